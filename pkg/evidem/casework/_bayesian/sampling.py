"""Weighted points from a posterior, by importance sampling.

The points that count are drawn afresh after a pilot run, and no proposal of theirs is fitted to
them: that would lower their weights, and with them the integral.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from evidem._errors import EvidemError
from evidem._threads import Workers
from evidem._types import Floats, Ints
from evidem.casework._bayesian.likelihood import BLOCK, NOTHING, ROUGH_BLOCK, Evaluation, Likelihood
from evidem.casework._bayesian.parameters import Coordinates, Parameters, Points
from evidem.casework._bayesian.proposals import (
    Mixture,
    effective_size,
    fit_mixture,
    flattened,
    log_sum,
    normalised,
    systematic,
)
from evidem.casework._bayesian.sequence import standard_points

LEAST_EFFICIENCY, FRESH_STARTS = 0.15, 2
"""Points whose effective size is a smaller share than this serve only to fit a better proposal."""
LEAST_SHARE_OF_A_MODE = 0.3
"""Relative to the heaviest. A mode without weight of its own can hold a true contributor's."""


class Sample(NamedTuple):
    """Points in whole blocks, so that the kernel's results line up with them.

    The weights of `proposals` are their numbers of points, with those that fell out of range.
    """

    x: Floats
    log_prior: Floats
    loglik: Floats
    log_proposal: Floats
    proposals: Mixture
    seed: int

    @property
    def drawn(self) -> int:
        return int(self.proposals.weights.sum())

    @property
    def log_weights(self) -> Floats:
        """Their sum estimates the marginal likelihood."""
        return self.loglik + self.log_prior - self.log_proposal


@dataclass(frozen=True)
class Sampler:
    """Draws from one posterior, with `nodes` for each locus effect."""

    likelihood: Likelihood
    coordinates: Coordinates
    workers: Workers
    nodes: Ints
    wanted: int = NOTHING
    log_factor: Callable[[Floats], Floats] | None = None
    """Multiplies the prior."""
    rough: bool = False
    """For points that only serve to fit a proposal."""

    def roughly(self) -> "Sampler":
        return replace(self, nodes=self.likelihood.layout.rough_nodes, rough=True)

    def draw(
        self, mixture: Mixture, count: float, earlier: Sample | int
    ) -> tuple[Sample, Evaluation]:
        """Add about `count` points to an earlier sample, or begin one with that seed."""
        coordinates = self.coordinates
        start, seed = (0, earlier) if isinstance(earlier, int) else (earlier.drawn, earlier.seed)
        points, used = self._points(mixture, count, start, seed)
        evaluation = self.likelihood.evaluate(
            coordinates.parameters(points),
            self.workers,
            self.wanted,
            nodes=self.nodes,
            rough=self.rough,
        )
        x, log_prior, loglik = points.x, points.log_prior, evaluation.logliks.sum(axis=0)
        if self.log_factor:
            log_prior += self.log_factor(x)
        if isinstance(earlier, int):
            return Sample(x, log_prior, loglik, used.log_density(x), used, seed), evaluation
        before = np.concatenate([earlier.log_proposal, earlier.proposals.log_density(x)])
        x = np.concatenate([earlier.x, x], axis=1)
        sample = Sample(
            x,
            np.concatenate([earlier.log_prior, log_prior]),
            np.concatenate([earlier.loglik, loglik]),
            np.logaddexp(before, used.log_density(x)),
            earlier.proposals.joined(used),
            seed,
        )
        return sample, evaluation

    def fit(self, sample: Sample, log_weights: Floats) -> Mixture:
        """It is in the proportions and the scale that a posterior bends, or has several modes."""
        coordinates, x = self.coordinates, sample.x
        design = coordinates.factor[coordinates.rows[2]][0]
        scale = np.einsum("j,jn->n", design, x[coordinates.angles :])
        guides = np.concatenate([x[: coordinates.angles], [0.12 * scale]])
        most = coordinates.angles + 2 * self.likelihood.layout.many_markers
        return fit_mixture(x, flattened(log_weights, 2 * coordinates.size), most, guides)

    def parameters(self, x: Floats) -> Parameters:
        return self.coordinates.parameters(self.coordinates.points(x))

    def _points(
        self, mixture: Mixture, count: float, start: int, seed: int
    ) -> tuple[Points, Mixture]:
        """Points in range, and the mixture with the numbers that it took to get them.

        The largest component goes on until the points fill the last block.
        """
        block, weights = ROUGH_BLOCK if self.rough else BLOCK, mixture.weights.tolist()
        counts = [math.ceil(count * weight / sum(weights)) for weight in weights]
        least, largest = sum(counts), counts.index(max(counts))
        for spare in (block << n for n in range(1, 11)):
            components = np.repeat([*range(len(counts)), largest], [*counts, spare])
            standard = standard_points(self.coordinates.size, start, least + spare, seed)
            points = self.coordinates.points(mixture.moved(components, standard))
            inside = (points.log_prior > -math.inf).nonzero()[0]
            kept = block * max(-(-int(inside.searchsorted(least)) // block), 1)
            if kept <= len(inside):
                counts[largest] += max(int(inside[kept - 1]) + 1 - least, 0)
                return points.take(inside[:kept]), mixture._replace(weights=np.array(counts, float))
        raise EvidemError(
            f"Sample {self.likelihood.layout.observations.name!r}: its parameters lie out of any "
            "range that can be computed. Check the heights and the laboratory file."
        )


def draw_posterior(
    sampler: Sampler, trials: Sequence[Sample], goal: float, most: float, seed: int
) -> tuple[Sample, list[Evaluation]]:
    """After the pilots' `trials`, points with an effective size of `goal`, or `most` points."""
    masses = np.array([log_sum(trial.log_weights) for trial in trials])
    shares, modes = np.exp(masses - masses.max()).clip(min=LEAST_SHARE_OF_A_MODE), []
    for trial, share in zip(trials, shares, strict=True):
        mode = sampler.fit(trial, trial.log_weights).tilted(_slopes_of_error(sampler, trial))
        modes.append(mode._replace(weights=share * mode.weights))
    mixture = reduce(Mixture.joined, modes)
    sample, evaluation = sampler.draw(mixture, 1.2 * goal, seed)
    evaluations, starts = [evaluation], 0
    while np.isfinite(sample.loglik).any() and (spent := sample.drawn) < most:
        if (size := effective_size(normalised(sample.log_weights))) >= 0.85 * goal:
            break
        if size < LEAST_EFFICIENCY * spent and spent > 2 * goal and starts < FRESH_STARTS:
            starts += 1
            modes[masses.argmax()] = sampler.fit(sample, sample.log_weights)
            mixture = reduce(Mixture.joined, modes)
            sample, evaluation = sampler.draw(mixture, 1.2 * goal, seed + 1000 * starts)
            evaluations = [evaluation]
            continue
        more = min(spent * (goal / size - 1), 0.8 * spent, most - spent)
        sample, evaluation = sampler.draw(mixture, math.ceil(more), sample)
        evaluations.append(evaluation)
    return sample, evaluations


def _slopes_of_error(sampler: Sampler, trial: Sample) -> Floats:
    """How the sampler's log-likelihood differs from the pilot's, by ridge regression."""
    size = sampler.coordinates.size
    points, _ = systematic(
        flattened(trial.log_weights, 4 * size), ROUGH_BLOCK * math.ceil(4 * size / ROUGH_BLOCK)
    )
    x = trial.x[:, points]
    at = sampler.parameters(x)
    logliks = sampler.likelihood.evaluate(
        at, sampler.workers, nodes=sampler.nodes, rough=True
    ).logliks
    errors = logliks.sum(axis=0) - trial.loglik[points]
    if not np.isfinite(errors).all():
        return np.zeros(size)
    x = x - x.mean(axis=1, keepdims=True)
    squares = np.einsum("in,jn->ij", x, x)
    squares += np.diag(0.05 * squares.diagonal() + 1e-12)
    return np.asarray(np.linalg.solve(squares, np.einsum("in,n->i", x, errors)), float)
