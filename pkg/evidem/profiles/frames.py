"""The parts of the frames in `Peaks`, for the readers. They are not public API."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evidem._checks import instance
from evidem._errors import EvidemError

CODED_COLUMNS = ("sample", "marker", "allele")
AMOUNT_COLUMNS = ("height", "area")
PAIR_COLUMNS = ("p1c1", "p1c2", "p2c1", "p2c2")


class Control(NamedTuple):
    """What is known of a ladder or control. `by_name` means that its type was not stated."""

    is_negative: bool
    by_name: bool


class Checked(NamedTuple):
    """A frame that a reader has checked and put in order, which `Peaks` need not do again."""

    frame: pd.DataFrame


class OwnFrame:
    """A dataclass's field `frame` that hands out shallow copies of its attribute `_frame`."""

    def __get__(self, owner: object, kind: type | None = None) -> pd.DataFrame:
        if owner is None:
            raise AttributeError("frame")  # tells the dataclass that there is no default
        frame: pd.DataFrame = vars(owner)["_frame"]
        return frame.copy(deep=False)

    def __set__(self, owner: object, frame: pd.DataFrame | Checked) -> None:
        if not isinstance(frame, Checked):
            frame = instance("The frame", frame, pd.DataFrame).copy(deep=False)
        vars(owner)["_frame"] = frame


def checked_frame(frame: pd.DataFrame | Checked, typed: object, pairs: object) -> pd.DataFrame:
    """The frame of a `Peaks`, in the order of its samples and then of its markers."""
    if isinstance(frame, Checked):
        return frame.frame
    sample, marker, allele = (categorical_of(frame, name) for name in CODED_COLUMNS)
    shape = len(sample.categories), len(marker.categories)
    if not (isinstance(typed, np.ndarray) and typed.dtype == bool and typed.shape == shape):
        raise EvidemError(f"`typed` does not fit the frame. Give a boolean array of shape {shape}.")
    if pairs is not None and not (isinstance(pairs, np.ndarray) and pairs.shape == (*shape, 4)):
        raise EvidemError(f"`pairs` does not fit the frame. Give an array of shape {(*shape, 4)}.")
    if min(column.codes.min(initial=0) for column in (sample, marker, allele)) < 0:
        raise EvidemError("A peak lacks its sample, marker or allele. Fill it in.")
    for name in AMOUNT_COLUMNS:
        values = frame[name].to_numpy() if name in frame else np.array([np.nan])
        if values.dtype.kind not in "iuf" or not (
            values.min(initial=0) >= 0 and values.max(initial=0) < np.inf
        ):
            raise EvidemError(f"The frame needs a column {name!r} of finite numbers, 0 or more.")
    who, where = sample.codes, marker.codes
    if ((who[1:] < who[:-1]) | (who[1:] == who[:-1]) & (where[1:] < where[:-1])).any():
        return frame.take(np.lexsort((where, who))).reset_index(drop=True)
    return frame


def categorical_of(frame: pd.DataFrame, column: str) -> pd.Categorical[Any]:
    values = frame[column].array if column in frame else None
    if not isinstance(values, pd.Categorical):
        raise EvidemError(
            f"The frame has no categorical column {column!r}. Use evidem.io.read_peaks on a table."
        )
    return values


def categorical(codes: NDArray[Any], names: Sequence[str]) -> pd.Categorical[Any]:
    dtype = pd.CategoricalDtype(pd.Index(names, dtype=str))
    return pd.Categorical.from_codes(codes, dtype=dtype, validate=False)


Tally = tuple[list[str], list[str], list[int]]
"""The samples, reasons and counts of rows for `Peaks.set_aside`."""


def tally(samples: Sequence[str], codes: NDArray[Any], reason: str) -> Tally:
    """From the sample of each call that has this reason."""
    counts = np.bincount(codes)
    found = np.flatnonzero(counts)
    names = [samples[code] for code in found.tolist()]
    return names, [reason] * len(names), counts[found].tolist()


def tally_of(set_aside: pd.DataFrame) -> Tally:
    sample, reason, count = (set_aside[name].tolist() for name in ("sample", "reason", "count"))
    return sample, reason, count


def combined(tallies: Sequence[Tally]) -> pd.DataFrame:
    sample, reason, count = ([cell for rows in tallies for cell in rows[k]] for k in range(3))
    names = {"sample": sample, "reason": reason}
    texts = {name: cells or np.empty(0, object) for name, cells in names.items()}
    return pd.DataFrame({**texts, "count": np.array(count, int)})
