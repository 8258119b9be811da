import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evidem.mixture._separation.genotype_combinations import combinations, list_options
from evidem.mixture._separation.search import FreeSearch, ModelSearch, Moments
from tests.reference import separation as reference

seeds = st.integers(0, 2**32 - 1)


def draw_stain(rng, contributors, most_choices, *, loci=40):
    """A simulated mixture with as many loci as fit, and its true genotypes."""
    amounts = rng.choice([100.0, 300.0, 1000.0, 1000.0], contributors)
    noise, alleles = rng.choice([0.02, 0.15, 0.6]), rng.integers(2, 8)
    stain, truth, choices = [], [], 1
    for _ in range(100):
        seen, people = np.unique(rng.integers(0, alleles, 2 * contributors), return_inverse=True)
        options = len(combinations(len(seen), contributors)[0])
        if choices * options <= most_choices and len(stain) < loci:
            choices *= options
            heights = np.bincount(people, np.repeat(amounts, 2)) * rng.lognormal(
                0, noise, len(seen)
            )
            stain.append((heights, 8 * heights * rng.lognormal(0, 0.03, len(seen))))
            truth.append([tuple(sorted(pair)) for pair in people.reshape(-1, 2).tolist()])
    return stain, truth


def draw_parameters(rng, loci):
    """Λ is none, singular, full or diagonal, and σ² or τ may be zero."""
    factor = rng.normal(0, 40, (loci, rng.choice([0, 1, loci])))
    covariance = factor @ factor.T
    if rng.random() < 0.3:
        covariance = np.diag(covariance.diagonal())
    own, shared = rng.permutation([[1, 0], [1, 0], [0, 1], [1, 1]])[0]
    sigma2, tau = own * rng.uniform(300, 3000, loci), shared * rng.uniform(100, 2000, loci)
    return rng.uniform(6, 10, loci), sigma2, tau, covariance


def build(stain, contributors, parameters, top, frequencies=None, known=()):
    options = list_options([len(heights) for heights, _ in stain], contributors, known)
    heights, areas = (np.concatenate(column) for column in zip(*stain, strict=True))
    prior = np.zeros(len(options.locus))
    if frequencies is not None:
        prior = options.prior(np.concatenate(frequencies))
    if parameters is None:
        return FreeSearch(options, prior, top, heights, areas)
    alpha, sigma2, tau = (values.repeat(np.diff(options.first_peak)) for values in parameters[:3])
    moments = Moments(alpha, sigma2, tau * heights, np.sqrt(heights), parameters[3])
    return ModelSearch(options, prior, top, heights, areas, moments)


def candidate(search, choice):
    options = search.options
    places = options.genotypes[choice] - options.first_peak[:-1, None, None]
    return tuple(tuple(map(tuple, people)) for people in places.tolist())


def scores(search, choices):
    return search.evaluate(choices)[0] + search.prior[choices].sum(axis=1)


def every_choice(search):
    first = search.options.first_option
    return (np.indices(np.diff(first)).reshape(len(first) - 1, -1).T + first[:-1]).astype("i4", "C")


def draw_problem(seed, contributors, modelled, most_choices, top):
    rng = np.random.default_rng(seed)
    stain, truth = draw_stain(rng, contributors, most_choices)
    parameters = draw_parameters(rng, len(stain)) if modelled else None
    frequencies = [rng.uniform(0.01, 0.3, len(h)) for h, _ in stain] if rng.random() < 0.5 else None
    known = [
        [
            people[k] if locus == 0 or rng.random() < 0.7 else None
            for locus, people in enumerate(truth)
        ]
        for k in range(rng.integers(contributors) * (rng.random() < 0.6))
    ]
    problem = (stain, contributors, parameters)
    return build(*problem, top, frequencies, known), (*problem, frequencies, known)


def test_the_counts_of_options_are_those_of_the_thesis():
    assert [len(combinations(peaks, 2)[0]) for peaks in (1, 2, 3, 4)] == [1, 7, 12, 6]


@pytest.mark.parametrize("peaks", range(1, 7))
def test_three_people_have_every_option_once(peaks):
    listed = [tuple(map(tuple, people)) for people in combinations(peaks, 3)[0].tolist()]
    assert listed == reference.locus_candidates(peaks, 3)


@settings(max_examples=15)
@given(seed=seeds, contributors=st.sampled_from([2, 3]), loci=st.integers(1, 23))
def test_deviances_agree_with_dense_matrices(simd, seed, contributors, loci):
    rng = np.random.default_rng(seed)
    stain, _ = draw_stain(rng, contributors, np.inf, loci=loci)
    parameters = draw_parameters(rng, len(stain))
    search = build(stain, contributors, parameters, 1)
    first = search.options.first_option
    choices = rng.integers(first[:-1], first[1:], (11, len(stain)), np.int32)
    for choice, deviance in zip(choices, search.evaluate(choices)[0], strict=True):
        expected, _ = reference.model_deviance(stain, candidate(search, choice), *parameters)
        assert deviance == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("heights", "people", "amounts"),
    [
        ([[300, 100, 50]], [[(0, 0), (1, 2)]], [150, 75]),
        ([[300, 100]], [[(0, 1), (0, 0)]], [100, 100]),  # least squares
        ([[300, 100]], [[(0, 1), (0, 1)]], [100, 100]),  # one profile
        ([[100, 300]], [[(0, 1), (0, 0)]], [200, 0]),  # at its limit
        # Least squares would leave the first with nothing, despite a peak of their own.
        ([[10, 900], [10]], [[(0, 1), (1, 1)], [(0, 0), (0, 0)]], [10, 220]),
    ],
)
def test_h_follows_the_choice(simd, heights, people, amounts):
    stain = [(np.array(h, float), 8 * np.array(h, float)) for h in heights]
    search = build(stain, 2, draw_parameters(np.random.default_rng(0), len(stain)), 1)
    choices = every_choice(search)
    found = [candidate(search, choice) == tuple(map(tuple, people)) for choice in choices]
    np.testing.assert_allclose(search.evaluate(choices[found])[1], [amounts], atol=1e-9)


@pytest.mark.parametrize("modelled", [True, False])
@pytest.mark.parametrize("contributors", [2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_the_best_equal_brute_force(seed, contributors, modelled):
    search, problem = draw_problem(seed, contributors, modelled, 500, 12)
    expected = reference.brute_force(*problem)
    choices, proved = search.run(1)
    assert proved == len(choices) == min(12, len(expected))
    np.testing.assert_allclose(scores(search, choices), [s for s, _ in expected[:12]], atol=1e-5)
    # Among ties any order is right, so each set of profiles is looked up.
    by_profiles = {profiles: score for score, profiles in expected}
    found = [reference.unordered(candidate(search, c), len(problem[-1])) for c in choices]
    assert len(set(found)) == len(found)
    np.testing.assert_allclose(scores(search, choices), [by_profiles[p] for p in found], atol=1e-5)


def best_by_listing(search, known):
    """The scores of the best choices, from scoring every one."""
    choices = every_choice(search)
    all_scores, best = scores(search, choices), {}
    for row in np.argsort(all_scores)[: 6 * search.top]:
        best.setdefault(
            reference.unordered(candidate(search, choices[row]), known), all_scores[row]
        )
    return list(best.values())[: search.top]


@settings(max_examples=30)
@given(
    seed=seeds,
    contributors=st.sampled_from([2, 3]),
    modelled=st.booleans(),
    top=st.sampled_from([1, 5, 40]),
)
def test_no_bound_cuts_off_one_of_the_best(simd, seed, contributors, modelled, top):
    search, problem = draw_problem(seed, contributors, modelled, 20_000, top)
    choices, proved = search.run(1)
    expected = best_by_listing(search, len(problem[-1]))
    assert proved == len(choices)
    np.testing.assert_allclose(scores(search, choices), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("modelled", [True, False])
@pytest.mark.parametrize("loci", [8, 9, 19])
def test_the_bounds_hold_wherever_the_open_loci_lie(simd, loci, modelled):
    """Loci lie in vectors of up to eight. Those with one peak add no choices to list."""
    rng = np.random.default_rng(loci)
    stain, _ = draw_stain(rng, 2, 5000, loci=4)
    stain += [(h, 8 * h) for h in rng.uniform(1500, 2500, (loci - len(stain), 1))]
    stain = [stain[locus] for locus in rng.permutation(loci)]
    search = build(stain, 2, draw_parameters(rng, loci) if modelled else None, 5)
    choices, proved = search.run(1)
    assert proved == 5
    np.testing.assert_allclose(scores(search, choices), best_by_listing(search, 0), atol=1e-6)


@pytest.mark.parametrize("contributors", [2, 3])
def test_alternatives_are_the_best_changes_of_one_locus(contributors):
    rng = np.random.default_rng(contributors)
    stain, _ = draw_stain(rng, contributors, np.inf, loci=4)
    frequencies = [rng.uniform(0.01, 0.3, len(heights)) for heights, _ in stain]
    search = build(stain, contributors, draw_parameters(rng, 4), 1, frequencies)
    fitted = build(stain, contributors, draw_parameters(rng, 4), 1)
    best, first = search.run(1)[0][0], search.options.first_option
    counts, *columns = search.alternatives(best, fitted)
    found = np.split(np.array(columns), np.cumsum(counts)[:-1], axis=1)
    for locus, (options, *values) in enumerate(found):
        changed = best[None].repeat(first[locus + 1] - first[locus], axis=0)
        changed[:, locus] = range(first[locus], first[locus + 1])
        score, deviance = scores(search, changed), fitted.evaluate(changed)[0]
        order = score.argsort()
        score, deviance = score[order] - score.min(), deviance[order] - deviance[order[0]]
        weight = np.exp(-score / 2) / np.exp(-score / 2).sum()
        listed = (np.arange(len(order)) < 12) | (weight >= 1e-3)
        assert list(options) == list(changed[order[listed], locus])
        np.testing.assert_allclose(
            values, np.array([weight, deviance, score])[:, listed], atol=1e-9
        )


def test_a_search_that_is_cut_short_claims_only_what_is_true():
    claims = set()
    for seed in range(4):
        full, _ = draw_problem(seed, 2, seed % 2, 1e12, 200)
        choices, proved = full.run(1)
        assert proved == 200
        expected = scores(full, choices)
        for share in (0.02, 0.5, 1, 2):
            search, _ = draw_problem(seed, 2, seed % 2, 1e12, 200)
            choices, proved = search.run(share * full.kernel.work / full.budget)
            np.testing.assert_allclose(scores(search, choices)[:proved], expected[:proved])
            claims.add(min(proved, 1) + (proved == 200))
    assert claims == {0, 1, 2}
