"""The parts of the frames in `Peaks`, for the readers. They are not public API.

A reader gives arrays and lists, which become DataFrames only when those are asked for.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evidem._checks import instance
from evidem._errors import EvidemError
from evidem._pandas import pd
from evidem._types import Floats, Ints
from evidem.profiles.calls import Coded

CODED_COLUMNS = ("sample", "marker", "allele")
AMOUNT_COLUMNS = ("height", "area")
PAIR_COLUMNS = ("p1c1", "p1c2", "p2c1", "p2c2")


class Control(NamedTuple):
    """What is known of a ladder or control. `by_name` means that its type was not stated."""

    is_negative: bool
    by_name: bool


class Columns:
    """The peaks, checked and in order. `given` is a user's frame of them, with any more columns."""

    def __init__(
        self,
        coded: Mapping[str, Coded],
        height: Floats,
        area: Floats,
        given: pd.DataFrame | None = None,
    ) -> None:
        self.coded = {name: _narrowed(column) for name, column in coded.items()}
        self.height, self.area, self.given = height, area, given

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Columns:
        columns = {name: categorical_of(frame, name) for name in CODED_COLUMNS}
        coded = {name: Coded(c.codes, c.categories.tolist()) for name, c in columns.items()}
        return cls(coded, frame["height"].to_numpy(), frame["area"].to_numpy(), frame)

    @cached_property
    def frame(self) -> pd.DataFrame:
        if self.given is not None:
            return self.given
        coded = {name: categorical(*column) for name, column in self.coded.items()}
        return pd.DataFrame({**coded, "height": self.height, "area": self.area}, copy=False)

    def take(self, rows: Ints, **recoded: Coded) -> Columns:
        """Some rows, with these columns of them in place of the old."""
        coded = {name: recoded.get(name) or old.take(rows) for name, old in self.coded.items()}
        given = self.given
        if given is not None:
            columns = {name: categorical(*column) for name, column in recoded.items()}
            given = given.take(rows).reset_index(drop=True).assign(**columns)
        return Columns(coded, self.height[rows], self.area[rows], given)


def _narrowed(column: Coded) -> Coded:
    """With codes of the type that a Categorical takes without a copy."""
    size = len(column.names)
    kind = np.int8 if size < 2**7 - 1 else np.int16 if size < 2**15 - 1 else np.int32
    return Coded(column.codes.astype(kind, copy=False), tuple(column.names))


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.flags.writeable = False
    return view


class OwnFrame:
    """A dataclass's field `frame` that hands out shallow copies of that of its `_columns`."""

    def __get__(self, owner: object, kind: type | None = None) -> pd.DataFrame:
        if owner is None:
            raise AttributeError("frame")  # tells the dataclass that there is no default
        columns: Columns = vars(owner)["_columns"]
        return columns.frame.copy(deep=False)

    def __set__(self, owner: object, frame: pd.DataFrame | Columns) -> None:
        vars(owner)["_columns"] = frame


class SetAside:
    """A dataclass's field `set_aside`, which turns a `Tally` into a DataFrame when it is read."""

    def __get__(self, owner: object, kind: type | None = None) -> pd.DataFrame:
        if owner is None:
            raise AttributeError("set_aside")
        if isinstance(rows := vars(owner)["set_aside"], Tally):
            names = {"sample": rows.samples, "reason": rows.reasons}
            texts = {name: cells or np.empty(0, object) for name, cells in names.items()}
            vars(owner)["set_aside"] = pd.DataFrame({**texts, "count": np.array(rows.counts, int)})
        frame: pd.DataFrame = vars(owner)["set_aside"]
        return frame

    def __set__(self, owner: object, rows: pd.DataFrame | Tally) -> None:
        is_tally = isinstance(rows, Tally)
        vars(owner)["set_aside"] = rows if is_tally else instance("set_aside", rows, pd.DataFrame)


def checked_columns(frame: object, typed: object, pairs: object) -> Columns:
    """What a `Peaks` was given as its frame. A reader's columns need no more checks."""
    if isinstance(frame, Columns):
        return frame
    own = instance("The frame", frame, pd.DataFrame).copy(deep=False)
    return Columns.of(_checked_frame(own, typed, pairs))


def _checked_frame(frame: pd.DataFrame, typed: object, pairs: object) -> pd.DataFrame:
    """The frame of a `Peaks`, in the order of its samples and then of its markers."""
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


class Tally(NamedTuple):
    """Rows for `Peaks.set_aside`."""

    samples: list[str]
    reasons: list[str]
    counts: list[int]

    def only(self, samples: Sequence[str]) -> Tally:
        wanted = set(samples)
        kept = [name in wanted for name in self.samples]
        return Tally(
            list(compress(self.samples, kept)),
            list(compress(self.reasons, kept)),
            list(compress(self.counts, kept)),
        )


def tally(samples: Sequence[str], codes: NDArray[Any], reason: str) -> Tally:
    """From the sample of each call that has this reason."""
    counts = np.bincount(codes)
    found = np.flatnonzero(counts)
    names = [samples[code] for code in found.tolist()]
    return Tally(names, [reason] * len(names), counts[found].tolist())


def tally_of(set_aside: pd.DataFrame | Tally) -> Tally:
    if isinstance(set_aside, Tally):
        return set_aside
    return Tally(*(set_aside[name].tolist() for name in ("sample", "reason", "count")))


def combined(tallies: Sequence[Tally]) -> Tally:
    return Tally(
        [name for rows in tallies for name in rows.samples],
        [reason for rows in tallies for reason in rows.reasons],
        [count for rows in tallies for count in rows.counts],
    )
