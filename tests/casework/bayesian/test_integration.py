"""The integral over the parameters, and its stated errors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from evidem._threads import Workers
from evidem.casework._bayesian import lower_bound, posterior, precision, ratio, summaries
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import GENOTYPES, Likelihood
from evidem.casework._bayesian.observations import Normal
from evidem.casework._bayesian.parameters import Parameters
from evidem.casework._bayesian.posterior import integrate
from evidem.casework._bayesian.quadrature import choose_nodes
from evidem.casework._bayesian.sequence import degrees_of_freedom, standard_points
from evidem.casework._model.proposition import Proposition
from evidem.casework._model.relatives import Relative
from evidem.profiles import Profile
from tests.casework.bayesian.simulated import REPLICATE, from_the_priors
from tests.reference import bayesian as reference

ONE = Workers(1)
# Only the proportions and the amount are free, so that a grid can cover them.
FEW_FREE = replace(
    REPLICATE,
    log_amount=Normal(6.2, 0.15),
    log_degradation=Normal(-0.3, 0),
    log_scale=Normal(3.6, 0),
    log_effect=Normal(-1.7, 0),
    log_stutter=Normal(0, 0),
)


def on_a_grid(layout, proposition, side):
    """The log marginal likelihood and the mean sorted proportions, by Gauss's product rules."""
    count = proposition.contributors
    unit, unit_weights = special.roots_sh_legendre(side)
    z, z_weights = special.roots_hermitenorm(12)
    *sticks, amounts = (a.ravel() for a in np.meshgrid(*[unit] * (count - 1), z, indexing="ij"))
    weights = math.prod(
        np.meshgrid(*[unit_weights] * (count - 1), z_weights, indexing="ij")
    ).ravel()
    left, proportions = np.ones(len(amounts)), []
    for k, stick in enumerate(sticks):
        weights = weights * (count - 1 - k) * left
        proportions.append(left * stick)
        left = left * (1 - stick)
    proportions = np.array([*proportions, left])
    at = reference.parameters(FEW_FREE, proportions, np.outer([1, 0, 0, 0, 0, 0], amounts))
    nodes = np.full(len(layout.markers), 7)
    logliks = Likelihood.of(layout, proposition).evaluate(Parameters(*at), ONE, nodes=nodes).logliks
    logs = logliks.sum(axis=0) + np.log(weights / math.sqrt(math.tau))
    return special.logsumexp(logs), -np.sort(-proportions, axis=0) @ special.softmax(logs)


@pytest.mark.parametrize(("count", "theta", "side"), [(1, 0, 1), (2, 0.03, 40), (3, 0, 20)])
def test_the_integral_and_the_ratios_equal_a_dense_quadrature(count, theta, side):
    layout, _, people = from_the_priors(count, 5, 1, FEW_FREE, theta)
    ground = integrate(layout, Proposition(count), ONE)
    log_marginal, proportions = on_a_grid(layout, Proposition(count), side)
    assert ground.covered
    assert ground.log_marginal == pytest.approx(log_marginal, abs=3 * ground.error)
    assert ground.error < 0.04
    assert summaries.means(layout, ground).proportions == pytest.approx(proportions, abs=0.01)

    stranger = from_the_priors(1, 5, 99)[2][0]
    cases = [(people[-1], []), (stranger, [])]
    cases += [(people[0], [Relative(people[0], "sibling")])] * (count < 3)
    for person, relatives in cases:
        hp, hd = Proposition(count, [person]), Proposition(count, (), relatives, [person])
        below = on_a_grid(layout, hd, side)[0] if theta or relatives else log_marginal
        expected = (on_a_grid(layout, hp, side)[0] - below) / math.log(10)
        found = ratio.compare(layout, ground, hp, hd, ONE)
        assert found.precise
        assert found.log10_lr == pytest.approx(expected, abs=3 * found.error)


@pytest.mark.parametrize("linked", [False, True])
def test_at_a_posterior_the_rough_kernel_is_close_to_the_exact_one(linked):
    layout, _, people = from_the_priors(2, 16, 2, theta=0.02)
    relatives = []
    if linked:
        names = dict(zip(layout.markers, ["vWA", "D12S391", *layout.markers[2:]], strict=True))
        loci = tuple(replace(one, marker=names[one.marker]) for one in layout.observations.loci)
        layout = Layout(replace(layout.observations, loci=loci))
        kin = Profile(
            "kin",
            {
                names[marker]: own
                for marker, own in zip(names, people[0].genotypes.values(), strict=True)
            },
        )
        relatives = [Relative(kin, "sibling")]
    found = integrate(layout, Proposition(2, relatives=relatives), ONE, for_people=False)
    likelihood, (at, _) = found.likelihood(layout), found.thinned(24)
    assert bool(likelihood._linked) == linked
    exact, rough = (
        likelihood.evaluate(at, ONE, GENOTYPES, nodes=layout.nodes, rough=rough)
        for rough in (False, True)
    )
    assert 0 < np.abs(rough.logliks - exact.logliks).max() < 0.02
    np.testing.assert_allclose(np.exp(rough.results), np.exp(exact.results), atol=0.01)


def test_the_spread_between_seeds_is_within_the_stated_error():
    layout, _, people = from_the_priors(2, 16, 2)
    sides = Proposition(2, people[:1]), Proposition(2, typed=people[:1])
    found = [
        ratio.compare(layout, integrate(layout, Proposition(2), ONE, seed=seed), *sides, ONE)
        for seed in range(8)
    ]
    spread = np.std([one.log10_lr for one in found], ddof=1)
    assert 0.1 < spread / np.mean([one.error for one in found]) < 1.2


def test_a_person_outside_the_points_gets_points_of_their_own():
    """The posterior's points are moved to where there is far too much scatter."""
    layout, _, people = from_the_priors(2, 16, 2)
    sides = Proposition(2, people[:1]), Proposition(2, typed=people[:1])
    ground = integrate(layout, Proposition(2), ONE, for_people=False)
    usual = ratio.compare(layout, ground, *sides, ONE)
    assert usual.hp.sample is None
    scales = ground.parameters.scales * np.geomspace(4, 400, len(ground.weights))
    elsewhere = replace(ground.detached(), parameters=ground.parameters._replace(scales=scales))
    found = ratio.compare(layout, elsewhere, *sides, ONE)
    assert found.hp.sample is not None
    assert found.log10_lr == pytest.approx(usual.log10_lr, abs=0.12)


def test_a_mode_that_hd_has_missed_is_noticed_and_mended(monkeypatch):
    layout, _, people = from_the_priors(2, 16, 2)
    sides = Proposition(2, people), Proposition(2, typed=people)
    ground = integrate(layout, Proposition(2), ONE, for_people=False)
    right = ratio.compare(layout, ground, *sides, ONE)
    short = replace(ground.detached(), log_marginal=ground.log_marginal - 6)
    assert ratio.compare(layout, short, *sides, ONE).log10_lr == pytest.approx(
        right.log10_lr, abs=0.1
    )
    monkeypatch.setattr(ratio, "EFFORTS", ())
    found = ratio.compare(layout, short, *sides, ONE)
    assert not found.precise
    assert found.error > 1.5


def test_a_locus_with_a_long_tail_gets_more_nodes():
    layout, _, _ = from_the_priors(1, 5, 3, replace(FEW_FREE, log_effect=Normal(-0.5, 0)))
    loci = list(layout.observations.loci)
    heights = np.array([[0, 0, 60.0, 0, 0, 55, 0, 0, 70]])
    loci[2] = replace(loci[2], heights=heights, drop_in_density=np.full((1, 9), 0.02))
    layout = Layout(replace(layout.observations, loci=tuple(loci)))
    likelihood = Likelihood.of(layout, Proposition(1))
    at, weights = integrate(layout, Proposition(1), ONE, for_people=False).thinned(8)
    chosen = choose_nodes(likelihood, at, weights, ONE)
    exact, used, three = (
        likelihood.evaluate(at, ONE, nodes=nodes).logliks.sum(axis=0) @ weights
        for nodes in (np.full(5, 101), chosen.nodes, layout.nodes)
    )
    assert chosen.nodes[2] > 3
    assert abs(used + chosen.correction - exact) < min(0.003, abs(three - exact) / 5)


@pytest.mark.parametrize("theta", [0, 0.03])
def test_the_lower_bound_has_the_spread_of_tables_that_could_have_been_counted(theta):
    layout, _, people = from_the_priors(2, 8, 4, FEW_FREE, theta)
    sides = Proposition(2, people[:1]), Proposition(2, typed=people[:1])
    found = ratio.compare(layout, integrate(layout, Proposition(2), ONE), *sides, ONE)
    points = [found.hp.thinned(1)[0], found.hd.thinned(1)[0]]
    random, ratios = np.random.default_rng(0), []
    for _ in range(150):
        loci = [
            replace(one, frequencies=random.dirichlet(300 * one.frequencies))
            for one in layout.observations.loci
        ]
        other = Layout(replace(layout.observations, loci=tuple(loci)))
        above, below = (
            Likelihood.of(other, side).evaluate(at, ONE, nodes=other.nodes).logliks.sum()
            for side, at in zip(sides, points, strict=True)
        )
        ratios.append((above - below) / math.log(10))
    spread = lower_bound.sampling_error(layout, found, ONE)
    assert spread == pytest.approx(np.std(ratios), rel=0.2)
    margin = stats.norm.ppf(0.99) * math.hypot(spread, found.error)
    assert lower_bound.lower_bound(layout, found, ONE) == pytest.approx(found.log10_lr - margin)


def test_with_no_peaks_to_go_by_the_posterior_is_the_prior():
    """It holds the transforms and their Jacobians to account, for every number of people."""
    layout, _, _ = from_the_priors(1, 1, 0)
    (locus,) = layout.observations.loci
    none = np.zeros_like(locus.heights)
    unseen = dict.fromkeys(["heights", "stutter", "drop_in"], none)
    blind = replace(locus, thresholds=none + 1e9, frequencies=np.full(9, 0.01), **unseen)
    layout = Layout(replace(layout.observations, loci=(blind,)))
    for count in 2, 4, 6:
        found = integrate(layout, Proposition(count), ONE, for_people=False, effort=0.5)
        expected = np.cumsum(1 / np.arange(count, 0, -1))[::-1] / count
        assert found.log_marginal == pytest.approx(0, abs=3 * found.error)
        assert summaries.means(layout, found).proportions == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("size", [1, 7, 30])
def test_the_sequence_has_a_t_distribution(size):
    points, freedom = standard_points(size, 100, 2000, 0), degrees_of_freedom(size)
    assert stats.kstest(points[-1], stats.t(freedom).cdf).statistic < 0.015
    assert stats.kstest((points**2).mean(axis=0), stats.f(size, freedom).cdf).statistic < 0.02


def test_one_heavy_point_makes_a_large_error():
    assert precision.standard_error(np.array([0.999, -0.999]), 0.999) > 6


def test_naming_the_largest_of_several_people_is_no_shortfall():
    layout, proportions, people = from_the_priors(3, 8, 5)
    largest = [people[k] for k in np.argsort(-proportions)[:2]]
    hp, hd = (
        integrate(layout, Proposition(3, own), ONE, for_people=False) for own in (largest, [])
    )
    assert posterior.log_shortfall(layout, hp, hd, ONE) == 0
    assert posterior.log_shortfall(layout, replace(hp, log_marginal=hp.log_marginal - 9), hd, ONE)
