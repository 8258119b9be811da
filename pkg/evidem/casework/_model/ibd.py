"""What a proposition means for the genotypes at one locus: a mixture of IBD components."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from evidem._errors import EvidemError
from evidem._notes import listed
from evidem.casework._model.proposition import Proposition
from evidem.casework._model.relatives import RELATIONSHIPS
from evidem.profiles import Profile

Alleles = tuple[int, ...]
Coder = Callable[[Sequence[str]], Alleles]
"""From the names of alleles to a method's own numbers for them at one locus."""


class IbdComponent(NamedTuple):
    """One way for the contributors to have fixed alleles. Each draws the rest of its two.

    `drawn` are the alleles of all typed people. `state` has a digit in base 3 for each relative,
    the last lowest: the number of alleles that they share by descent.
    """

    weight: float
    fixed: tuple[Alleles, ...]
    drawn: Alleles
    state: int = 0


def genotype(profile: Profile, marker: str, code: Coder) -> Alleles:
    """A person's two alleles, or none if the profile gives no usable genotype."""
    alleles = code(profile.genotypes.get(marker, ()))
    return alleles * (2 // len(alleles)) if alleles else ()


def ibd_components(proposition: Proposition, marker: str, code: Coder) -> list[IbdComponent]:
    """The components of a locus, whose weights sum to 1. Without a relative there is one."""
    known: tuple[Alleles, ...] = ()
    drawn: Alleles = ()
    for profile in proposition.known:
        known += (genotype(profile, marker, code),)
        drawn += known[-1]
    for profile in proposition.typed:
        drawn += genotype(profile, marker, code)
    unrelated = ((),) * proposition.unrelated
    if not proposition.relatives:
        return [IbdComponent(1.0, known + unrelated, drawn)]
    choices = [
        _shared_alleles(genotype(relative.profile, marker, code), relative.relationship).items()
        for relative in proposition.relatives
    ]
    return [
        IbdComponent(
            math.prod(p for _, p in choice),
            (*known, *(alleles for alleles, _ in choice), *unrelated),
            drawn,
            sum(len(alleles) * 3**digit for digit, (alleles, _) in enumerate(reversed(choice))),
        )
        for choice in product(*choices)
    ]


def _shared_alleles(alleles: Alleles, relationship: str) -> dict[Alleles, float]:
    if not alleles:
        return {(): 1.0}
    none, one, both = RELATIONSHIPS[relationship]
    shared: dict[Alleles, float] = {(): none, alleles: both}
    for allele in alleles:
        shared[allele,] = shared.get((allele,), 0.0) + one / 2
    return {alleles: p for alleles, p in shared.items() if p > 0}


def completions(
    component: IbdComponent, person: int, frequencies: Mapping[int, float], theta: float
) -> Iterator[IbdComponent]:
    """The components in which one contributor's genotype is fixed in full, in every way."""
    weight, fixed, drawn, state = component
    for more in combinations_with_replacement(frequencies, 2 - len(fixed[person])):
        whole = (*fixed[:person], tuple(sorted(fixed[person] + more)), *fixed[person + 1 :])
        chance = draw_probability(more, drawn, frequencies, theta)
        yield IbdComponent(weight * chance, whole, drawn + more, state)


def draw_probability(
    alleles: Alleles,
    drawn: Alleles,
    frequencies: Mapping[int, float] | Sequence[float],
    theta: float,
) -> float:
    """The probability of the next one or two alleles, in either order (Balding and Nichols)."""
    probability = 2.0 if len(alleles) == 2 and alleles[0] != alleles[1] else 1.0
    for allele in alleles:
        share = theta * drawn.count(allele) + (1 - theta) * frequencies[allele]
        probability *= share / (1 + (len(drawn) - 1) * theta)
        drawn += (allele,)
    return probability


def genotype_notes(proposition: Proposition, markers: Iterable[str], sample: str) -> list[str]:
    """What is unusual about the typed people's genotypes. A profile with none is refused."""
    found, markers = [], list(markers)
    for profile in proposition._profiles:
        genotypes = profile.genotypes
        counts = {marker: min(len(genotypes.get(marker, ())), 3) for marker in markers}
        if set(counts.values()) == {2}:
            continue
        if not {1, 2} & set(counts.values()):
            raise EvidemError(
                f"Profile {profile.name!r} has no genotype at any marker of sample "
                f"{sample!r}. Check the names of the markers in the references."
            )
        for count, text in (
            (0, "has no genotype at {}, and counts as an unknown person there"),
            (1, "has one allele at {}, and counts as a homozygote there"),
            (3, "has over two alleles at {}, and counts as an unknown person there"),
        ):
            if chosen := [marker for marker in counts if counts[marker] == count]:
                found.append(f"Profile {profile.name!r} {text.format(listed(chosen, 30))}.")
    return found
