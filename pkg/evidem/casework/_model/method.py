"""The interface between a method and everything that is asked of a stain.

A method is a subclass of `Solution`. Ratios, deconvolution, searches, links, findings and batches
use nothing else of it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from evidem._pandas import pd
from evidem._types import Floats
from evidem.casework._model.parameters import Parameters
from evidem.casework._model.proposition import Proposition
from evidem.casework._model.settings import Settings
from evidem.casework._model.stain import Stain

Places = NDArray[np.int32]
"""[person, locus, 2]: the places of alleles in `Solution.frequencies`, or −1 where untyped."""

PeakColumns = Mapping[str, NDArray[Any]]


class LocusPosterior(NamedTuple):
    """The genotypes of the contributors who are not known: relatives, then the others by amount.

    The last of `alleles` is POOLED, and stands for all that are not listed. Genotypes are ordered
    pairs, so each [a, b] square is symmetric and sums to 1.
    """

    marker: str
    alleles: tuple[str, ...]
    frequencies: Floats
    """[a]"""
    prior: Floats
    """[contributor, a, b], given the typed people."""
    posterior: Floats
    """[point, contributor, a, b]"""
    concentration: float
    """Of the Dirichlet distribution of the frequencies: (1 − θ) / θ plus the typed alleles."""


class GenotypePosterior(NamedTuple):
    """A mixture over points of the parameters, at each of which the loci are independent."""

    weights: Floats
    """[point], summing to 1. A maximum is a single point."""
    loci: list[LocusPosterior]


class Comparison(NamedTuple):
    """Two propositions weighed. A method that integrates gives an error and a lower bound."""

    hp: Solution
    hd: Solution
    log10_lr: float
    by_locus: Mapping[str, float]
    error: float | None = None
    lower: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Solution(ABC):
    """One proposition about one stain, maximised or integrated. It pickles, and logs nothing.

    A method that integrates gives the log marginal likelihood and the posterior means.
    `warnings` include those of `usable_loci` and `genotype_notes`.
    """

    METHOD: ClassVar[str]
    MOST_CONTRIBUTORS: ClassVar[int]
    INTEGRATES: ClassVar[bool]

    stain: Stain
    settings: Settings
    proposition: Proposition
    loglik: float
    loglik_by_locus: Mapping[str, float]
    parameters: Parameters
    converged: bool
    warnings: tuple[str, ...]

    @classmethod
    @abstractmethod
    def solve(
        cls, stain: Stain, settings: Settings, proposition: Proposition, threads: int | None
    ) -> Self:
        """Fit a proposition from nothing. The result does not depend on `threads`."""

    @abstractmethod
    def compare(self, hp: Proposition, hd: Proposition, threads: int | None) -> Comparison:
        """Weigh two propositions with the same typed people. This is their `common_ground`.

        Hp may have another number of contributors.
        """

    @abstractmethod
    def score(self, alleles: Places, threads: int | None) -> Floats:
        """The log10 ratios of many people as unknown contributors, from this fit alone."""

    @abstractmethod
    def genotypes(self, most_points: int, threads: int | None) -> GenotypePosterior:
        """At all points, or at `most_points` that are resampled from them without chance."""

    @abstractmethod
    def standard_errors(self, threads: int | None) -> dict[str, Any]:
        """By the fields of `Parameters`, with a list for the proportions and None if undefined."""

    @abstractmethod
    def peaks(self) -> pd.DataFrame:
        """The table of `Fit.peaks`."""

    def peak_columns(self) -> PeakColumns:
        """The columns of `peaks`, which a method may give without the cost of a DataFrame."""
        return {str(name): column.to_numpy() for name, column in self.peaks().items()}

    @abstractmethod
    def frequencies(self, marker: str) -> Mapping[str, float]:
        """Of the alleles that the likelihood tells apart, as `genotypes` orders them: Q last."""

    @property
    def loglik_error(self) -> float:
        """The numerical standard error of `loglik`."""
        return 0.0

    def details(self) -> dict[str, Any]:
        """Further keys of this method for the JSON of a fit."""
        return {}
