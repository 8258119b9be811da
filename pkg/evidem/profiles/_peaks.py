"""The peaks of any number of samples."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evidem._checks import instance, instances, one_of
from evidem._errors import EvidemError
from evidem._notes import listed
from evidem._pandas import pd
from evidem._types import Bools, Floats
from evidem.profiles._profile import Profile
from evidem.profiles._thresholds import Thresholds
from evidem.profiles.calls import Call, CallTable, Coded
from evidem.profiles.frames import (
    AMOUNT_COLUMNS,
    CODED_COLUMNS,
    PAIR_COLUMNS,
    Columns,
    Control,
    OwnFrame,
    SetAside,
    Tally,
    categorical,
    checked_columns,
    combined,
    read_only,
    tally,
    tally_of,
)
from evidem.profiles.names import unknown

CONTROL = "ladder or control"
CUT_OFF = "sample whose alleles were cut off (ADO)"
UNDER_THRESHOLD = "under the threshold"
NO_THRESHOLD = "marker not among the thresholds"


@dataclass(frozen=True, eq=False, repr=False)
class Peaks:
    """Autosomal peaks, one for each sample, marker and allele. `evidem.io.read_peaks` makes them.

    Args:
        frame: The categorical columns `sample`, `marker` and `allele`, and `height` and `area`,
            in the order of the samples and then of the markers. The attribute gives a copy, so
            sorting it changes nothing here. To use an edited one, give it to `read_peaks`. After
            reading, it and `set_aside` are made from finished arrays when they are first used.
        typed: Whether the export had each locus [sample, marker], even with no peak.
        set_aside: The `count` of the calls that are not in `frame`, by `sample` and `reason`.
        measured: Which of height and area the input had. Reads count as heights.
        warnings: Notes from reading.
        pairs: The thesis layout's profiles [sample, marker, 4], as codes into `alleles` with -1
            for a blank.

    Raises:
        EvidemError: If a column is lacking, a height is not valid, or the shapes differ.

    Example:
        >>> import pandas as pd
        >>> from evidem import io
        >>> table = pd.DataFrame({"marker": "vWA", "allele": [14, "OL"], "height": [800, 90]})
        >>> io.read_peaks(table)
        <Peaks: 1 peaks, 1 samples, 1 markers>
    """

    frame: pd.DataFrame = OwnFrame()  # type: ignore[assignment]  # noqa: RUF009
    typed: Bools  # type: ignore[misc]
    set_aside: pd.DataFrame = SetAside()  # type: ignore[assignment]  # noqa: RUF009
    measured: tuple[str, ...]  # type: ignore[misc]
    warnings: tuple[str, ...] = ()
    pairs: NDArray[np.int16] | None = None
    _carried: Mapping[str, Mapping[str, Profile]] = field(default_factory=dict)
    _aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    _with_controls: Peaks | None = None
    _calls: CallTable | None = None
    _controls: Mapping[str, Control] = field(default_factory=dict)
    _refusals: Mapping[str, str] = field(default_factory=dict)
    _of_reads: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        vars(self).update(
            _columns=checked_columns(self._columns, self.typed, self.pairs),
            measured=instances("measured", self.measured, str),
            warnings=instances("the warnings", self.warnings, str),
        )

    def __repr__(self) -> str:
        samples, markers = self.typed.shape
        return f"<Peaks: {len(self._columns.height)} peaks, {samples} samples, {markers} markers>"

    @cached_property
    def samples(self) -> tuple[str, ...]:
        """The samples' names, without ladders and controls."""
        return tuple(self._columns.coded["sample"].names)

    @cached_property
    def markers(self) -> tuple[str, ...]:
        """The autosomal markers, in the order of the export."""
        return tuple(self._columns.coded["marker"].names)

    @cached_property
    def alleles(self) -> tuple[str, ...]:
        """The alleles of all markers, in ascending order."""
        return tuple(self._columns.coded["allele"].names)

    @property
    def controls(self) -> tuple[str, ...]:
        """Ladders and controls. They are not among `samples`, but can be asked for by name."""
        everything = self._with_controls or self
        return tuple(
            n for n in everything.samples if n in self._controls and n not in self._numbers
        )

    @property
    def controls_by_name(self) -> tuple[str, ...]:
        """Those of `controls` that were taken for such by their name alone."""
        return tuple(name for name in self.controls if self._controls[name].by_name)

    @property
    def negative_controls(self) -> tuple[str, ...]:
        """Those of `controls` that should hold no DNA."""
        return tuple(name for name in self.controls if self._controls[name].is_negative)

    def codes(self, column: str) -> NDArray[np.signedinteger[Any]]:
        """A categorical column of `frame` as numbers.

        Args:
            column: "sample", "marker" or "allele".

        Returns:
            Each peak's position in `samples`, `markers` or `alleles`.
        """
        return read_only(self._columns.coded[one_of("The column", column, CODED_COLUMNS)].codes)

    def amounts(self, column: str) -> Floats:
        """A column of `frame` that holds numbers, without a copy of the frame.

        Args:
            column: "height" or "area".

        Returns:
            Each peak's value, in an array that cannot be changed.
        """
        values = getattr(self._columns, one_of("The column", column, AMOUNT_COLUMNS))
        return read_only(np.asarray(values, np.float64))

    def select(self, samples: str | Iterable[str]) -> Peaks:
        """Only some samples.

        Args:
            samples: One name or several. A part of a name will do, if only one sample has it and
                it cuts no number in two.

        Returns:
            Their peaks, in the given order and under their whole names.

        Raises:
            EvidemError: If a name fits no sample, or several.
        """
        source = self._with_controls or self
        names = [samples] if isinstance(samples, str) else instances("samples", samples, object)
        numbers = list(dict.fromkeys(source._number(str(name)) for name in names))
        calls = source._calls and source._calls.only([source.samples[k] for k in numbers])
        return source._take(numbers, _calls=calls)

    def loci(self, sample: str) -> dict[str, dict[str, float]]:
        """One sample's peaks by locus.

        Args:
            sample: Its name, as `select` takes it.

        Returns:
            The height of each allele at each marker that was typed, even with no peak.
        """
        source = self._with_controls or self
        number = source._number(sample)
        rows = slice(*source._starts[number : number + 2])
        loci: dict[str, dict[str, float]] = {
            source.markers[code]: {} for code in np.flatnonzero(source.typed[number])
        }
        columns = (source.codes("allele"), source.codes("marker"), source._columns.height)
        for allele, marker, height in sorted(
            zip(*(c[rows].tolist() for c in columns), strict=True)
        ):
            loci[source.markers[marker]][source.alleles[allele]] = height
        return loci

    def calls(self, sample: str) -> tuple[Call, ...]:
        """Every call of a sample with a height: also OL, sex markers and those under a threshold.

        Args:
            sample: Its name, as `select` takes it.

        Returns:
            Named tuples of `marker`, `allele`, `height`, `size` and `dye`. Where the export
            lacks them, the size is NaN and the dye is empty.
        """
        source = self._with_controls or self
        return source._call_table.of(source.samples[source._number(sample)])

    def profiles(self, sample: str) -> dict[str, Profile]:
        """The profiles that came with a sample.

        Args:
            sample: Its name, as `select` takes it.

        Returns:
            The profiles by name. Those of the thesis layout are `p1` and `p2`.
        """
        source = self._with_controls or self
        number = source._number(sample)
        found = dict(source._carried.get(source.samples[number], {}))
        if source.pairs is not None:
            for name, codes in zip(("p1", "p2"), np.hsplit(source.pairs[number], 2), strict=True):
                genotypes = {
                    marker: [source.alleles[code] for code in pair if code >= 0]
                    for marker, pair in zip(source.markers, codes.tolist(), strict=True)
                }
                if any(genotypes.values()):
                    found[name] = Profile(name, genotypes)
        return found

    def set_aside_counts(self, sample: str | None = None) -> dict[str, int]:
        """How many calls were set aside.

        Args:
            sample: One sample's name, or None for all.

        Returns:
            The count for each reason.
        """
        rows = self._tally if sample is None else self.select(sample)._tally
        totals: dict[str, int] = {}
        for reason, count in zip(rows.reasons, rows.counts, strict=True):
            totals[reason] = totals.get(reason, 0) + count
        return totals

    def thresholds(self, thresholds: Thresholds) -> Floats:
        """The threshold that holds at each locus.

        Args:
            thresholds: Fixed ones, and perhaps a share of all the reads exported for the locus.

        Returns:
            The higher of the two [sample, marker], with NaN for a marker that is not used.
        """
        instance("The thresholds", thresholds, Thresholds)
        fixed = np.array([thresholds.of(marker) for marker in self.markers], float)
        if not thresholds.share:
            return np.broadcast_to(fixed, self.typed.shape)
        shares = np.array([thresholds.share_of(marker) for marker in self.markers])
        reads = shares * self._call_table.totals(self.samples, self.markers)
        # 7% of 100 is 7.000000000000001.
        return np.asarray(np.maximum(fixed, np.ceil(reads.round(8))))

    def above(self, thresholds: Thresholds) -> Peaks:
        """The peaks at or above their threshold.

        Args:
            thresholds: The analytical thresholds.

        Returns:
            Those peaks, at the markers that have a threshold.

        Raises:
            EvidemError: If no marker has one.
        """
        if self._with_controls is not None:
            others = [name for name in self._with_controls.samples if name not in self._numbers]
            return self._with_controls.above(thresholds)._without(others)
        limits = self.thresholds(thresholds)
        used = np.array([thresholds.of(marker) is not None for marker in self.markers], bool)
        if len(used) and not used.any():
            raise EvidemError(
                f"The thresholds have none of the samples' markers ({', '.join(self.markers[:5])}"
                " and so on). Give the thresholds of the right kit."
            )
        sample, marker = self.codes("sample"), self.codes("marker")
        limit = limits[sample, marker] if thresholds.share else limits[:1].ravel()[marker]
        kept = self._columns.height >= limit
        if kept.all() and used.all():
            return self
        has_threshold = used[marker]
        set_aside = [
            self._tally,
            tally(self.samples, sample[has_threshold & ~kept], UNDER_THRESHOLD),
            tally(self.samples, sample[~has_threshold], NO_THRESHOLD),
        ]
        rows = np.flatnonzero(kept)
        markers = Coded((used.cumsum() - 1)[marker[rows]], list(compress(self.markers, used)))
        return self._with(
            frame=self._columns.take(rows, marker=markers),
            typed=np.ascontiguousarray(self.typed[:, used]),
            set_aside=combined(set_aside),
            pairs=None if self.pairs is None else np.ascontiguousarray(self.pairs[:, used]),
            _calls=self._call_table,
        )

    def to_frame(self) -> pd.DataFrame:
        """A long table of the peaks, or the thesis layout if they came in that."""
        frame = self._columns.frame.copy()
        if self.pairs is not None:
            beside = self.pairs[self.codes("sample"), self.codes("marker")]
            for name, codes in zip(PAIR_COLUMNS, beside.T, strict=True):
                frame[name] = categorical(codes, self.alleles)
        return frame

    def to_dict(self) -> dict[str, Any]:
        """The names, the peaks and what was set aside, as plain values."""
        return {
            "samples": list(self.samples),
            "markers": list(self.markers),
            "peaks": self._columns.frame.to_dict("records"),
            "measured": list(self.measured),
            "controls": list(self.controls),
            "set_aside": self.set_aside_counts(),
            "warnings": list(self.warnings),
        }

    @cached_property
    def _columns(self) -> Columns:
        """`OwnFrame` keeps them under this name."""
        return Columns.of(self.frame)

    @property
    def _tally(self) -> Tally:
        return tally_of(vars(self)["set_aside"])

    @cached_property
    def _call_table(self) -> CallTable:
        return self._calls or CallTable(
            Coded(self.codes("sample"), self.samples),
            Coded(self.codes("marker"), self.markers),
            Coded(self.codes("allele"), self.alleles),
            self._columns.height,
        )

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.samples)}

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        counts = np.bincount(self.codes("sample"), minlength=len(self.typed))
        return np.concatenate([[0], counts.cumsum()])

    def _number(self, sample: str) -> int:
        name = str(sample).strip()
        if name not in self._numbers:
            name = self._meant(name)
        if name in self._refusals:
            raise EvidemError(self._refusals[name])
        return self._numbers[name]

    def _meant(self, name: str) -> str:
        """The sample that has this other name, or else this part in its name."""
        meant = [other for other in self._aliases.get(name, ()) if other in self._numbers]
        if len(meant) > 1:
            raise EvidemError(
                f"More than one sample is named {name!r}. "
                f"Ask for {' or '.join(map(repr, meant[:5]))}, or give only one of the files."
            )
        meant = meant or _containing(name, self.samples)
        if len(meant) > 1:
            raise EvidemError(
                f"{len(meant):,} samples have {name!r} in their name: "
                f"{listed(map(repr, meant), 12)}. Give more of the name."
            )
        if not meant:
            raise unknown("sample", name, self.samples)
        return meant[0]

    def _with(self, frame: Columns, set_aside: Tally, **changes: Any) -> Peaks:
        """`replace` would read both fields unless they are given, and so make their DataFrames."""
        changes |= {"frame": frame, "set_aside": set_aside}
        return dataclasses.replace(self, **changes)

    def _take(self, numbers: Sequence[int], **changes: Any) -> Peaks:
        chosen = np.array(numbers, np.intp)
        starts, counts = self._starts[chosen], self._starts[chosen + 1] - self._starts[chosen]
        rows = np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        names = [self.samples[number] for number in numbers]
        samples = Coded(np.repeat(np.arange(len(names)), counts), names)
        return self._with(
            frame=self._columns.take(rows, sample=samples),
            typed=self.typed[chosen],
            set_aside=self._tally.only(names),
            pairs=None if self.pairs is None else self.pairs[chosen],
            **changes,
        )

    def _without(self, names: list[str]) -> Peaks:
        """These peaks with ladders, controls and samples that cannot be used set aside."""
        numbers = [self._numbers[name] for name in names]
        rest = self._take(sorted(set(range(len(self.samples))) - set(numbers)))
        calls = dict(zip(names, np.diff(self._starts)[numbers].tolist(), strict=True))
        for name, _, count in zip(*self._tally, strict=True):
            if name in calls:
                calls[name] += count
        reasons = [CUT_OFF if name in self._refusals else CONTROL for name in names]
        set_aside = combined([rest._tally, Tally(names, reasons, list(calls.values()))])
        return rest._with(rest._columns, set_aside, _with_controls=self)


def _containing(part: str, names: Iterable[str]) -> list[str]:
    """The names with this part, in any case. S1 is no part of S10: that is another sample."""
    before, after = r"(?<!\d)" * part[:1].isdigit(), r"(?!\d)" * part[-1:].isdigit()
    pattern = re.compile(before + re.escape(part) + after, re.IGNORECASE)
    found = [name for name in names if part and pattern.search(name)]
    return [name for name in found if name.casefold() == part.casefold()] or found
