"""The genotypes of the contributors who are not known, at the points of a posterior."""

import math

import numpy as np

from evidem._threads import Workers
from evidem._types import Floats
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.positions import Locus
from evidem.casework._bayesian.posterior import Posterior
from evidem.casework._bayesian.proposals import systematic
from evidem.casework._bayesian.tables import tables_of
from evidem.casework._model.ibd import IbdComponent, completions, ibd_components
from evidem.casework._model.method import GenotypePosterior, LocusPosterior

EVEN_SHARE = 0.25
"""Of the points that are kept, this share goes evenly: a stranger's ratio rests on light ones."""


def genotype_posterior(
    layout: Layout, posterior: Posterior, most_points: int, workers: Workers
) -> GenotypePosterior:
    proposition, tables = posterior.proposition, tables_of(layout, posterior, workers)
    posterior = tables.posterior
    weights = posterior.weights
    points = np.arange(len(weights))
    if len(points) > most_points:
        chances = (1 - EVEN_SHARE) * weights + EVEN_SHARE / len(weights)
        points, times = systematic(chances, most_points)
        weights = weights[points] * times / chances[points]
        if not weights.any():
            points, weights = np.array([posterior.weights.argmax()]), np.ones(1)
    people = range(len(proposition.known), proposition.contributors)
    theta, loci = layout.positions.theta, []
    for locus in layout.positions.loci:
        count = len(locus.names)
        high, low = np.maximum.outer(*[range(count)] * 2), np.minimum.outer(*[range(count)] * 2)
        own = tables.logs(locus.first_genotype + np.arange(count * (count + 1) // 2))
        chances = np.exp(own[: len(people)].transpose(2, 0, 1)[points])
        components = ibd_components(proposition, locus.marker, locus.positions_of)
        named = [
            _prior(locus, components, k, theta) for k in people[: len(proposition.relatives) + 1]
        ]
        loci.append(
            LocusPosterior(
                locus.marker,
                tuple(locus.names),
                np.array(locus.frequencies),
                np.array([named[min(k, len(named) - 1)] for k in range(len(people))]),
                chances[..., high * (high + 1) // 2 + low] / (2 - np.eye(count)),
                (1 - theta) / theta + len(components[0].drawn) if theta else math.inf,
            )
        )
    return GenotypePosterior(weights / weights.sum(), loci)


def _prior(locus: Locus, components: list[IbdComponent], person: int, theta: float) -> Floats:
    prior, frequencies = np.zeros((len(locus.names),) * 2), dict(enumerate(locus.frequencies))
    for component in components:
        for fuller in completions(component, person, frequencies, theta):
            prior[fuller.fixed[person]] += fuller.weight
    symmetric: Floats = (prior + prior.T) / 2
    return symmetric
