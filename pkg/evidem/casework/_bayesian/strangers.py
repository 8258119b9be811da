"""Where people who did not contribute fit best: as a trace, or with much scatter.

The posterior itself may have no points there. The place is found with simulated people, and no real
one is looked at.
"""

from typing import NamedTuple

import numpy as np

from evidem._kernels import bayesian_score, simd_level
from evidem._types import Floats, Ints
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import BLOCK, Evaluation, Likelihood
from evidem.casework._bayesian.parameters import Coordinates
from evidem.casework._bayesian.pilot import ImpossibleError, find_roughly
from evidem.casework._bayesian.precision import LN_10, is_precise, standard_error, stated_error
from evidem.casework._bayesian.proposals import (
    Mixture,
    effective_size,
    fit_mixture,
    flattened,
    log_sum,
    normalised,
)
from evidem.casework._bayesian.sampling import Sample, Sampler
from evidem.casework._model.ibd import ibd_components
from evidem.casework._model.method import Places
from evidem.casework._model.proposition import Proposition

STRANGERS = 32
STRETCHES = 0.25, 0.07
"""Some people fit better than others, so each proposal is stretched towards the posterior."""
TRIAL = 16
"""The points of a round in which all simulated people are weighed, for each coordinate."""
MOST_ROUNDS, ENOUGH = 4, 6
"""The rounds end once three in four of the people have this effective number of points."""
SHARES = 0.3, 0.3, 0.5, 0.8
"""The points that are added in each turn, as shares of the posterior's goal."""
MARGIN = 1.3
"""The simulated people must be precise with so many times their errors."""
FEW, MOST = 0.05, 0.6
"""The turns end once only a few people are not, or if most still are not after the second."""
POWER = 0.6
"""Tempers the posterior of one simulated person, to cover those of others."""


def add_points(
    sampler: Sampler, proposition: Proposition, sample: Sample, parts: list[Evaluation], goal: float
) -> tuple[Sample, Floats] | None:
    """More points, until nearly all simulated people have precise ratios.

    Their tables are added to `parts`. Returns all points, and weights that stand for those people.
    """
    layout, first = sampler.likelihood.layout, len(proposition.relatives)
    simulated = _simulated(layout, sample.seed)
    people = _People(layout.positions.entries_of(simulated), first, first + proposition.unrelated)
    if (one := _proposal_for(sampler, proposition, simulated[0], sample.seed)) is None:
        return None
    mixture = _for_all(sampler, sample, one, people)
    log_prior = layout.positions.log_genotype_frequencies[people.entries].sum(axis=1)
    chances = [people.log_chances(part.results) for part in parts]
    for turn, share in enumerate(SHARES):
        sample, evaluation = sampler.draw(mixture, share * goal, sample)
        parts.append(evaluation)
        chances.append(people.log_chances(evaluation.results))
        log_ratios = np.concatenate(chances, axis=1) - log_prior[:, None]
        imprecise = _imprecise(sample.log_weights, log_ratios) / STRANGERS
        if imprecise <= FEW or (turn and imprecise > MOST):
            break
    return sample, normalised(mixture.log_density(sample.x) - sample.log_proposal)


class _People(NamedTuple):
    entries: Places
    """[person, locus]"""
    first: int
    stop: int
    """The range of the unrelated contributors' tables."""

    def log_chances(self, logs: Floats) -> Floats:
        """[person, point]: of the person's genotypes, in any one of those contributors."""
        sums = np.empty((len(self.entries), len(logs) * BLOCK))
        bayesian_score.by_point(simd_level(), self.entries, logs, self.first, self.stop, sums)
        return sums


def _for_all(sampler: Sampler, sample: Sample, one: Mixture, people: _People) -> Mixture:
    """From the proposal for one person. Its points give tables, and so the weights of all."""
    centre = np.einsum("in,n->i", sample.x, normalised(sample.log_weights))
    mixture, rough = one.stretched(centre, STRETCHES[0]), sampler.roughly()
    trial: Sample | int = sample.seed + 1
    chances: list[Floats] = []
    for _ in range(MOST_ROUNDS):
        trial, (_, logs) = rough.draw(mixture, TRIAL * sampler.coordinates.size, trial)
        if not np.isfinite(trial.loglik).any():
            break
        chances.append(people.log_chances(logs))
        log_weights = trial.log_weights + np.concatenate(chances, axis=1)
        mixture = fit_mixture(trial.x, flattened(log_weights, ENOUGH).sum(axis=0))
        mixture = mixture.stretched(centre, STRETCHES[1])
        sizes = 1 / (flattened(log_weights, 0) ** 2).sum(axis=1)
        if np.count_nonzero(sizes < ENOUGH) <= STRANGERS // 4:
            break
    return mixture


def _imprecise(log_weights: Floats, log_ratios: Floats) -> int:
    """How many people's ratios are, given those [person, point] at each point."""
    joint = log_weights - log_sum(log_weights) + log_ratios
    weights, ratios, count = normalised(log_weights), log_sum(joint.T) / LN_10, 0
    for log10_lr, shares in zip(ratios.tolist(), flattened(joint, 0), strict=True):
        log_error = standard_error(shares - weights, float(shares.max()))
        error = stated_error(log10_lr, log_error, effective_size(shares))
        count += not is_precise(log10_lr, MARGIN * error)
    return count


def _simulated(layout: Layout, seed: int) -> Ints:
    """The positions [person, locus, 2] of people who are drawn from the frequencies."""
    positions = layout.positions
    first, alleles = positions.rows[:, 0], positions.rows[:, 1]
    sums = np.concatenate([[0], np.cumsum(positions.frequencies)])
    chances = np.random.default_rng(seed).random((STRANGERS, 2, len(first)))
    chances = sums[first] + chances * (sums[first + alleles] - sums[first])
    found: Ints = (np.searchsorted(sums, chances) - 1 - first).clip(0, alleles - 1)
    return found.swapaxes(1, 2)


def _proposal_for(
    sampler: Sampler, proposition: Proposition, person: Ints, seed: int
) -> Mixture | None:
    """For the posterior in which a person is one of the unknown contributors, if that can be."""
    layout, named = sampler.likelihood.layout, sampler.coordinates.named
    components = [
        [
            one._replace(fixed=(*one.fixed[:named], tuple(alleles), *one.fixed[named + 1 :]))
            for one in ibd_components(proposition, locus.marker, locus.positions_of)
        ]
        for locus, alleles in zip(layout.positions.loci, person.tolist(), strict=True)
    ]
    coordinates = Coordinates(layout.observations, proposition.contributors, named + 1)
    likelihood = Likelihood(layout, components, 0)
    try:
        trial = find_roughly(likelihood, coordinates, sampler.workers, seed)
    except ImpossibleError:
        return None
    weights = flattened(POWER * trial.log_weights, 2 * coordinates.size)
    x = sampler.coordinates.from_other(coordinates, trial.x)
    return fit_mixture(x, weights)
