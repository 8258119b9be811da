"""Where people who did not contribute fit best: as a trace, or with much scatter.

The posterior itself may have no points there. The place is found with simulated people, and no real
one is looked at.
"""

import numpy as np

from evidem._types import Floats, Ints
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import Likelihood
from evidem.casework._bayesian.parameters import Coordinates
from evidem.casework._bayesian.pilot import ImpossibleError, find_roughly
from evidem.casework._bayesian.proposals import Mixture, fit_mixture, flattened, log_sum, normalised
from evidem.casework._bayesian.sampling import Sample, Sampler
from evidem.casework._model.ibd import ibd_components
from evidem.casework._model.proposition import Proposition

STRANGERS = 24
STRETCHES = 0.25, 0.07
"""Some people fit better than others, so each proposal is stretched towards the posterior."""
TRIAL = 16
"""The points of a round in which all simulated people are weighed, for each coordinate."""
MOST_ROUNDS, ENOUGH = 4, 5
"""The rounds end once three in four of the people have this effective number of points."""
POWER = 0.6
"""Tempers the posterior of one simulated person, to cover those of others."""


def strangers_proposal(
    sampler: Sampler, proposition: Proposition, sample: Sample
) -> Mixture | None:
    """For the posteriors in which a simulated person is one of the unknown contributors.

    A pilot finds that of the first person. Points from there give tables, and so the weights of
    all.
    """
    layout, first = sampler.likelihood.layout, len(proposition.relatives)
    people = _simulated(layout, sample.seed)
    if (mixture := _proposal_for(sampler, proposition, people[0], sample.seed)) is None:
        return None
    centre = np.einsum("in,n->i", sample.x, normalised(sample.log_weights))
    mixture, entries = mixture.stretched(centre, STRETCHES[0]), layout.positions.entries_of(people)
    trial: Sample | int = sample.seed + 1
    chances: list[Floats] = []
    for _ in range(MOST_ROUNDS):
        trial, (_, logs) = sampler.roughly().draw(mixture, TRIAL * sampler.coordinates.size, trial)
        if not np.isfinite(trial.loglik).any():
            break
        own = logs[:, first : first + proposition.unrelated].transpose(2, 1, 0, 3)
        sums = own.reshape(*own.shape[:2], -1)[entries.T].sum(axis=0)
        chances.append(log_sum(sums.swapaxes(0, 1)))
        log_weights = trial.log_weights + np.concatenate(chances, axis=1)
        weights = flattened(log_weights, ENOUGH).sum(axis=0)
        mixture = fit_mixture(trial.x, weights).stretched(centre, STRETCHES[1])
        sizes = 1 / (flattened(log_weights, 0) ** 2).sum(axis=1)
        if np.count_nonzero(sizes < ENOUGH) <= STRANGERS // 4:
            break
    return mixture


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
