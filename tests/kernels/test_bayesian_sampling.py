"""The kernels of the Bayesian method's proposals, coordinates and scores, against SciPy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from evidem._kernels import bayesian_score, cpu
from evidem.casework._bayesian.parameters import Coordinates
from evidem.casework._bayesian.proposals import Mixture, effective_size, fit_mixture, flattened
from evidem.casework._bayesian.sequence import degrees_of_freedom
from tests.casework.bayesian.simulated import from_the_priors


@pytest.mark.parametrize(("size", "points"), [(1, 1), (3, 63), (8, 64), (13, 201)])
def test_a_mixture_has_the_density_and_the_points_of_t_distributions(size, points):
    random = np.random.default_rng(size)
    weights, means = random.uniform(1, 9, 3), random.normal(size=(3, size))
    scales = np.array([a @ a.T + np.eye(size) for a in random.normal(size=(3, size, size))])
    mixture, x = Mixture.of(weights, means, scales), random.normal(0, 3, (size, points))
    densities = [
        stats.multivariate_t(mean, scale, degrees_of_freedom(size)).pdf(x.T)
        for mean, scale in zip(means, scales, strict=True)
    ]
    np.testing.assert_allclose(mixture.log_density(x), np.log(weights @ densities), rtol=1e-11)
    which = random.integers(3, size=points)
    expected = means[which].T + np.einsum("nij,jn->in", np.linalg.cholesky(scales)[which], x)
    np.testing.assert_allclose(mixture.moved(which, x), expected, atol=1e-11)


def test_a_scale_that_is_not_positive_is_refused():
    with pytest.raises(ArithmeticError):
        Mixture.of(np.ones(1), np.zeros((1, 2)), np.array([[[1.0, 2], [2, 1]]]))


@pytest.mark.parametrize("points", [5, 102, 400])
def test_a_fit_has_the_weighted_moments_with_the_covariances_shrunk(points):
    random = np.random.default_rng(points)
    x = random.normal(size=(4, 4)) @ random.normal(2, 1, (4, points))
    weights = random.uniform(0.1, 1, points)
    found, covariance = fit_mixture(x, weights), np.cov(x, aweights=weights, ddof=0)
    kept = effective_size(weights) / (effective_size(weights) + 2)
    np.testing.assert_allclose(found.means[0], np.average(x, 1, weights))
    np.testing.assert_allclose(
        found.roots[0] @ found.roots[0].T, covariance * (kept + (1 - kept) * np.eye(4))
    )


def test_weights_are_flattened_no_more_than_they_must_be():
    logs = np.random.default_rng(0).normal(size=(4, 77)) * [[0.1], [2], [10], [300]]
    logs[:, 5] = -np.inf
    for row, found in zip(logs, flattened(logs, 20), strict=True):
        tries = (special.softmax(0.7**n * row) for n in range(60))
        expected = next(one for one in tries if effective_size(one) >= 20)
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("people", "named", "alpha"), [(1, 0, 1), (2, 2, 3), (4, 1, 1), (6, 0, 0.7)]
)
def test_the_prior_of_the_coordinates_is_that_of_the_parameters(people, named, alpha):
    """Unknown people are in order, so the density counts each of their orders."""
    observations = from_the_priors(1, 1, 0)[0].observations
    constants = replace(observations.constants, concentration=alpha)
    coordinates = Coordinates(replace(observations, constants=constants), people, named)
    random, angles = np.random.default_rng(people), people - 1
    x = random.normal(size=(coordinates.size, 1))
    x[:angles] = random.uniform(0.2, 1.3, (angles, 1))
    found, steps = coordinates.points(x), 1e-6 * np.eye(len(x), angles)
    proportions = found.proportions[:, 0]
    assert proportions.sum() == pytest.approx(1)
    assert (np.diff(proportions[named:]) < 0).all()
    expected = stats.norm.logpdf(x[angles:]).sum() + math.lgamma(people - named + 1)
    if angles:
        above, below = (coordinates.points(x + sign * steps).proportions for sign in (1, -1))
        expected += np.linalg.slogdet((above - below)[:-1] / 2e-6)[1]
        expected += stats.dirichlet.logpdf(proportions, [alpha] * people)
    assert found.log_prior[0] == pytest.approx(expected, abs=1e-6)
    (prior,) = observations.replicates
    amount = math.exp(prior.log_amount.mean + prior.log_amount.sd * x[angles, 0])
    assert coordinates.parameters(found).amounts[0, 0] == pytest.approx(amount)


@pytest.mark.parametrize(("row", "value"), [(0, -0.1), (0, 1.6), (1, 3.3), (2, 40), (3, np.nan)])
def test_a_point_out_of_range_has_no_prior(row, value):
    coordinates = Coordinates(from_the_priors(1, 1, 0)[0].observations, 3, 0)
    x = np.full((coordinates.size, 2), 0.5)
    x[row, 1] = value
    assert (coordinates.points(x).log_prior == -np.inf).tolist() == [False, True]


@pytest.mark.parametrize("level", range(cpu.widest_level() + 1))
def test_people_are_scored_at_each_point_and_over_all(level):
    random = np.random.default_rng(level)
    tables, log_weights = random.normal(-20, 30, (3, 4, 11, 8)), random.normal(size=24)
    entries = random.integers(-1, 11, (5, 6), np.int32)
    by_point = np.pad(np.concatenate(tables, axis=-1), ((0, 0), (0, 1), (0, 0)))
    expected = special.logsumexp(by_point[1:, entries].sum(axis=2), axis=0)
    found = np.empty((5, 24))
    bayesian_score.by_point(level, entries, tables, 1, 4, found)
    np.testing.assert_allclose(found, expected - math.log(3), atol=1e-11)
    tops, sums = np.full((5, 8), -1e301), np.zeros((5, 8))
    bayesian_score.score(level, entries, tables, 1, 4, log_weights, tops, sums)
    np.testing.assert_allclose(
        special.logsumexp(tops, 1, sums), special.logsumexp(expected + log_weights, 1), atol=1e-11
    )
