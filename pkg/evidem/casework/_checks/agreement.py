"""How well a profile's alleles agree with a stain's, without a fit.

An allele weighs 1 if it is clear in the stain, less if it could be stutter, and the probability of
drop-out if it is missing. Each weight is divided by its mean in the population. The product then
has a mean of 1 among strangers, and so reaches x for at most 1 stranger in x.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from evidem._types import Floats
from evidem.casework._checks.peaks import Peaks
from evidem.casework._model.method import Solution
from evidem.profiles import Profile

_DROP_OUT = np.array([0.02, 0.1, 0.3, 0.6])
_UNCLEAR, _RARE = 0.4, 0.005
# The stain holds a person's alleles from this product up.
_HELD = 3.0
# Exchanging two markers must multiply the product by the first, and bring it to the second.
_GAIN, _MATCH = 1e3, 1e3
# With alleles missing at more markers than this, an exchange cannot be told from drop-out.
_MOST_MISSING = 8


class Agreement:
    def __init__(self, solution: Solution, clear: Mapping[str, Peaks]) -> None:
        tables, stain = solution.settings.frequencies.by_marker, solution.stain
        self._weights = {
            marker: dict.fromkeys(stain.alleles(marker), _UNCLEAR) | dict.fromkeys(clear[marker], 1)
            for marker in solution.loglik_by_locus
        }
        self._means = {
            marker: sum([w * tables[marker].get(allele, _RARE) for allele, w in weights.items()])
            for marker, weights in self._weights.items()
        }

    def holds(self, person: Profile) -> bool:
        """Whether the stain has more of a person's alleles than it would have of a stranger's."""
        return _averaged(self._logs(person.genotypes)) > math.log(_HELD)

    def matches(self, person: Profile) -> bool:
        """Whether so many of them are there that hardly any stranger has as many."""
        return _averaged(self._logs(person.genotypes)) > math.log(_MATCH)

    def missing(self, person: Profile) -> list[str]:
        """The markers at which the stain lacks an allele of a person."""
        own = person.genotypes
        return [m for m, seen in self._weights.items() if not seen.keys() >= set(own.get(m, ()))]

    def exchanged(self, person: Profile) -> tuple[str, str] | None:
        """Two markers whose genotypes agree with the stain far better the other way round."""
        own, missing = person.genotypes, self.missing(person)
        for one, other in combinations(missing, 2) if len(missing) <= _MOST_MISSING else ():
            swapped = {one: own[other], other: own[one]}
            if sum([a not in self._weights[m] for m in swapped for a in swapped[m]]) <= 1:
                before, after = (_averaged(self._logs(each)) for each in (own, {**own, **swapped}))
                if after > max(before + math.log(_GAIN), math.log(_MATCH)):
                    return one, other
        return None

    def _logs(self, genotypes: Mapping[str, Sequence[str]]) -> Floats:
        """The logarithm of the product at each probability of drop-out."""
        shares: list[float] = []
        for marker, weights in self._weights.items():
            for allele in genotypes.get(marker, ()):
                shares += weights.get(allele, 0.0), self._means[marker]
        logs = np.log(_DROP_OUT + (1 - _DROP_OUT) * np.array(shares).reshape(-1, 2, 1)).sum(axis=0)
        return np.asarray(logs[0] - logs[1])


def _averaged(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs)) - math.log(len(logs))
