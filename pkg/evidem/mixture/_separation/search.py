"""One stain's tables for the compiled search, and the course of that search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evidem._kernels import separation_search, simd_level
from evidem._types import Floats
from evidem.mixture._separation.genotype_combinations import Options

Choices = NDArray[np.int32]
"""One option for each locus, in each row."""

# The work that an effort of 1 allows, by contributors, and the work between two looks at Ctrl-C.
_BUDGET = {2: 1.5e7, 3: 2e8}
_BUDGET_A_RANK = 2e5
_SLICE = 5e6
# A box may reach H = 0. With τ = 0, this share of σ² h keeps the variance above 0 there.
_LEAST_VARIANCE = 1e-13


@dataclass(frozen=True)
class Moments:
    """The model for one stain: peak i has the mean gain x and the variance slope x + base."""

    gain: Floats
    slope: Floats
    base: Floats
    loading: Floats
    covariance: Floats


class Alternatives(NamedTuple):
    """The options that each locus lists, its best first, and how they differ from its best."""

    counts: list[int]  # [locus]
    options: NDArray[np.int32]
    weight: list[float]
    deviance: list[float]
    score: list[float]


class StainSearch:
    """Scores choices of genotypes for one stain, and finds the best."""

    def __init__(
        self,
        options: Options,
        prior: Floats,
        top: int,
        heights: Floats,
        peaks: Floats,
        covariance: Floats | None,
    ) -> None:
        self.options, self.prior, self.top = options, prior, top
        self.people = options.copies.shape[2]
        self.budget = _BUDGET[self.people] + _BUDGET_A_RANK * top
        self.kernel = separation_search.Search(
            simd_level(), top, options.known, options.first_peak, options.first_option,
            options.copies, prior, heights, peaks, covariance,
        )  # fmt: skip

    def evaluate(self, choices: Choices) -> tuple[Floats, Floats]:
        """The deviance of each choice, and its H or, without a model, its proportions."""
        deviance, amounts = np.empty(len(choices)), np.empty((len(choices), self.people))
        self.kernel.evaluate(choices, deviance, amounts)
        return deviance + self.kernel.offset, amounts

    def alternatives(self, best: Choices, fitted: "StainSearch") -> Alternatives:
        """Each option in place of the best choice's, with the deviances that `fitted` gives."""
        counts, listed = np.empty(len(best), np.int32), np.empty(len(self.prior), np.int32)
        values = np.empty((3, len(listed)))
        end = separation_search.alternatives(
            self.kernel, fitted.kernel, best, counts, listed, values
        )
        return Alternatives(counts.tolist(), listed[:end], *values[:, :end].tolist())

    def run(self, effort: float, check: Callable[[], None] = lambda: None) -> tuple[Choices, int]:
        """The best choices found, and how many of the first are proved to hold their ranks.

        The last quarter of the work goes to the best choice alone, which is easier to prove.
        """
        budget = effort * self.budget
        unseen = self._advance(self.top, 0.75 * budget, check)
        if unseen == np.inf:
            choices, _ = self.kernel.best()
            return choices, len(choices)
        unseen_best = self._advance(1, budget, check)
        limit = self.kernel.work + 0.25 * budget
        for rank in range(self.top):
            if self.kernel.work > limit:
                break
            check()
            self.kernel.local_search(rank)
        choices, scores = self.kernel.best()
        return choices, max(int((scores < unseen).sum()), int(scores[0] < unseen_best))

    def _advance(self, rank: int, until: float, check: Callable[[], None]) -> float:
        while True:
            check()
            unseen = self.kernel.advance(rank, min(self.kernel.work + _SLICE, until))
            if unseen == np.inf or self.kernel.work >= until:
                return unseen


class ModelSearch(StainSearch):
    """Under the peak-area model, with H estimated from `heights`."""

    def __init__(
        self,
        options: Options,
        prior: Floats,
        top: int,
        heights: Floats,
        areas: Floats,
        moments: Moments,
    ) -> None:
        self.moments = moments
        base = np.maximum(moments.base, _LEAST_VARIANCE * moments.slope * heights)
        peaks = np.array([areas, moments.gain, moments.slope, base, moments.loading]).T.copy()
        covariance = np.ascontiguousarray(moments.covariance)
        super().__init__(options, prior, top, np.ascontiguousarray(heights), peaks, covariance)

    def mahalanobis(self, choice: Choices) -> float:
        """r'V⁻¹r of one choice."""
        return self.kernel.mahalanobis(choice)


class FreeSearch(StainSearch):
    """Without a model: given the locus sums, with the proportions and one variance estimated."""

    def __init__(
        self, options: Options, prior: Floats, top: int, heights: Floats, areas: Floats
    ) -> None:
        peaks = np.zeros((len(areas), 5))
        peaks[:, 0] = areas
        super().__init__(options, prior, top, np.ascontiguousarray(heights), peaks, None)
