"""The parameters of a stain, their priors, and the coordinates in which they are integrated.

Unknown contributors can trade places, so they are kept in order of size. If the proportions are
uniform on the simplex, then so are the named contributors' proportions together with the gaps
j (π_j − π_(j+1)) of the unknown ones. The first coordinates break those off a stick, one at a time,
each taking sin² φ of what is left. The prior's density vanishes at both ends of φ, so a trace or
two equal contributors make a bell-shaped posterior too.

The other coordinates are standard normal under the prior, and linear in the parameters' logarithms.
Points are arrays [coordinate, point].
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from evidem._kernels import bayesian_coordinates
from evidem._types import Floats, Ints
from evidem.casework._bayesian.observations import Normal, Observations

LARGEST_LOG = 30.0
"""A point whose parameters pass e^±30 has no prior weight to speak of, and is not evaluated."""


class Parameters(NamedTuple):
    """The last axis of each array is the point."""

    proportions: Floats
    """[contributor]"""
    amounts: Floats
    """[replicate]: the height of one copy from every contributor"""
    log_degradations: Floats
    """[replicate, contributor]"""
    scales: Floats
    """[replicate]"""
    stutters: Floats
    """[replicate]"""
    stutter_variances: Floats
    """[replicate]"""
    effects: Floats
    """[kit]"""

    def take(self, points: Ints) -> "Parameters":
        return Parameters(*(array.take(points, axis=-1) for array in self))

    def reordered(self, order: Ints) -> "Parameters":
        """With contributor `order[k, point]` in the place k."""
        points = np.arange(self.proportions.shape[1])
        return self._replace(
            proportions=self.proportions[order, points],
            log_degradations=self.log_degradations[:, order, points],
        )


class Points(NamedTuple):
    """Coordinates, and what follows from them. The last axis of each array is the point."""

    x: Floats
    proportions: Floats
    logs: Floats
    """Of the other parameters, in the order of `Coordinates.rows`."""
    log_prior: Floats
    """−∞ for a point that is out of range."""

    def take(self, points: Ints) -> "Points":
        return Points(*(array.take(points, axis=-1) for array in self))


class Coordinates:
    """For `contributors` people, of whom the first `named` cannot trade places."""

    def __init__(self, observations: Observations, contributors: int, named: int) -> None:
        self.contributors, self.named = contributors, min(named, contributors)
        self.angles = contributors - 1
        self.concentration = observations.constants.concentration
        replicates = observations.replicates
        kits, alike = [one.kit for one in replicates], [""] * len(replicates)
        effects = {one.kit: Normal(one.log_effect.mean, one.log_effect.sd) for one in replicates}
        apart = observations.constants.degradation_between_contributors * (contributors > 1)
        blocks = [
            _factor([one.log_amount for one in replicates], alike),
            _factor([one.log_degradation for one in replicates], alike),
            _factor([one.log_scale for one in replicates], kits),
            _factor([one.log_stutter for one in replicates], kits),
            _factor([one.log_stutter_variance for one in replicates], kits),
            _factor(list(effects.values()), list(effects)),
            (np.zeros(contributors), apart * np.eye(contributors, contributors if apart else 0)),
        ]
        self.means: Floats = np.concatenate([mean for mean, _ in blocks])
        rows = [0, *accumulate(len(mean) for mean, _ in blocks)]
        columns = [0, *accumulate(factor.shape[1] for _, factor in blocks)]
        self.factor: Floats = np.zeros((rows[-1], columns[-1]))
        for b, (_, factor) in enumerate(blocks):
            self.factor[rows[b] : rows[b + 1], columns[b] : columns[b + 1]] = factor
        self.rows = [slice(rows[b], rows[b + 1]) for b in range(len(blocks))]
        self.size: int = self.angles + columns[-1]
        self.apart = bool(apart)
        self._mixing, self._unmixing = _mixing(contributors, self.named)

    def points(self, x: Floats) -> Points:
        proportions, logs, log_prior = (
            np.empty((*rows, x.shape[1])) for rows in ([self.contributors], [len(self.means)], [])
        )
        bayesian_coordinates.transform(
            np.ascontiguousarray(x),
            self._mixing,
            self.means,
            self.factor,
            self.concentration,
            LARGEST_LOG,
            proportions,
            logs,
            log_prior,
        )
        return Points(x, proportions, logs, log_prior)

    def parameters(self, points: Points) -> Parameters:
        """Of points that are in range."""
        logs, values, rows = points.logs, np.exp(points.logs), self.rows
        degradations = logs[rows[1]][:, None] + logs[rows[-1]]
        return Parameters(
            points.proportions, values[rows[0]], degradations, *(values[own] for own in rows[2:-1])
        )

    def from_other(self, other: "Coordinates", x: Floats) -> Floats:
        """The same points as in `other`, which names more of the contributors."""
        proportions = other.points(x).proportions
        ranks = np.tile(np.arange(self.contributors)[:, None], x.shape[1])
        ranks[self.named :] = self.named + np.argsort(-proportions[self.named :], axis=0)
        ordered = np.take_along_axis(proportions, ranks, axis=0)
        pieces = np.einsum("jk,kn->jn", self._unmixing, ordered).clip(min=1e-12)
        left = np.cumsum(pieces[::-1], axis=0)[::-1]
        found = x.copy()
        found[: self.angles] = np.arcsin(np.sqrt(pieces / left))[:-1]
        if self.apart:
            found[-self.contributors :] = np.take_along_axis(x[-self.contributors :], ranks, axis=0)
        return found


@cache
def angle_moments(angles: int) -> tuple[Floats, Floats]:
    """The means and variances of the angles under uniform proportions."""
    grid = (np.arange(64) + 0.5) * math.pi / 128
    density = np.sin(grid) * np.cos(grid) ** (2 * np.arange(angles, 0, -1)[:, None] - 1)
    density = density / density.sum(axis=1, keepdims=True)
    mean = (density * grid).sum(axis=1)
    return mean, (density * grid**2).sum(axis=1) - mean**2


@cache
def _mixing(contributors: int, named: int) -> tuple[Floats, Floats]:
    """The matrix from the pieces of the stick to the proportions, and its inverse.

    The pieces are the named contributors, and then the gaps from the last up.
    """
    unknown, mixing = contributors - named, np.eye(contributors)
    gaps = np.triu(np.ones((unknown, unknown))) / np.arange(1, unknown + 1)
    mixing[named:, named:] = gaps[:, ::-1]
    return mixing, np.asarray(np.linalg.inv(mixing), float)


def _factor(priors: Sequence[Normal], groups: Sequence[str]) -> tuple[Floats, Floats]:
    """The means, and a square root of the covariance matrix without its empty columns."""
    if len(priors) == 1:
        return np.array([priors[0].mean], float), np.array([[priors[0].sd] * (priors[0].sd > 1e-6)])
    means, shared = np.array([(prior.mean, prior.sd) for prior in priors], float).T
    covariance = np.outer(shared, shared) * [[a == b for a in groups] for b in groups]
    covariance += np.diag([prior.between_replicates**2 for prior in priors])
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-12
    return means, vectors[:, kept] * np.sqrt(values[kept])
