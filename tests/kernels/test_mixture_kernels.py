"""The kernels of the peak-area model against the thesis's dense formulas."""

import numpy as np
import pytest
from hypothesis import given, settings

from evidem import mixture
from evidem._threads import Workers
from evidem.io import read_peaks
from evidem.mixture._fitting.estimate import Estimator, Specification
from evidem.mixture._fitting.packed import Packed
from evidem.mixture._fitting.uncertainty import information
from evidem.mixture._model.gather import gather
from evidem.mixture._model.parameters import flatten, split
from tests.mixture.samples import parameters, random_model, studies
from tests.reference import mixture as reference


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9 * np.abs(theirs).max())


def kernel(cases, covariance="full", offset=0):
    return Estimator(Packed(cases, offset), Specification(covariance)).kernel()


def one_step(frame, model, offset=0):
    cases, _ = gather(read_peaks(frame))
    deviance, update = kernel(cases, offset=offset).step(flatten(model, cases.loci))
    return deviance, *split(update, len(model.loci))


@given(study=studies())
@settings(max_examples=20)
def test_an_em_step_equals_the_dense_one(simd, study):
    model, frame = study
    cases = list(reference.cases_of(frame, model.loci))
    deviance, update = reference.dense_step(cases, *parameters(model))
    for ours, theirs in zip(one_step(frame, model), (deviance, *update), strict=True):
        assert_close(ours, theirs)


@given(study=studies(contributors=(1, 2)))
@settings(max_examples=15)
def test_the_assessment_equals_the_dense_one(simd, study):
    model, frame = study
    result = mixture.assess(frame, model)
    cases = list(reference.cases_of(frame, model.loci))
    for case, row in zip(cases, result.to_frame().to_dict("records"), strict=True):
        deviance, *tests = reference.dense_tests(case, *parameters(model))
        assert_close([row["H1"], row["H2"]][: len(case.mean_heights)], case.mean_heights)
        assert_close(row["deviance"], deviance)
        names = ("overall", "match", "balance")
        assert_close([row[f"{name}_statistic"] for name in names], [test[0] for test in tests])
        assert [row[f"{name}_df"] for name in names] == [test[1] for test in tests]
    shares = np.vstack([reference.shares(case, *parameters(model)) for case in cases])
    assert_close(result.peaks()[["share1", "share2"]], shares)


@pytest.mark.parametrize("loci", range(1, 14))
def test_every_way_to_cut_the_matrix_into_tiles(simd, loci):
    model = random_model(np.random.default_rng(loci), loci)
    frame = mixture.simulate(model, 2)
    cases = list(reference.cases_of(frame, model.loci))
    assert_close(one_step(frame, model)[4], reference.dense_step(cases, *parameters(model))[1][3])


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_a_determinant_beyond_the_range_of_a_double(simd, factor):
    model = random_model(np.random.default_rng(4), 23)
    frame = mixture.simulate(model, 2)
    alpha, *variances = parameters(model)
    scaled = mixture.Model(model.loci, alpha * factor**0.5, *(v * factor for v in variances))
    moved = one_step(frame.assign(area=frame["area"] * factor**0.5), scaled)[0]
    assert_close(moved, one_step(frame, model)[0] + len(frame) * np.log(factor))


@pytest.mark.parametrize("covariance", ["none", "diagonal", "exchangeable", "low-rank"])
@given(study=studies())
@settings(max_examples=4)
def test_the_shortcut_of_a_structure_equals_the_dense_step(simd, covariance, study):
    model, frame = study
    size, (cases, _) = len(model.loci), gather(read_peaks(frame))
    if size < 3 and covariance == "low-rank":
        covariance = "diagonal"
    estimator = Estimator(Packed(cases), Specification(covariance))
    start = estimator.starts(flatten(model, cases.loci))[-1]
    deviance, update = estimator.kernel().step(start)
    dense = reference.dense_step(list(reference.cases_of(frame, model.loci)), *split(start, size))
    between = reference.restricted(covariance, dense[1][3], start[(3 + size) * size :])
    assert_close(deviance, dense[0])
    for ours, theirs in zip(split(update, size), (*dense[1][:3], between), strict=True):
        assert_close(ours, theirs)


def test_the_thesis_divisor():
    model = random_model(np.random.default_rng(0), 3)
    frame = mixture.simulate(model, 5)
    cases = list(reference.cases_of(frame, model.loci))
    sigma2 = reference.dense_step(cases, *parameters(model), offset=1)[1][1]
    assert_close(one_step(frame, model, offset=1)[2], sigma2)
    assert_close(one_step(frame, model)[2], sigma2 * 19 / 20)


@pytest.mark.parametrize(("loci", "cases"), [(6, 9), (16, 75)], ids=["few", "more than a batch"])
def test_the_stacked_baseline_takes_the_same_step(simd, loci, cases):
    model = random_model(np.random.default_rng(1), loci)
    frame = mixture.simulate(model, cases)
    stacked = reference.Stacked(list(reference.cases_of(frame, model.loci)))
    deviance, update = stacked.step(*parameters(model))
    for ours, theirs in zip(one_step(frame, model), (deviance, *update), strict=True):
        assert_close(ours, theirs)


@given(study=studies(most_loci=4))
@settings(max_examples=12)
def test_the_information_equals_that_from_numerical_derivatives(study):
    model, frame = study
    size = len(model.loci)
    lower = np.tril_indices(size)

    def unpack(vector):
        between = np.zeros((size, size))
        between[lower] = between.T[lower] = vector[3 * size :]
        return *vector[: 3 * size].reshape(3, size), between

    vector = np.concatenate([*parameters(model)[:3], model.Lambda[lower]])
    theirs = reference.information(reference.cases_of(frame, model.loci), unpack, vector, step=1)
    ours = information(gather(read_peaks(frame))[0], flatten(model, model.loci), Workers(1))
    scale = np.sqrt(np.outer(theirs.diagonal(), theirs.diagonal()))
    np.testing.assert_allclose(ours / scale, theirs / scale, atol=1e-9)


def test_assistants_change_no_bit_however_they_come_and_go():
    model = random_model(np.random.default_rng(2), 3)
    cases, _ = gather(read_peaks(mixture.simulate(model, 3000)))
    alone, shared = (kernel(cases) for _ in range(2))
    theta = flatten(model, cases.loci)
    with Workers(5) as workers:
        for step in range(200):
            for _ in range(step % 5):
                workers.start(shared.assist)
            assert shared.step(theta)[1].tobytes() == alone.step(theta)[1].tobytes()
            theta = alone.step(theta)[1]
