"""What the Bayesian likelihood is told of a stain."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from evidem import casework
from evidem.casework._bayesian import priors, priors_stutter
from evidem.casework._bayesian.artefacts import drop_in_height, observe
from evidem.casework._model.laboratory_peaks import MarkerModel, PeakModel
from evidem.profiles import Frequencies
from evidem.profiles.calls import Call

STORED = Path(__file__).parents[2] / "stored"
ALLELES = {str(n): 1 / 12 for n in range(8, 20)}
TABLE = Frequencies({"vWA": ALLELES, "D8S1179": ALLELES}, {"vWA": 1000, "D8S1179": 1000})
VWA = MarkerModel(
    mean_stretch=15,
    back=0.05,
    back_slope=0.1,
    back_by_allele={"17": 1.2},
    back_sd_by_allele={"17": 0.04},
    back_variation=0.03,
    forward=0.01,
    half_repeat=0.0,
)
MODEL = PeakModel(
    markers={"vWA": VWA, "D8S1179": MarkerModel(efficiency=2)},
    stutter_scale=2,
    double_back=0.8,
    pull_up={"green>blue": 0.02},
)
LAB = casework.Laboratory("GlobalFiler", {}, 0.06, 0.005, 0.15, 0.02, 0.01, 0, 0, {})


def loci(peaks, model=MODEL, calls=(), threshold=50, **options):
    """By marker and allele, each array's entry for a stain of one replicate."""
    given = {"kit": "GlobalFiler", "frequencies": TABLE, "min_frequency": 0.005}
    lab = replace(LAB, peak_model=model) if model else None
    stain = casework.Stain(
        ["s"],
        {marker: [own] for marker, own in peaks.items()},
        dict.fromkeys(peaks, threshold),
        calls=calls,
    )
    return {
        locus.marker: {
            allele: {
                name: array[0, n] for name, array in vars(locus).items() if np.ndim(array) == 2
            }
            for n, allele in enumerate(locus.alleles)
        }
        for locus in observe(stain, casework.Settings(**given | options, lab=lab)).loci
    }


def test_stutter_follows_the_observed_parents():
    found = loci({"vWA": {15: 1000, 17: 2000}})["vWA"]
    back = 0.05 * math.exp(0.2) * 1.2
    assert found["14"]["stutter"] == pytest.approx(50)
    assert found["13"]["stutter"] == pytest.approx(0.8 * 0.05**2 * 1000)
    assert found["16"]["stutter"] == pytest.approx(2000 * back + 10)
    assert found["18"]["stutter"] == pytest.approx(20 * math.exp(0.2))
    assert found["12"]["stutter"] == 0
    assert found["14"]["stutter_linear"] == pytest.approx(100)
    assert found["14"]["stutter_quadratic"] == pytest.approx(50**2 * (0.03**2 + 0.2**2))
    assert found["16"]["stutter_quadratic"] == pytest.approx((2000 * back * 0.05) ** 2 + 5**2)


def test_observed_stutter_takes_the_place_of_double_back_stutter():
    found = loci({"vWA": {14: 60, 15: 1000}})["vWA"]
    assert found["13"]["stutter"] == pytest.approx(60 * 0.05 * math.exp(-0.1))


def test_the_setting_back_has_no_forward_stutter():
    assert loci({"vWA": {15: 1000}}, stutter="back")["vWA"]["16"]["stutter"] == 0


def test_half_repeat_stutter_has_a_place_that_no_allele_has():
    model = replace(MODEL, markers={"vWA": replace(VWA, half_repeat=0.03)})
    assert loci({"vWA": {15: 1000}}, model)["vWA"]["14.2"]["stutter"] == pytest.approx(30)


def test_pull_up_comes_from_any_call_of_the_same_size_in_another_dye():
    own = (Call("vWA", "15", 500, 172.0, "B"), Call("D8S1179", "13", 300, 147.0, "G"))

    def background(*more):
        found = loci({"vWA": {15: 500}, "D8S1179": {13: 300}}, calls=((*own, *more),))["vWA"]
        return {allele: round(one["background"]) for allele, one in found.items()}

    assert background(Call("D8S1179", "OL", 5000, 180.0, "G")) == background() | {"17": 100}
    assert background(Call("AMEL", "X", 5000, 180.0, "G"))["17"] == 100
    assert not any(background(Call("D8S1179", "OL", 5000, 182.0, "G")).values())
    assert not any(background(Call("vWA", "OL", 5000, 180.0, "B")).values())


def test_a_stutter_filter_is_a_higher_threshold_that_hides_no_observed_peak():
    model = replace(MODEL, markers={"vWA": replace(VWA, back_filter=0.12)})
    found = loci({"vWA": {15: 4000}}, model, stutter="none")["vWA"]
    assert (found["14"]["thresholds"], found["10"]["thresholds"]) == (479.5, 49.5)
    found = loci({"vWA": {11: 4000, 14: 240, 15: 4000}}, model, stutter="none")["vWA"]
    assert found["10"]["thresholds"] == 239.5


def test_peaks_that_pile_up_at_the_top_are_saturated():
    clipped = loci({"vWA": {15: 32000, 17: 32000}})["vWA"]["15"]
    sound = loci({"vWA": {15: 32000, 17: 30000}})["vWA"]["15"]
    assert (clipped["saturations"], sound["saturations"]) == (32000, math.inf)
    assert (
        loci({"vWA": {15: 9000}}, replace(MODEL, saturation=8000))["vWA"]["15"]["saturations"]
        == 8000
    )


def test_drop_in_grows_with_the_locus_unless_the_user_gave_it():
    def chance(height, **options):
        return loci({"vWA": {15: height}}, **options)["vWA"]["10"]["drop_in"]

    share = (1 / 12 + 1 / 30) / 2
    assert chance(1500) == pytest.approx(MODEL.drop_in * share)
    assert chance(7500) == pytest.approx(2 * chance(1500))
    assert chance(7500, drop_in=0.05) == pytest.approx(0.05 * share)
    assert chance(7500, drop_in=0) == 0


def test_the_height_of_a_drop_in_has_a_proper_density():
    excess = np.linspace(0, 2000, 20001)
    density, tail = drop_in_height(excess, 0.02)
    assert tail[0] == 1
    np.testing.assert_allclose(-np.gradient(tail, excess)[1:-1], density[1:-1], rtol=1e-5)


def test_sequences_stutter_by_their_stretches():
    names = ["18_11_6_0", "17_10_6_0", "17_11_5_0", "18_12_5_0", "17_11_6_0"]
    found = loci(
        {"D12S391": {"18_11_6_0": 2000, "9_9_0_0": 70}},
        None,
        kit=None,
        frequencies=Frequencies({"D12S391": dict.fromkeys(names, 0.2)}),
    )["D12S391"]
    assert found["17_10_6_0"]["stutter"] > 3 * found["17_11_5_0"]["stutter"] > 0
    assert found["18_12_5_0"]["stutter"] == found["17_11_6_0"]["stutter"] == 0
    misread = {allele for allele, one in found.items() if one["background"]}
    assert misread == {"9_9_0_0"}


def test_reads_may_have_been_filtered_by_their_share_and_snps_have_no_stutter():
    def snps(minor):
        table = Frequencies({marker: {"1": 0.5, "2": 0.5} for marker in ("rs1a", "rs2")})
        peaks = {"rs1a": {2: 10000}, "rs2": {1: 1000 - minor, 2: minor}}
        return loci(peaks, None, kit=None, frequencies=table, threshold=5)["RS1A"]["1"]

    assert (snps(400)["thresholds"], snps(10)["thresholds"]) == (249.5, 99.5)
    assert snps(400)["stutter"] == 0


def test_the_generic_table_gives_the_ratios_that_it_lists():
    for marker, listed in priors_stutter.BY_ALLELE.items():
        for allele, per_cent in (one.split("=") for one in listed.split()):
            table = Frequencies({marker: {allele: 0.5}})
            found = loci({marker: {allele: 1000}}, None, frequencies=table)[marker]
            assert any(o["stutter"] == pytest.approx(10 * float(per_cent)) for o in found.values())


@pytest.fixture(scope="module")
def world():
    table = casework.simulate_frequencies("SGM Plus")
    settings = casework.Settings(kit="SGM Plus", frequencies=table)
    return settings, casework.simulate_profiles(table, 3)


def test_generic_figures_have_no_unit_of_height(world):
    settings, people = world
    stain = casework.simulate_stain(people[:2], settings, proportions=[4, 1], omega=0.15)
    tenfold = casework.Stain(
        stain.samples,
        {m: [{a: 10 * height for a, height in p.items()}] for m, (p,) in stain.loci.items()},
        {marker: 10 * limit for marker, limit in stain.thresholds.items()},
    )
    first, second = (
        casework.likelihood_ratio(one, settings, people[1], 2, method="bayesian").log10_lr
        for one in (stain, tenfold)
    )
    assert first > 3
    assert second == pytest.approx(first, abs=0.1)


def test_a_fit_reports_the_stutter_of_its_stain(world):
    settings, people = world
    stain = casework.simulate_stain(people[:1], settings, mu=8000, omega=0.03, back_stutter=0.08)
    found = casework.fit(stain, settings, 1, method="bayesian")
    assert found.back_stutter == pytest.approx(0.08 / 0.92, rel=0.2)
    assert 0 < found.forward_stutter < 0.02


def test_noisy_stutter_is_no_further_contributor(monkeypatch):
    """The gamma model's stutter has twenty times the variance of the generic figures."""
    table = casework.simulate_frequencies("GlobalFiler")
    settings = casework.Settings(kit="GlobalFiler", frequencies=table)
    people = casework.simulate_profiles(table, 1)
    stain = casework.simulate_stain(people, replace(settings, drop_in=0), mu=1500, omega=0.2)

    def support_for_two():
        one, two = (casework.fit(stain, settings, count, method="bayesian") for count in (1, 2))
        return two.loglik - one.loglik

    assert support_for_two() < 0
    fixed = replace(priors.generic_model(50, reads=False), stutter_variance_sd=0)
    monkeypatch.setattr(priors, "generic_model", lambda *_, **__: fixed)
    assert support_for_two() > 3


def test_a_file_of_version_1_gives_its_efficiencies_and_stutter(world):
    lab = casework.read_laboratory(STORED / "laboratory-1.json")
    model, locus = priors.peak_model(lab, 50, reads=False).markers["vWA"], lab.loci["vWA"]
    assert model.efficiency == locus.efficiency
    for allele in locus.back_by_allele:
        share = lab.back_stutter * locus.back(allele)
        ratio = model.back * model.line(int(allele)) * model.back_by_allele[allele]
        assert ratio == pytest.approx(share / (1 - share))
    settings, people = replace(world[0], lab=lab), world[1]
    stain = casework.simulate_stain(people[:2], settings, proportions=[3, 1], omega=0.12)
    true, other = (
        casework.likelihood_ratio(stain, settings, person, 2, method="bayesian").log10_lr
        for person in people[1:]
    )
    assert true > 5 > -2 > other
