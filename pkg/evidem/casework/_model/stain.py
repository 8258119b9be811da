"""The peaks of one stain, in one or more replicates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from numbers import Real
from typing import Any

from evidem._checks import instance, instances, within
from evidem._errors import EvidemError
from evidem._pandas import pd
from evidem._summary import Summarised
from evidem.profiles import Kit
from evidem.profiles.alleles import locus_alleles
from evidem.profiles.calls import Call
from evidem.profiles.names import by_marker_key

POOLED = "Q"
MAX_REPLICATES = 8
# Two runs of a sample never agree exactly in this share of this many peaks. Copies do.
_COPIED_SHARE, _COPIED_PEAKS = 0.8, 4


@dataclass(frozen=True)
class Stain(Summarised):
    """The peaks of one stain at or above the thresholds. `read_stain` makes one from an export.

    Args:
        samples: The names of its replicates.
        loci: For each marker, one `{allele: height}` for each replicate, or None where that
            replicate was not typed.
        thresholds: The analytical threshold of each marker.
        warnings: Notes from reading it.
        set_aside: The number of other calls, by reason.
        excluded: The loci and peaks that an analyst left out, as "MARKER" or "MARKER:ALLELE".
        kits: The kit of each replicate, where that is not the kit of the settings.
        calls: For each replicate, every call of the export with its size and dye, if known. The
            findings and pull-up use them.
        skipped_controls: Samples that were passed over by name when this one was chosen.
        reads: Whether the heights are counts of reads, even where the alleles are named by length.

    Raises:
        EvidemError: If a name or a height is not valid, or a replicate is a copy of another.

    Example:
        >>> from evidem import casework
        >>> stain = casework.Stain(["swab"], {"VWA": [{14: 820, "17.0": 760}]}, {"vWA": 50})
        >>> stain.loci
        {'vWA': ({'14': 820.0, '17': 760.0},)}
    """

    samples: tuple[str, ...]
    loci: Mapping[str, tuple[Mapping[str, float] | None, ...]]
    thresholds: Mapping[str, float]
    warnings: tuple[str, ...] = ()
    set_aside: Mapping[str, int] = field(default_factory=dict)
    excluded: tuple[str, ...] = ()
    kits: tuple[Kit, ...] = ()
    calls: tuple[tuple[Call, ...], ...] = field(default=(), compare=False)
    skipped_controls: tuple[str, ...] = ()
    reads: bool = False

    def __post_init__(self) -> None:
        samples = instances("the samples", self.samples, str)
        check_replicates(samples)
        given = by_marker_key(_mapping("The thresholds", self.thresholds), "The thresholds")
        vars(self).update(
            samples=samples,
            thresholds={m: within(f"The threshold of {m}", t, 0, 1e12) for m, t in given.items()},
            warnings=instances("the warnings", self.warnings, str),
            set_aside=dict(_mapping("set_aside", self.set_aside)),
            excluded=instances("excluded", self.excluded, str),
            kits=instances("the kits", self.kits, Kit),
            calls=tuple(
                instances("the calls", own, Call) for own in instances("calls", self.calls, object)
            ),
            skipped_controls=instances("skipped_controls", self.skipped_controls, str),
            reads=instance("reads", self.reads, bool),
        )
        if len(self.calls) not in (0, len(samples)):
            raise EvidemError("Give one list of calls for each replicate, or none.")
        if len(self.kits) not in (0, len(samples)):
            raise EvidemError(
                f"There are {len(self.kits)} kits for {len(samples)} replicates. "
                "Give one kit for all, or one for each in the order of the samples."
            )
        loci = by_marker_key(_mapping("The loci", self.loci), f"Sample {self.name!r}")
        vars(self)["loci"] = {marker: self._checked(marker, each) for marker, each in loci.items()}
        self._refuse_copies()

    @property
    def name(self) -> str:
        """The names of the replicates, with " + " between them."""
        return " + ".join(self.samples)

    @property
    def markers(self) -> tuple[str, ...]:
        """Those that were typed."""
        return tuple(self.loci)

    @property
    def max_alleles(self) -> int:
        """The most distinct alleles at one locus."""
        return max((len(self.alleles(marker)) for marker in self.loci), default=0)

    def alleles(self, marker: str) -> set[str]:
        """The alleles that any replicate shows at a marker.

        Args:
            marker: One of `markers`.
        """
        return {allele for peaks in self.loci[marker] if peaks for allele in peaks}

    def to_frame(self) -> pd.DataFrame:
        """A long table of peaks. A locus without any has one row with no allele."""
        empty: dict[str | None, float | None] = {None: None}
        rows = [
            (sample, marker, allele, height)
            for number, sample in enumerate(self.samples)
            for marker, replicates in self.loci.items()
            if (peaks := replicates[number]) is not None
            for allele, height in (peaks or empty).items()
        ]
        return pd.DataFrame(rows, columns=["sample", "marker", "allele", "height"])

    def _left_out(self) -> dict[str, Any]:
        """What every result about the stain records of the calls that it did not use."""
        return {"set_aside": dict(self.set_aside), "excluded": list(self.excluded)}

    def _checked(self, marker: str, replicates: object) -> tuple[dict[str, float] | None, ...]:
        place = f"Sample {self.name!r}, {marker}"
        if marker not in self.thresholds:
            raise EvidemError(f"{place}: there is no threshold. Give one for each marker.")
        if (
            not isinstance(replicates, list | tuple)
            or len(replicates) != len(self.samples)
            or all(peaks is None for peaks in replicates)
        ):
            raise EvidemError(
                f"{place}: give a list with one {{allele: height}} for each of the "
                f"{len(self.samples)} samples. Some, but not all, may be None."
            )
        threshold = self.thresholds[marker]
        return tuple(None if one is None else _peaks(one, threshold, place) for one in replicates)

    def _refuse_copies(self) -> None:
        for i, j in combinations(range(len(self.samples)), 2):
            same = [
                height == other[allele]
                for replicates in self.loci.values()
                if (one := replicates[i]) and (other := replicates[j])
                for allele, height in one.items()
                if allele in other
            ]
            if sum(same) >= max(_COPIED_PEAKS, _COPIED_SHARE * len(same)):
                raise EvidemError(
                    f"Samples {self.samples[i]!r} and {self.samples[j]!r} have the same height at "
                    f"{sum(same)} of {len(same)} peaks, so one is a copy of the other. As "
                    "replicates they would count the same evidence twice. Give only one of them."
                )

    def _facts(self) -> dict[str, object]:
        peaks = sum(len(one or ()) for replicates in self.loci.values() for one in replicates)
        return {"samples": self.samples, "markers": len(self.loci), "peaks": peaks}


def _mapping(name: str, value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise EvidemError(f"{name}: give a mapping, not {value!r:.60}.")
    return value


def _peaks(given: object, threshold: float, place: str) -> dict[str, float]:
    peaks = {}
    heights = _mapping(place, given)
    try:
        alleles = locus_alleles(heights)
    except EvidemError as error:
        raise EvidemError(f"{place}: {error}") from None
    for allele, height in zip(alleles, heights.values(), strict=True):
        if allele in peaks:
            raise EvidemError(f"{place}: the allele {allele} is given twice. Keep one.")
        if not isinstance(height, Real) or not threshold <= float(height) < math.inf:
            raise EvidemError(
                f"{place}: the height of {allele} is {height!r:.60}. Give a number at or above "
                f"the threshold, {threshold:g}, or leave the peak out."
            )
        peaks[allele] = float(height)
    return peaks


def check_replicates(names: Sequence[str]) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise EvidemError(
            f"Sample {twice[0]!r} is named twice, which would count its evidence twice. "
            "Name each replicate once."
        )
    if not 1 <= len(names) <= MAX_REPLICATES:
        raise EvidemError(f"There are {len(names)} replicates. Give 1 to {MAX_REPLICATES}.")
