"""The pilot run, which finds a posterior by adaptive multiple importance sampling (AMIS).

It has a rough rule for the locus effects. It tempers from a wide normal distribution q to the
posterior p through q^(1 − τ) p^τ, and so needs no starting values for the proportions. Each point
is weighed against the mixture of all proposals that were used, which bounds the weights.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evidem._threads import Workers
from evidem._types import Floats
from evidem.casework._bayesian.likelihood import Likelihood
from evidem.casework._bayesian.parameters import Coordinates, angle_moments
from evidem.casework._bayesian.proposals import Mixture, normalised
from evidem.casework._bayesian.sampling import Sample, Sampler

MOST_ROUNDS = 40
LEAST_POWER = 1e-4
STEPS = np.linspace(1, 0, 12)
"""A round may raise the tempering power τ to τ^step."""
POINTS = 30
"""In a round, for each coordinate."""
STEP_SIZE, FINAL_SIZE = 0.17, 0.8
"""The effective sizes that a step keeps and that end the pilot, as shares of a round."""
LESS_SCATTER, HELD_WITHIN = math.log(15), 0.4
"""How far a second pilot lowers log η, and the deviation within which it holds it there."""


class ImpossibleError(Exception):
    """The likelihood is 0 at every point. The argument lists the loci to blame."""


class Pilot(NamedTuple):
    """Points near enough to the posterior to fit a proposal to, if the tempering has `arrived`."""

    sample: Sample
    arrived: bool


def find_modes(
    likelihood: Likelihood, coordinates: Coordinates, workers: Workers, seed: int, thorough: float
) -> list[Pilot]:
    """One pilot, or with many markers two.

    With many markers, the posterior may lie where much scatter explains the peaks, while a true
    contributor needs the place where the proportions do. So a second pilot is held at less scatter.
    """
    mean, covariance = _start(likelihood, coordinates)
    sampler = Sampler(likelihood, coordinates, workers, likelihood.layout.rough_nodes, rough=True)
    first = _temper(sampler, mean, covariance, ~seed & 0xFFFF, thorough, FINAL_SIZE)
    if not likelihood.layout.many_markers:
        return [first]
    design = np.pad(coordinates.factor[coordinates.rows[2]], ((0, 0), (coordinates.angles, 0)))
    found = np.einsum("in,n->i", first.sample.x, normalised(first.sample.log_weights))
    wanted = np.einsum("ri,i->r", design, found) - LESS_SCATTER
    precision = np.linalg.inv(covariance) + np.einsum("ri,rj->ij", design, design) / HELD_WITHIN**2
    covariance, away = np.linalg.inv(precision), wanted - np.einsum("ri,i->r", design, mean)
    mean = mean + np.einsum("ij,rj,r->i", covariance, design, away) / HELD_WITHIN**2

    def hold(x: Floats) -> Floats:
        z = (np.einsum("ri,in->rn", design, x) - wanted[:, None]) / HELD_WITHIN
        penalties: Floats = -(z * z).sum(axis=0) / 2
        return penalties

    held = replace(sampler, log_factor=hold)
    return [first, _temper(held, mean, covariance, ~seed & 0xFFF, thorough, FINAL_SIZE / 2)]


def find_roughly(
    likelihood: Likelihood, coordinates: Coordinates, workers: Workers, seed: int
) -> Sample:
    sampler = Sampler(likelihood, coordinates, workers, likelihood.layout.rough_nodes, rough=True)
    return _temper(sampler, *_start(likelihood, coordinates), ~seed & 0xFFFF, 0.6, 0.25).sample


def _start(likelihood: Likelihood, coordinates: Coordinates) -> tuple[Floats, Floats]:
    """The prior's mean and covariance, with amounts and degradation narrowed by the totals."""
    layout = likelihood.layout
    totals, typed = layout.totals, layout.positions.typed
    amount, degradation = coordinates.rows[:2]
    loci = typed.sum(axis=0).clip(min=1)
    # A faint locus says less, since it may have lost much of its height to drop-out.
    lost = 2 * totals.thresholds / (totals.heights + totals.thresholds)
    weights = typed * np.minimum(loci, 8) / loci / (0.45**2 + lost.clip(max=0.7) ** 2)
    design = coordinates.factor[amount] + totals.sizes[..., None] * coordinates.factor[degradation]
    residuals = np.log((totals.heights + totals.thresholds / 2) / 2)
    residuals -= coordinates.means[amount] + totals.sizes * coordinates.means[degradation]
    precision = np.einsum("lr,lri,lrj->ij", weights, design, design)
    covariance = np.linalg.inv(precision + np.eye(len(precision)))
    mean = (covariance * np.einsum("lr,lri->i", weights * residuals, design)).sum(axis=1)
    angles, variances = angle_moments(coordinates.angles)
    scale = np.diag(np.concatenate([variances, np.zeros(len(mean))]))
    scale[len(angles) :, len(angles) :] = covariance
    return np.concatenate([angles, mean]), scale


def _temper(
    sampler: Sampler,
    mean: Floats,
    covariance: Floats,
    seed: int,
    thorough: float,
    final_size: float,
) -> Pilot:
    size, angles = sampler.coordinates.size, sampler.coordinates.angles
    count = thorough * POINTS * max(size, size**2 / 12, angles**2)
    first = Mixture.of(np.ones(1), mean[None], covariance[None])
    sample, evaluation = sampler.draw(first, count, seed)
    if not np.isfinite(sample.loglik).any():
        possible = np.isfinite(evaluation.logliks).mean(axis=1)
        raise ImpossibleError(np.flatnonzero(possible == possible.min()).tolist())
    power = LEAST_POWER
    for _ in range(MOST_ROUNDS):
        powers, log_start = power**STEPS, -first.distances(sample.x)[0] / 2
        logs = np.outer(powers, sample.loglik + sample.log_prior - log_start)
        logs += log_start - sample.log_proposal
        weights = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(min=-60))
        sizes = weights.sum(axis=1) ** 2 / np.einsum("sn,sn->s", weights, weights)
        if sizes[-1] >= final_size * count:
            return Pilot(sample, True)
        step = int(np.flatnonzero(sizes >= STEP_SIZE * count).max(initial=0))
        power = float(powers[step])
        sample, _ = sampler.draw(sampler.fit(sample, logs[step]), count, sample)
    return Pilot(sample, False)
