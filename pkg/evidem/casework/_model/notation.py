"""One name for each allele in the stain, the frequency table and the profiles.

Two spellings of one sequence become the stain's. Where one source says less than the others, as a
length-based reference does beside a sequenced stain, all are brought down to it at that marker:
the reads and the frequencies of the alleles that it cannot tell apart are added up.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, starmap
from typing import NamedTuple

from evidem._errors import EvidemError
from evidem._notes import listed
from evidem.casework._model.proposition import Proposition
from evidem.casework._model.relatives import Relative
from evidem.casework._model.settings import Settings
from evidem.casework._model.stain import Stain
from evidem.profiles import Profile
from evidem.profiles.alleles import comparable, length_of, notation, same_as

Source = tuple[str, Collection[str]]
Names = Mapping[str, Mapping[str, str]]
"""By marker, the new name of each allele that gets one."""


class Renamed(NamedTuple):
    """`stain` and `settings` are the very objects that were given, unless they have changed."""

    stain: Stain
    settings: Settings
    names: Names

    def allele(self, marker: str, name: str) -> str:
        return self.names.get(marker, {}).get(name, name)

    def profile(self, person: Profile) -> Profile:
        if not self.names:
            return person
        genotypes = {
            marker: [self.allele(marker, allele) for allele in alleles]
            for marker, alleles in person.genotypes.items()
        }
        return Profile(person.name, genotypes)

    def proposition(self, given: Proposition) -> Proposition:
        if not self.names:
            return given
        return replace(
            given,
            known=[self.profile(person) for person in given.known],
            relatives=[Relative(self.profile(r.profile), r.relationship) for r in given.relatives],
            typed=[self.profile(person) for person in given.typed],
        )


def in_one_notation(stain: Stain, settings: Settings, people: Sequence[Profile]) -> Renamed:
    table, names, coarser = settings.frequencies, {}, []
    peaks = (one or () for replicates in stain.loci.values() for one in replicates)
    genotypes = (one.genotypes.values() for one in people)
    if all(starmap(_are_lengths, chain(table.by_marker.values(), peaks, *genotypes))):
        return Renamed(stain, settings, {})
    for marker in stain.loci:
        if (known := table.by_marker.get(marker)) is None:
            continue
        seen = stain.alleles(marker)
        typed = [(p.name, own) for p in people if (own := p.genotypes.get(marker))]
        further = seen.union(*[own for _, own in typed]).difference(known)
        if not further or (_are_lengths(*further) and _are_lengths(*known)):
            continue
        sources: list[Source] = [
            (f"sample {stain.name!r}", sorted(seen)),
            ("the frequency table", known),
            *((f"the profile {name!r}", own) for name, own in typed),
        ]
        rename, loses = _renaming(marker, sources)
        if new := {a: b for _, own in sources for a in own if (b := rename(a)) != a}:
            names[marker] = new
            coarser += [marker] * (loses and not seen.isdisjoint(new))
    if any(not stain.alleles(marker).isdisjoint(new) for marker, new in names.items()):
        stain = _renamed_stain(stain, names, coarser)
    if any(not table.by_marker[marker].keys().isdisjoint(new) for marker, new in names.items()):
        by_marker = {m: _added_up(own, names.get(m, {})) for m, own in table.by_marker.items()}
        settings = replace(settings, frequencies=replace(table, by_marker=by_marker))
    return Renamed(stain, settings, names)


@lru_cache(maxsize=4096)
def _are_lengths(*alleles: str) -> bool:
    return all(notation(allele) == "length" for allele in alleles)


def _renaming(marker: str, sources: Sequence[Source]) -> tuple[Callable[[str], str], bool]:
    """The new name of any allele of a marker, and whether that says less than the old."""
    alleles = [allele for _, own in sources for allele in own]
    examples = {notation(allele): allele for allele in alleles}
    if examples.keys() == {"stretches"}:
        parts = min(allele.count("_") for allele in alleles) + 1
        return lambda allele: "_".join(allele.split("_")[:parts]), True
    if "length" not in examples and _comparable(examples.values()):
        return lambda allele: same_as(allele, alleles), False
    for source, own in sources:
        for allele in own:
            if length_of(allele) is None:
                other, name = next(
                    (other, name)
                    for other, names in sources
                    for name in names
                    if not comparable(allele, name)
                )
                raise EvidemError(
                    f"{marker}: {source} has the allele {allele[:60]!r} and {other} has "
                    f"{name[:60]!r}, and such names cannot be compared. Name the alleles in one "
                    "way, or put the length before each sequence, as in CE12_AGAT[12]."
                )
    return lambda allele: str(length_of(allele)), True


def _comparable(alleles: Iterable[str]) -> bool:
    first, *others = alleles
    return all(comparable(first, other) for other in others)


def _renamed_stain(stain: Stain, names: Names, coarser: Sequence[str]) -> Stain:
    loci = {
        marker: tuple(peaks and _added_up(peaks, names.get(marker, {})) for peaks in replicates)
        for marker, replicates in stain.loci.items()
    }
    note = (
        f"At {listed(coarser, 30)}, a profile or the frequency table tells fewer alleles apart "
        "than the sequences do. The reads of the alleles that it takes for one are added up."
    )
    warnings = (*stain.warnings, *[note] * bool(coarser))
    return replace(stain, loci=loci, warnings=warnings, reads=stain.reads or _is_sequenced(stain))


def _is_sequenced(stain: Stain) -> bool:
    """Whether every replicate has a name that only sequencing gives."""
    return all(
        any(notation(allele) != "length" for peaks in replicate for allele in peaks or ())
        for replicate in zip(*stain.loci.values(), strict=True)
    )


def _added_up(amounts: Mapping[str, float], names: Mapping[str, str]) -> dict[str, float]:
    sums: dict[str, float] = {}
    for allele, amount in amounts.items():
        name = names.get(allele, allele)
        sums[name] = sums.get(name, 0.0) + amount
    return sums
