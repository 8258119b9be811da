"""The Bayesian kernel against a listing of genotypes, on random loci at every vector level."""

import dataclasses

import numpy as np
import pytest

from evidem._kernels import LEVELS, cpu
from evidem._threads import Workers
from evidem.casework._bayesian import likelihood as kernel
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.observations import (
    Constants,
    LocusObservations,
    Normal,
    Observations,
    Replicate,
)
from evidem.casework._bayesian.parameters import Parameters
from evidem.casework._model.ibd import IbdComponent
from tests.reference import bayesian as reference

POINTS = 9


def random_locus(random, replicates, alleles, saturation):
    shape = (replicates, alleles + 2)

    def some(low, high, share=1.0):
        return random.uniform(low, high, shape) * (random.random(shape) < share)

    frequencies = random.dirichlet(np.ones(alleles + 2)) * random.choice([1, 0.9])
    frequencies[-2:] = 0.02 * frequencies[-2], 0
    heights = np.round(60 + np.exp(some(2, 7.5))) * (random.random(shape) < 0.6)
    heights[:, -2:] = 0
    stutter, background = some(1, 90, 0.5), some(1, 30, 0.2)
    stutter[:, -2] = background[:, -2] = 0
    typed = random.random(replicates) < 0.8
    typed[random.integers(replicates)] = True
    return LocusObservations(
        "marker",
        tuple(f"allele {a}" for a in range(alleles + 2)),
        frequencies,
        200,
        typed,
        np.full(replicates, random.uniform(0.5, 1.5)),
        np.full(replicates, random.choice([0, 0.1])),
        heights,
        some(30, 60),
        np.full(shape, saturation),
        *(some(-0.5, 2.5), some(0.5, 1.5), some(0.5, 1.5)),
        *(stutter, 2.6 * stutter, (0.1 * stutter) ** 2, background, 9 * background),
        *(some(0, 0.02), some(1e-6, 1e-2), some(1e-4, 1)),
    )


class Case:
    """A random locus, proposition and points, for the kernel and for the reference."""

    def __init__(self, seed, contributors, alleles):
        random = np.random.default_rng([seed, contributors])
        kits = [["a"], ["a", "a"], ["a"], ["a", "b", "a"]][seed % 4 if contributors < 4 else 0]
        saturation = 900 if seed % 4 == 2 and contributors < 4 else np.inf
        theta = [0, 0.03, 0.2][seed % 3]
        self.observed = random_locus(random, len(kits), alleles, saturation)
        constants = Constants(
            variation=random.uniform(0, 0.1),
            outlier_weight=random.uniform(0, 0.1),
            outlier_variance=[5, 8, 2.5, 6, 30][seed % 5],
            shift=[0.6, 0.6, 0, 1][seed // 2 % 4],
        )
        replicates = tuple(Replicate("", kit, *[Normal(0, 1)] * 5) for kit in kits)
        self.layout = Layout(Observations("", replicates, (self.observed,), theta, constants))
        self.plain = reference.Locus(self.observed, constants, theta)
        self.locus = self.layout.positions.loci[0]
        self.names = [self.plain.name(name) for name in self.locus.names]

        def pick(count):
            return tuple(random.integers(len(self.names), size=count).tolist())

        self.known = known = int(random.integers(contributors + 1)) if seed % 2 else 0
        fixed = tuple(pick(2 if random.random() < 0.8 else 0) for _ in range(known))
        drawn = sum(fixed, ()) + pick(2 * (seed % 2))
        relatives = min(contributors - known, [0, 1, 0, 2, 0][seed % 5])
        self.components = [
            IbdComponent(
                weight,
                (
                    *fixed,
                    *(pick((shared + k) % 3) for k in range(relatives)),
                    *[()] * (contributors - known - relatives),
                ),
                drawn,
            )
            for shared, weight in enumerate([0.2, 0.5, 0.3] if relatives else [1.0])
        ]
        self.parameters = Parameters(
            random.dirichlet(np.full(contributors, 0.7), POINTS).T,
            np.exp(random.uniform(4, 7.5, (len(kits), POINTS))),
            random.normal(-0.3, 0.3, (len(kits), contributors, POINTS)),
            np.exp(random.uniform(2, 5, (len(kits), POINTS))),
            np.exp(random.normal(0, 0.3, (len(kits), POINTS))),
            np.exp(random.normal(0, 0.5, (len(kits), POINTS))),
            random.uniform(0.05, 0.4, (len(set(kits)), POINTS)),
        )
        self.point = int(random.integers(POINTS))
        self.at = {name: each[..., self.point] for name, each in self.parameters._asdict().items()}
        totals = {name: each[0] for name, each in self.layout.totals._asdict().items()}
        places = [
            reference.place(totals, self.at, g, self.observed.typed & (np.array(kits) == kit))
            for g, kit in enumerate(dict.fromkeys(kits))
        ]
        count = 9 if seed == 4 and contributors < 3 else self.layout.nodes[0]
        self.counts = np.array([count])
        rules = [reference.gauss_hermite(count, *place) for place in places]
        self.nodes = list(self.plain.nodes(self.layout.positions.kits, rules))
        self.list_genotypes()

    def list_genotypes(self):
        def named(alleles):
            return tuple(self.names[a] for a in alleles)

        components = [
            (w, [named(a) for a in fixed], named(d)) for w, fixed, d, _ in self.components
        ]
        self.genotypes, prior, self.drawn = zip(*self.plain.listed(components), strict=True)
        self.prior = np.array(prior)

    def joint(self, above=None):
        """[node, combination of genotypes]"""
        return np.array(
            [
                weight * self.prior * self.plain.likelihoods(self.genotypes, self.at, u, above)
                for u, weight in self.nodes
            ]
        )

    def evaluate(self, wanted, rough=False):
        likelihood = kernel.Likelihood(self.layout, [self.components], self.known)
        logliks, results = likelihood.evaluate(
            self.parameters, Workers(1), wanted, nodes=self.counts, rough=rough
        )
        block, lane = divmod(self.point, kernel.BLOCK)
        return logliks[0, self.point], results[block, :, :, lane]


@pytest.fixture
def levels(monkeypatch):
    def each():
        for level in LEVELS[: cpu.widest_level() + 1]:
            monkeypatch.setenv("EVIDEM_SIMD", level)
            yield level

    return each


SIZES = [(1, 6, 12), (2, 5, 12), (3, 3, 10), (4, 2, 5), (5, 1, 3), (6, 1, 2)]
CASES = [(seed, people, alleles) for people, alleles, seeds in SIZES for seed in range(seeds)]


@pytest.mark.parametrize(("seed", "contributors", "alleles"), CASES)
def test_likelihood_and_genotype_probabilities(seed, contributors, alleles, levels):
    case = Case(seed, contributors, alleles)
    joint = case.joint().sum(axis=0)
    posterior, names = joint / joint.sum(), case.names
    pairs = [(names[a], names[b]) for b in range(len(names)) for a in range(b + 1)]
    expected = [
        [
            posterior[[sorted(each[k]) == sorted(pair) for each in case.genotypes]].sum()
            for pair in pairs
        ]
        for k in range(case.known, contributors)
    ]
    if case.plain.theta:
        outsider = [
            [len(set(g)) * case.plain.draw(g, drawn) for drawn in case.drawn] for g in pairs
        ]
        expected.append(outsider @ posterior)
    for _ in levels():
        loglik, tables = case.evaluate(kernel.GENOTYPES)
        assert loglik == pytest.approx(np.log(joint.sum()), abs=1e-9)
        assert case.evaluate(kernel.NOTHING)[0] == loglik
        if expected:
            np.testing.assert_allclose(np.exp(tables), expected, rtol=1e-9, atol=1e-100)
        # Most of these points fit very badly, where the rough kernel is at its worst.
        roughly, tables = case.evaluate(kernel.GENOTYPES, rough=True)
        assert roughly == pytest.approx(loglik, abs=0.2)
        if expected:
            np.testing.assert_allclose(np.exp(tables), expected, atol=0.02)


@pytest.mark.parametrize(("seed", "contributors"), [(s, k) for k in (1, 2, 3) for s in range(5)])
def test_expected_heights_and_tails(seed, contributors, levels):
    case = Case(seed, contributors, 3 if contributors < 3 else 2)
    joint, observed = case.joint(), case.observed
    expected = {}
    for r in case.plain.replicates:
        for name, position in case.locus.index.items():
            a = observed.alleles.index(name)
            parts = [case.plain.heights(case.genotypes, case.at, u, r, a) for u, _ in case.nodes]
            row = list(np.einsum("ng,ngk->k", joint, parts))
            height = min(observed.heights[r, a], observed.saturations[r, a])
            for above in (observed.thresholds[r, a], 1), (height, observed.drop_in_tail[r, a]):
                row.append(case.joint({(r, a): above}).sum() if height else 0)
            expected[r, position] = np.array(row) / joint.sum()
    for _ in levels():
        found = case.evaluate(kernel.PEAKS)[1].reshape(len(observed.typed), contributors + 2, -1)
        for (r, position), row in expected.items():
            np.testing.assert_allclose(found[r, :, position], row, rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_derivatives_by_the_frequencies(seed):
    case = Case(seed, 2, 3)
    found, frequencies = case.evaluate(kernel.SENSITIVITIES)[1][0], dict(case.plain.frequencies)
    for position, name in enumerate(case.names):
        logliks = []
        for step in 1e-5, -1e-5:
            case.plain.frequencies = {**frequencies, name: frequencies[name] * np.exp(step)}
            case.list_genotypes()
            logliks.append(np.log(case.joint().sum()))
        assert found[position] == pytest.approx((logliks[0] - logliks[1]) / 2e-5, abs=1e-7)
    assert case.evaluate(kernel.SENSITIVITIES, rough=True)[1][0] == pytest.approx(found, abs=0.02)


@pytest.mark.parametrize("variance", [5, 30])
def test_the_lower_tail_from_the_smallest_shapes_to_the_largest(variance, levels):
    """One person and one unseen allele, without a locus effect."""
    case, random = Case(0, 1, 1), np.random.default_rng(variance)
    locus = dataclasses.replace(
        case.observed,
        frequencies=np.array([0.9, 0, 0]),
        effect_variances=np.zeros(1),
        heights=np.zeros((1, 3)),
        stutter=np.zeros((1, 3)),
        background=np.zeros((1, 3)),
    )
    constants = Constants(variation=0.001, shift=0.6, outlier_variance=variance)
    layout = Layout(Observations("", case.layout.observations.replicates, (locus,), 0, constants))
    plain = reference.Locus(locus, constants, 0)
    genotypes, prior, _ = zip(*plain.listed([(1, [()], ())]), strict=True)
    likelihood = kernel.Likelihood(layout, [[IbdComponent(1, ((),), ())]], 0)
    for scale in np.geomspace(0.01, 1e4, 7):
        for amount in 1, 20, 45, 70, 300:
            at = case.parameters.take(np.zeros(8, int))._replace(
                amounts=amount * random.uniform(0.9, 1.1, (1, 8)),
                log_degradations=np.zeros((1, 1, 8)),
                scales=np.full((1, 8), scale),
                effects=np.zeros((1, 8)),
            )
            point = {name: each[..., 0] for name, each in at._asdict().items()}
            expected = np.dot(prior, plain.likelihoods(genotypes, point, np.ones(1), None))
            for _ in levels():
                found = likelihood.evaluate(at, Workers(1), nodes=np.ones(1, int)).logliks[0, 0]
                assert np.exp(found) == pytest.approx(expected, rel=1e-9, abs=1e-280)


@pytest.mark.parametrize("wanted", [kernel.NOTHING, kernel.GENOTYPES])
def test_what_single_precision_cannot_hold_is_left_to_the_exact_kernel(wanted, levels):
    case = Case(0, 2, 4)
    locus = dataclasses.replace(case.observed, drop_in=np.zeros_like(case.observed.heights))
    case.layout = Layout(dataclasses.replace(case.layout.observations, loci=(locus,)))
    case.parameters.scales[:, case.point] = 0.3
    case.parameters.effects[:, case.point] = 0.01
    for _ in levels():
        exact, rough = (case.evaluate(wanted, rough)[0] for rough in (False, True))
        assert -600 < exact < -100
        assert rough == pytest.approx(exact, abs=1e-9)


def test_a_peak_that_nothing_can_make_is_impossible(levels):
    case = Case(0, 1, 4)
    nothing = np.zeros_like(case.observed.heights)
    heights = np.array([[500.0, 500, 500, 0, 0, 0]])
    locus = dataclasses.replace(
        case.observed, heights=heights, drop_in=nothing, stutter=nothing, background=nothing
    )
    case.layout = Layout(dataclasses.replace(case.layout.observations, loci=(locus,)))
    for _ in levels():
        assert case.evaluate(kernel.NOTHING)[0] == -np.inf
        assert case.evaluate(kernel.NOTHING, rough=True)[0] == -np.inf


@pytest.mark.parametrize("rough", [False, True])
def test_threads_give_the_same_bits(monkeypatch, rough):
    monkeypatch.setattr(kernel, "WORK_OF_A_THREAD", 1)
    case = Case(1, 3, 4)
    likelihood = kernel.Likelihood(case.layout, [case.components], 0)
    at, options = (
        case.parameters.take(np.arange(40) % POINTS),
        {"nodes": case.counts, "rough": rough},
    )
    alone = likelihood.evaluate(at, Workers(1), kernel.GENOTYPES, **options)
    with Workers(3) as workers:
        shared = likelihood.evaluate(at, workers, kernel.GENOTYPES, **options)
    assert all(np.array_equal(a, b) for a, b in zip(alone, shared, strict=True))
