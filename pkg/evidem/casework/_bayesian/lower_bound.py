"""A lower bound of a ratio, for the sampling error of the frequencies and the numerical error.

The frequencies p of a locus were counted among N alleles, so their logarithms vary like those of a
Dirichlet(N p) distribution. With g_a the derivative of log LR by log p_a, the delta method gives

    variance = Σ_loci [ Σ_a g_a² ψ′(N p_a) − (Σ_a g_a)² ψ′(N) ]
"""

import math

import numpy as np

from evidem._threads import Workers
from evidem._types import Floats
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import ROUGH_BLOCK, SENSITIVITIES, weighted_mean
from evidem.casework._bayesian.posterior import Posterior
from evidem.casework._bayesian.precision import LN_10
from evidem.casework._bayesian.ratio import Ratio

STANDARD_ERRORS = 2.3263478740408408
"""The bound is one-sided, at 99 %."""


def lower_bound(layout: Layout, ratio: Ratio, workers: Workers) -> float:
    spread = math.hypot(sampling_error(layout, ratio, workers), ratio.error)
    return ratio.log10_lr - STANDARD_ERRORS * spread


def sampling_error(layout: Layout, ratio: Ratio, workers: Workers) -> float:
    """The standard deviation of log10 LR over the tables that could have been counted."""
    slopes = _slopes(layout, ratio.hp, workers) - _slopes(layout, ratio.hd, workers)
    of_alleles, of_loci = ratio.hd.memo.get("variances", lambda: _variances(layout))
    sums = np.add.reduceat(slopes, layout.positions.rows[:, 0])
    variance = (slopes**2 * of_alleles).sum() - (sums**2 * of_loci).sum()
    return math.sqrt(max(variance, 0)) / LN_10


def _variances(layout: Layout) -> tuple[Floats, Floats]:
    """The frequency of an allele that was never counted is taken to be as sure as one count."""
    positions = layout.positions
    counts = np.repeat(positions.sampled, positions.rows[:, 2]) * positions.frequencies
    return _trigamma(np.maximum(counts, 1)), _trigamma(positions.sampled)


def _slopes(layout: Layout, posterior: Posterior, workers: Workers) -> Floats:
    """The derivatives of the log marginal likelihood, for which one block of points is enough."""

    def work_out() -> Floats:
        parameters, weights = posterior.thinned(ROUGH_BLOCK)
        results = (
            posterior.likelihood(layout)
            .evaluate(parameters, workers, SENSITIVITIES, nodes=layout.rough_nodes, rough=True)
            .results
        )
        slopes: Floats = weighted_mean(results, weights)[0]
        return slopes

    return posterior.memo.get("slopes", work_out)


def _trigamma(x: Floats) -> Floats:
    """ψ′(x) for x ≥ 1, within a part in 10,000."""
    z = x + 2
    return 1 / x**2 + 1 / (x + 1) ** 2 + 1 / z + 1 / (2 * z**2) + 1 / (6 * z**3) - 1 / (30 * z**5)
