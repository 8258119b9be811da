"""The Bayesian method through the public functions."""

import itertools
import math
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from evidem import EvidemError, casework, io
from evidem.casework._bayesian import (
    likelihood,
    memo,
    parameters,
    pilot,
    posterior,
    precision,
    solution,
)
from evidem.profiles import Frequencies, Profile

FREQUENCIES = casework.simulate_frequencies("SGM Plus")
SETTINGS = casework.Settings(kit="SGM Plus", frequencies=FREQUENCIES)
PEOPLE = casework.simulate_profiles(FREQUENCIES, 7)
STAIN = casework.simulate_stain(PEOPLE[:2], SETTINGS, proportions=[3, 1], mu=1500)


def fit(stain, settings, count, **options):
    return casework.fit(stain, settings, count, method="bayesian", **options)


def weigh(stain, settings, person, count, **options):
    return casework.likelihood_ratio(stain, settings, person, count, method="bayesian", **options)


@pytest.mark.parametrize(("count", "known"), [(1, 0), (2, 0), (3, 1)])
def test_the_ratio_averages_to_one_over_every_possible_person(count, known):
    table = {"vWA": {"15": 0.2, "16": 0.3, "17": 0.45, "19": 0.05}, "TH01": {"6": 0.3, "9": 0.7}}
    settings = replace(SETTINGS, frequencies=Frequencies(table), theta=0, min_frequency=0.01)
    peaks = {"vWA": [{15: 70, 16: 240, 17: 180}], "TH01": [{9: 310}]}
    stain = casework.Stain(["swab"], peaks, dict.fromkeys(table, 50))
    victim = [Profile("victim", {"vWA": ("16", "17"), "TH01": ("9", "9")})][:known]
    hd, total = fit(stain, settings, count, known=victim), 0.0
    pairs = [itertools.combinations_with_replacement(alleles, 2) for alleles in table.values()]
    for each in itertools.product(*pairs):
        person = Profile("anyone", dict(zip(table, each, strict=True)))
        frequency = math.prod(
            table[marker][a] * table[marker][b] * (1 + (a != b))
            for marker, (a, b) in zip(table, each, strict=True)
        )
        total += (
            frequency * 10 ** weigh(stain, settings, person, count, known=victim, hd=hd).log10_lr
        )
    assert total == pytest.approx(1, abs=1e-9)


def test_threads_pickling_and_forgotten_tables_change_no_bit(monkeypatch):
    def ratios(**options):
        return [
            weigh(STAIN, SETTINGS, person, 2, **options).to_dict(details=True)
            for person in PEOPLE[1:3]
        ]

    hd = fit(STAIN, SETTINGS, 2)
    alone = ratios(hd=hd)
    assert alone[0]["log10_lr_lower"] < alone[0]["log10_lr"] > 0 > alone[1]["log10_lr"]
    stored = pickle.dumps(hd)
    assert len(stored) < 300_000
    assert ratios(hd=pickle.loads(stored)) == alone
    monkeypatch.setattr(likelihood, "WORK_OF_A_THREAD", 1)
    monkeypatch.setattr(memo, "MOST_BYTES", 0)
    monkeypatch.setattr(memo, "FEWEST_KEPT", 1)
    assert ratios(threads=3) == alone
    assert hd._solution.posterior.memo.pop("tables") is None
    assert ratios(hd=hd) == alone


def test_a_score_is_the_ratio_itself():
    hd = fit(STAIN, SETTINGS, 2)
    named = [list(hd._solution.frequencies(marker)) for marker in STAIN.markers]
    partial = Profile("partial", dict(list(PEOPLE[1].genotypes.items())[3:]))
    for person in PEOPLE[0], partial:
        places = [
            [names.index(a) if a in names else len(names) - 1 for a in person.genotypes[marker]]
            if marker in person.genotypes
            else [-1, -1]
            for marker, names in zip(STAIN.markers, named, strict=True)
        ]
        (score,) = hd._solution.score(np.array([places], np.int32), 1)
        ratio = weigh(STAIN, SETTINGS, person, 2, hd=hd)
        assert score == pytest.approx(ratio.log10_lr, abs=1e-9)
        assert sum(ratio.by_locus.values()) == pytest.approx(score, abs=1e-9)


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [(pilot, "MOST_ROUNDS", 1), (posterior, "LEAST_EFFECTIVE_SIZE", 1e6)],
)
def test_a_poorly_covered_posterior_says_so(monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(posterior, "MOST_POINTS_PER_GOAL", 2)
    monkeypatch.setattr(solution.ratio, "EFFORTS", ())
    ratio = weigh(STAIN, SETTINGS, PEOPLE[0], 2)
    assert not ratio.converged
    assert any("poorly covered" in text for text in ratio.warnings)


def test_a_ratio_that_stays_rough_says_so(monkeypatch):
    monkeypatch.setattr(precision, "TOLERANCE", 0.001)
    monkeypatch.setattr(solution.ratio, "EFFORTS", ())
    ratio = weigh(STAIN, SETTINGS, PEOPLE[0], 2)
    assert not ratio.converged
    assert any("numerical error" in text for text in ratio.warnings)


def test_replicates_have_their_own_amount_degradation_and_kit():
    frequencies = casework.simulate_frequencies("Identifiler")
    people = casework.simulate_profiles(frequencies, 1)
    kits = [io.read_kit("Identifiler"), io.read_kit("SGM Plus")]
    each = [casework.Settings(kit=kit, frequencies=frequencies) for kit in kits]
    runs = [
        casework.simulate_stain(people, own, mu=mu, beta=beta, omega=0.1, seed=mu)
        for own, mu, beta in zip(each, (4000, 800), (1.0, 0.6), strict=True)
    ]
    loci = {m: [run.loci.get(m, [None])[0] for run in runs] for m in runs[0].markers}
    stain = casework.Stain(["a", "b"], loci, runs[0].thresholds, kits=kits)
    found = fit(stain, each[0], 1)
    first, second = found.to_dict()["replicates"]
    assert found.converged
    assert first["mu"] / second["mu"] == pytest.approx(5, rel=0.25)
    assert second["beta"] / first["beta"] == pytest.approx(0.6, rel=0.25)


def test_replicates_from_too_many_kits_are_refused():
    kits = [replace(SETTINGS.kit, name=f"kit {n}") for n in range(5)]
    stain = replace(casework.simulate_stain(PEOPLE[:1], SETTINGS, replicates=5), kits=kits)
    with pytest.raises(EvidemError, match="from 5 kits"):
        fit(stain, SETTINGS, 1)


@pytest.mark.parametrize(("factor", "of_thresholds"), [(1e-15, 1e-15), (1e9, 1), (1e30, 1e10)])
def test_heights_in_no_unit_are_refused(factor, of_thresholds):
    loci = {m: [{a: factor * h for a, h in one.items()}] for m, (one,) in STAIN.loci.items()}
    stain = replace(STAIN, loci=loci, thresholds=dict.fromkeys(loci, 50 * of_thresholds))
    with pytest.raises(EvidemError, match="neither RFU nor reads"):
        fit(stain, SETTINGS, 2)


def test_priors_out_of_range_are_refused(monkeypatch):
    monkeypatch.setattr(parameters, "LARGEST_LOG", 1.0)
    with pytest.raises(EvidemError, match="out of any range"):
        fit(STAIN, SETTINGS, 2)


def test_contributors_may_degrade_differently():
    plain = replace(SETTINGS, stutter="none", drop_in=0)
    parts = [
        casework.simulate_stain([person], plain, mu=3000, beta=beta, omega=0.08, threshold=1)
        for person, beta in zip(PEOPLE, (1.0, 0.35), strict=False)
    ]
    loci = {}
    for marker in parts[0].markers:
        first, second = (part.loci[marker][0] for part in parts)
        summed = {a: first.get(a, 0) + second.get(a, 0) for a in sorted({*first, *second})}
        loci[marker] = [{a: height for a, height in summed.items() if height >= 50}]
    stain = casework.Stain(["swab"], loci, dict.fromkeys(loci, 50))
    alike, apart = (
        fit(stain, replace(plain, drop_in=0.01, degradation_spread=spread), 2, known=PEOPLE[:2])
        for spread in (0, 0.5)
    )
    assert apart.loglik > alike.loglik + 5
    assert apart.proportions == pytest.approx((0.5, 0.5), abs=0.07)


def test_saturated_peaks_do_not_bend_the_proportions():
    stain = casework.simulate_stain(PEOPLE[:2], SETTINGS, proportions=[9, 1], mu=20000, omega=0.06)
    loci = {m: [{a: min(h, 15000) for a, h in one.items()}] for m, (one,) in stain.loci.items()}
    found = fit(replace(stain, loci=loci), SETTINGS, 2, known=PEOPLE[:2])
    assert any("saturated" in text for text in found.warnings)
    assert found.proportions[1] == pytest.approx(0.1, abs=0.02)


def test_six_contributors():
    stain = casework.simulate_stain(PEOPLE[:6], SETTINGS, proportions=[6, 5, 4, 3, 2, 1], mu=6000)
    ratio = weigh(stain, SETTINGS, PEOPLE[0], 6, known=PEOPLE[2:6])
    assert ratio.converged
    assert ratio.log10_lr > 3
    assert ratio.hp.proportions[0] == pytest.approx(6 / 21, abs=0.06)


def test_the_method_imports_nothing_of_scipy():
    code = (
        "import sys, evidem.casework._bayesian.solution;"
        "print([name for name in sys.modules if name.startswith('scipy')])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"


def test_a_contributor_against_a_stranger_who_fits_only_as_a_trace():
    """On the stranger's points, the contributor would pass for a trace too."""
    stain = casework.simulate_stain(PEOPLE[:1], SETTINGS, mu=3000, omega=0.1)
    sides = casework.Proposition(2, PEOPLE[:1]), casework.Proposition(2, PEOPLE[3:4])
    found = casework.compare_propositions(stain, SETTINGS, *sides, method="bayesian")
    assert found.log10_lr > 8
    assert found.hp.proportions[0] > 0.9 > 0.1 > found.hd.proportions[0]


def test_a_person_who_is_impossible_without_drop_in_is_an_error():
    plain = replace(SETTINGS, drop_in=0, stutter="back")
    stain = casework.Stain(["swab"], {"vWA": [{14: 900, 18: 800}]}, {"vWA": 50})
    with pytest.raises(EvidemError, match="impossible at vWA"):
        weigh(stain, plain, Profile("other", {"vWA": ("15", "16")}), 1)
