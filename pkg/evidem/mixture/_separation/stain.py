"""One stain's peaks, as the search takes them."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from evidem._errors import EvidemError
from evidem._types import Bools, Floats, Ints
from evidem.mixture._model.contributors import typed_alleles
from evidem.mixture._separation.genotype_combinations import Genotype
from evidem.profiles import Frequencies, Peaks, Profile
from evidem.profiles.names import allele_tenths
from evidem.profiles.rare_alleles import minimum_frequency

MOST_LOCI = 100
_SMALLEST_PEAK = 1e-6
_tenths = lru_cache(4096)(allele_tenths)


@dataclass(frozen=True, eq=False)
class StainPeaks:
    """Peaks by locus and then by allele. `locus` counts into `markers`, which all have a peak."""

    name: str
    markers: tuple[str, ...]
    locus: Ints
    alleles: tuple[str, ...]
    position: Ints  # ten times the repeats, plus the extra bases
    heights: Floats
    areas: Floats
    empty: tuple[str, ...]  # markers that were typed, and have no peak

    @cached_property
    def counts(self) -> list[int]:
        return list(np.bincount(self.locus).tolist())

    def of_parent(self, values: Floats) -> Floats:
        """For each peak, the value of the peak one repeat longer, which stutters onto it, or 0."""
        key = self.locus * 100_000 + self.position
        wanted = key + 10
        found = key[:-1].searchsorted(wanted)
        return np.asarray(values[found] * (key[found] == wanted))

    def label(self, peak: int) -> str:
        return f"{self.markers[self.locus[peak]]} {self.alleles[peak]}"

    def labels(self, chosen: Bools) -> list[str]:
        return list(map(self.label, chosen.nonzero()[0].tolist()))

    def alleles_at(self, locus: int) -> tuple[str, ...]:
        first = sum(self.counts[:locus])
        return self.alleles[first : first + self.counts[locus]]

    def like_stutter(self, ratio: float) -> Bools:
        return self.heights <= ratio * self.of_parent(self.heights)

    def like_noise(self, ratio: float) -> Bools:
        tallest = np.maximum.reduceat(self.heights, np.cumsum([0, *self.counts[:-1]]))
        return np.asarray(self.heights <= ratio * tallest[self.locus])

    def only(self, kept: Bools) -> "StainPeaks":
        """The stain with these peaks, of which each locus must have one."""
        return dataclasses.replace(
            self,
            locus=self.locus[kept],
            alleles=tuple(a for a, keep in zip(self.alleles, kept, strict=True) if keep),
            position=self.position[kept],
            heights=self.heights[kept],
            areas=self.areas[kept],
        )

    def check_size(self) -> None:
        if not self.markers:
            raise EvidemError("it has no peak. Check the sample's name and the threshold.")
        if len(self.markers) > MOST_LOCI:
            raise EvidemError(
                f"it has {len(self.markers)} loci, and the limit is {MOST_LOCI}. "
                "Choose the markers with a table of thresholds."
            )
        if small := self.labels(np.minimum(self.heights, self.areas) < _SMALLEST_PEAK):
            raise EvidemError(
                f"the peak {small[0]} is under {_SMALLEST_PEAK:g}. "
                "Give heights in RFU, or set a threshold."
            )

    def check_explained(
        self, contributors: int, known: list[list[Genotype | None]], *, filtered: bool
    ) -> None:
        """Refuse a locus with more peaks than the contributors can have."""
        if max(self.counts) <= 2 * (contributors - len(known)):
            return
        crowded = []
        for locus, count in enumerate(self.counts):
            given = [genotype for profile in known if (genotype := profile[locus]) is not None]
            room = len({peak for genotype in given for peak in genotype})
            if count > room + 2 * (contributors - len(given)):
                crowded.append(locus)
        if not crowded:
            return
        first = crowded[0]
        more = f" In all, {len(crowded)} loci have too many." * (len(crowded) > 1)
        remedies = ["raise the threshold"]
        remedies += ["set stutter aside with --stutter-filter 0.15"] * (not filtered)
        remedies += ["give --contributors 3"] * (contributors < 3)
        raise EvidemError(
            f"{self.markers[first]} has {self.counts[first]} peaks "
            f"({', '.join(self.alleles_at(first)[:12])}), too many for {contributors} contributors"
            f"{' with the known profile' * bool(known)}.{more} Use `evidem casework deconvolve`, "
            f"which models stutter, drop-in and more people. Or {', or '.join(remedies)}."
        )

    def genotypes(self, person: Profile) -> list[Genotype | None]:
        """A known contributor's peaks at each locus, or None where they were not typed."""
        found: list[Genotype | None] = []
        for locus, marker in enumerate(self.markers):
            own, seen = typed_alleles(person, marker), self.alleles_at(locus)
            if missing := [allele for allele in own if allele not in seen]:
                raise EvidemError(
                    f"the known contributor {person.name!r} has {marker} {missing[0]}, where "
                    "there is no peak. Check the person, or use `evidem casework deconvolve`, "
                    "which allows for drop-out."
                )
            found.append((seen.index(own[0]), seen.index(own[-1])) if own else None)
        if not any(found):
            raise EvidemError(
                f"the known contributor {person.name!r} is typed at none of its markers. "
                "Give a profile from the same kit."
            )
        return found

    def frequencies(self, table: Frequencies, least: float | None) -> tuple[Floats, list[str]]:
        """The frequency of each peak's allele, and the alleles that took the minimum."""
        columns: list[Mapping[str, float]] = [table.of(marker) for marker in self.markers]
        places = zip(self.locus.tolist(), self.alleles, strict=True)
        found = np.array([columns[locus].get(allele, 0.0) for locus, allele in places])
        rare = np.flatnonzero(found == 0).tolist()
        for peak in rare:
            minimum = minimum_frequency(table, self.markers[self.locus[peak]], least)
            if minimum is None:
                raise EvidemError(
                    f"{table.name} lacks {self.label(peak)}, and does not say how many alleles "
                    "were counted. Give --min-frequency, or add a row N to the table."
                )
            found[peak] = minimum
        return found, [self.label(peak) for peak in rare]


def stains(peaks: Peaks) -> Iterator[StainPeaks]:
    """Each sample's peaks alone. Profiles that came with them play no part."""
    sample, marker, allele = map(peaks.codes, ("sample", "marker", "allele"))
    heights, areas = peaks.amounts("height"), peaks.amounts("area")
    position = np.array(list(map(_tenths, peaks.alleles)), np.intp)
    starts = sample.searchsorted(np.arange(len(peaks.samples) + 1)).tolist()
    for number, name in enumerate(peaks.samples):
        span = slice(starts[number], starts[number + 1])
        rows = span.start + np.lexsort((allele[span], marker[span]))
        found = np.bincount(marker[span], minlength=len(peaks.markers)).tolist()
        typed = zip(peaks.markers, peaks.typed[number].tolist(), found, strict=True)
        counts, codes = list(filter(None, found)), allele[rows]
        yield StainPeaks(
            name,
            tuple(itertools.compress(peaks.markers, found)),
            np.arange(len(counts)).repeat(counts),
            tuple(map(peaks.alleles.__getitem__, codes.tolist())),
            position.take(codes),
            heights[rows],
            areas[rows],
            tuple(marker for marker, is_typed, count in typed if is_typed and not count),
        )
