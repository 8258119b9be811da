"""The highest ratio that a person's profile allows, whatever the peaks."""

import math
from collections.abc import Sequence

import numpy as np

from evidem.casework._model.ibd import Alleles, draw_probability, genotype, ibd_components
from evidem.casework._model.linkage import linked_pairs
from evidem.casework._model.method import Solution
from evidem.casework._model.proposition import Proposition
from evidem.profiles import Profile

# Two sums over genotypes that are equal in theory differ by less than this.
ROUNDING = 1e-8


def substitute(hp: Proposition, hd: Proposition) -> Profile | None:
    """The person, if Hp is Hd with just them in the place of the first who is not known."""
    further = [person for person in hp.known if person not in hd.known]
    same_others = len(hp.known) == len(hd.known) + 1 and hp.relatives == hd.relatives[1:]
    if len(further) == 1 and same_others and hp.contributors == hd.contributors:
        return further[0]
    return None


def log10_ceiling(hp: Proposition, hd: Solution) -> float:
    """−log10 of the probability that the contributor whom the person replaces matches them.

    Hd's likelihood holds that of Hp with at least this weight, at any parameters. With θ, the
    probability depends on the alleles of the other unknown contributors, and is least if they
    share none. Where the person is not typed, a relative matches by sharing nothing by descent.
    """
    if (person := substitute(hp, hd.proposition)) is None or hp.relatives:
        return math.inf
    matches = [_matches(hd, marker, person) for marker in hd.loglik_by_locus]
    totals = [math.fsum(match) for match in matches]
    for first, second, dependence in linked_pairs(hd.proposition, list(hd.loglik_by_locus)):
        totals[first], totals[second] = (
            float(np.dot(matches[first], dependence) @ matches[second]),
            1.0,
        )
    return ROUNDING - math.fsum(map(math.log10, totals)) if all(totals) else math.inf


def _matches(hd: Solution, marker: str, person: Profile) -> list[float]:
    """The probability of a match together with no, one and both alleles shared by descent."""
    named = hd.frequencies(marker)
    names, frequencies = list(named), list(named.values())

    def code(alleles: Sequence[str]) -> Alleles:
        return tuple([names.index(one) if one in named else len(names) - 1 for one in alleles])

    alleles, first = genotype(person, marker, code), len(hd.proposition.known)
    if not hd.settings.theta and not hd.proposition.relatives:
        return [draw_probability(alleles, (), frequencies, 0), 0.0, 0.0]
    matches = [0.0] * 3
    for weight, fixed, drawn, state in ibd_components(hd.proposition, marker, code):
        others = (-1,) * (2 * len(fixed) - 2 - sum(map(len, fixed)) + len(fixed[first]))
        missing = list(alleles)
        for allele in fixed[first]:
            if allele in missing:
                missing.remove(allele)
        if len(missing) + len(fixed[first]) == len(alleles):
            chance = draw_probability(
                tuple(missing), drawn + others, frequencies, hd.settings.theta
            )
            matches[state] += weight * chance
    return matches
