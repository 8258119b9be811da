import dataclasses
import json
import logging
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from evidem import EvidemError, io, mixture
from evidem.plots.mixture import separation as draw
from evidem.profiles import Profile
from evidem.reports.mixture import separation_page

MODEL = "sgm-plus-2007"
# Peaks of a 3:1 mixture: the major is 10/13, 20/20 and 6/9, the minor 15/17, 22/24 and 9/9.
CLEAR = {
    "D16S539": {10: 1520, 13: 1490, 15: 510, 17: 480},
    "FGA": {20: 2950, 22: 520, 24: 490},
    "TH01": {6: 1480, 9: 2530},
}
MAJOR = {"D16S539": ("10", "13"), "FGA": ("20", "20"), "TH01": ("6", "9")}
MINOR = {"D16S539": ("15", "17"), "FGA": ("22", "24"), "TH01": ("9", "9")}


def table(loci=CLEAR, sample="s", **changes):
    rows = [(sample, m, a, h) for m, peaks in {**loci, **changes}.items() for a, h in peaks.items()]
    return pd.DataFrame(rows, columns=["sample", "marker", "allele", "height"])


def with_areas(peaks):
    return peaks.assign(area=8 * peaks["height"])


def one(peaks, model=None, **options):
    return mixture.separate(peaks, model, **options).stain()


def falling_frequencies(markers):
    """Alleles get rarer as they get longer."""
    return {marker: {str(a): (40 - a) / 820 for a in range(40)} for marker in markers}


@pytest.fixture(scope="module")
def simulated():
    return mixture.simulate(MODEL, 4, seed=3)


def assessed(peaks, sample, profiles):
    people = {name: Profile(name, profile) for name, profile in zip("ab", profiles, strict=True)}
    result = mixture.assess(peaks, MODEL, samples=sample, references=people, persons=["a", "b"])
    return result.to_dict()["results"][0]


def test_the_thesis_case(data):
    path = data / "thesis" / "table-3.1.csv"
    major, minor = (p.genotypes for p in io.read_peaks(path).profiles("B+D").values())
    stain = one(path, MODEL)
    assert stain.proved == 10
    assert stain.ranked[0].profiles[0] == major
    for marker in ("FGA", "D19S433"):
        listed = [option.genotypes for option in stain.alternatives[marker]]
        assert (major[marker], minor[marker]) in listed[1:3]


def test_the_example_of_mixsep(data, expected, cli):
    [result] = cli("mixture", "separate", data / "formats/mixsep/wang.csv", "--json").json[
        "results"
    ]
    theirs = pd.read_csv(expected / "mixsep-wang.csv", index_col="marker")
    best = result["ranked"][0]
    assert best["profiles"] == [theirs[role].str.split().to_dict() for role in ("major", "minor")]
    assert best["proportions"][1] == pytest.approx(0.3035, abs=0.001)
    assert result["proved_best"]


@pytest.mark.parametrize(("kit", "mixsep"), [("globalfiler", 0.654), ("fusion6c", 0.622)])
def test_the_prior_beats_mixsep_on_real_pairs(data, kit, mixsep):
    peaks = io.read_peaks(data / kit / "complete-pairs.csv")
    result = mixture.separate(peaks, frequencies=data / "frequencies/nist1036-cauc.csv", top=1)
    right = []
    for stain in result.results:
        truth = [person.genotypes for person in peaks.profiles(stain.sample).values()]
        major, minor = stain.ranked[0].profiles
        orders = (truth, truth[::-1])
        right += [
            max(np.mean([(major[m], minor[m]) == (a[m], b[m]) for m in a]) for a, b in orders)
        ]
    assert np.mean(right) > mixsep + 0.025
    assert all(stain.proved_best for stain in result.results)


@pytest.mark.parametrize("options", [{}, {"degradation": True, "stutter_ratio": 0.1}])
def test_deviances_are_those_of_assess(simulated, options):
    stain = one(simulated, MODEL, samples="simulated-1", top=3, **options)
    best = stain.ranked[0]
    for entry in stain.ranked:
        theirs = assessed(simulated, stain.sample, entry.profiles)
        assert entry.deviance == pytest.approx(theirs["deviance"], rel=1e-11)
        assert pytest.approx(theirs["H"]) == entry.H
        assert entry.deviance_difference == pytest.approx(entry.deviance - best.deviance)
        assert (entry.score == entry.deviance) == (not options)
    theirs = assessed(simulated, stain.sample, best.profiles)
    assert stain.mahalanobis == pytest.approx(theirs["overall"]["statistic"])
    marker, alternatives = max(stain.alternatives.items(), key=lambda item: len(item[1]))
    for option in alternatives[:3]:
        changed = [{**p, marker: g} for p, g in zip(best.profiles, option.genotypes, strict=True)]
        difference = assessed(simulated, stain.sample, changed)["deviance"] - best.deviance
        assert option.deviance_difference == pytest.approx(difference, abs=1e-7)


def test_every_pair_of_a_panel_without_unshared_alleles_agrees_with_assess():
    peaks = with_areas(table({"FGA": {20: 10, 22: 900}, "TH01": {6: 10}}))
    ranked = one(peaks, MODEL).ranked
    assert len(ranked) == 4
    for entry in ranked:
        assert entry.deviance == pytest.approx(assessed(peaks, "s", entry.profiles)["deviance"])


def test_weights_follow_the_scores(simulated):
    stain = one(simulated, MODEL, samples="simulated-2")
    for marker, options in stain.alternatives.items():
        assert len(options) in (1, 7, 12, 6)
        assert options[0].genotypes == tuple(p[marker] for p in stain.ranked[0].profiles)
        odds = np.exp([-option.score_difference / 2 for option in options])
        np.testing.assert_allclose([option.weight for option in options], odds / odds.sum())
        assert list(odds) == sorted(odds, reverse=True)


def test_the_profiles_of_the_thesis_layout_play_no_part(simulated):
    bare = simulated.drop(columns=["p1c1", "p1c2", "p2c1", "p2c2"])
    assert mixture.separate(bare, MODEL).to_dict() == mixture.separate(simulated, MODEL).to_dict()


def test_threads_change_no_bit(simulated):
    def run(threads):
        return mixture.separate(simulated, MODEL, threads=threads).to_dict()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, (1, 2, 4))) == [run(1)] * 3


def test_a_result_pickles_and_tabulates(simulated):
    seen = []
    result = mixture.separate(simulated, top=2, progress=lambda *step: seen.append(step))
    assert seen[-1] == (4, 4)
    copy = pickle.loads(pickle.dumps(result))
    assert json.loads(json.dumps(copy.to_dict(), allow_nan=False)) == result.to_dict()
    assert len(result.to_frame()) == 4 * 2 * 2
    assert result.stain("simulated-3").to_frame()["weight"].sum() == pytest.approx(10)
    with pytest.raises(EvidemError, match="4 samples"):
        result.stain()


def test_the_entries_of_a_result_are_those_of_their_constructors(simulated):
    stain = one(simulated, MODEL, samples="simulated-1")
    for entry in (stain.ranked[1], stain.alternatives["FGA"][0]):
        built = dataclasses.replace(entry)
        assert entry == built == pickle.loads(pickle.dumps(entry))
        assert list(vars(entry)) == list(vars(built))
        with pytest.raises(dataclasses.FrozenInstanceError):
            entry.score_difference = 0.0
    assert stain.ranked[0].profiles[0] is not stain.ranked[1].profiles[0]


def test_the_prior_is_that_of_hardy_and_weinberg():
    stain = one(table(), frequencies=falling_frequencies(CLEAR))
    best = stain.ranked[0]
    pairs = [pair for profile in best.profiles for pair in profile.values()]
    chances = [(1 + (a != b)) * (40 - int(a)) * (40 - int(b)) / 820**2 for a, b in pairs]
    assert best.score - best.deviance == pytest.approx(-2 * np.log(chances).sum())


def test_an_allele_that_the_table_lacks_needs_a_minimum_frequency():
    peaks, frequencies = table(TH01={6: 1480, 9.3: 2530}), falling_frequencies(CLEAR)
    with pytest.raises(EvidemError, match=r"lacks TH01 9\.3.*--min-frequency"):
        one(peaks, frequencies=frequencies)
    rare, rarer = (one(peaks, frequencies=frequencies, min_frequency=p) for p in (0.01, 0.001))
    assert rarer.ranked[0].score - rare.ranked[0].score == pytest.approx(6 * np.log(10))
    assert "TH01 9.3" in rare.warnings[0]


def test_degradation_is_the_default_only_with_a_model_and_frequencies(simulated):
    frequencies = falling_frequencies(mixture.load_model(MODEL).loci)

    def ranked_by(model, **options):
        return mixture.separate(simulated, model, samples="simulated-1", **options).ranked_by

    assert ranked_by(MODEL) == "the model's deviance"
    assert "degradation" in ranked_by(MODEL, frequencies=frequencies)
    assert "degradation" not in ranked_by(MODEL, frequencies=frequencies, degradation=False)
    assert "degradation" not in ranked_by(None, frequencies=frequencies)


def test_stutter_in_the_mean_explains_a_raised_peak():
    peaks = table(vWA={14: 500, 16: 1500 + 0.3 * 2000, 17: 2000})
    stain = one(peaks, stutter_ratio=0.3)
    assert stain.alternatives["vWA"][0].genotypes == (("16", "17"), ("14", "17"))
    assert one(peaks).alternatives["vWA"][0].genotypes == (("16", "17"), ("14", "16"))
    assert stain.peaks()["stutter"].sum() == pytest.approx(600)


@pytest.mark.parametrize("model", [None, MODEL])
def test_degradation_in_the_mean_undoes_an_exponential_decay(model):
    kit, peaks = io.read_kit("SGM Plus"), table()
    peaks["height"] = [1500, 1500, 500, 500, 3000, 500, 500, 1500, 2500]
    peaks["height"] *= np.exp(-0.01 * np.array(list(map(kit.size, peaks.marker, peaks.allele))))
    stain = one(with_areas(peaks), model, degradation=True, kit=kit)
    assert stain.ranked[0].profiles == (MAJOR, MINOR)
    fitted = stain.peaks()
    np.testing.assert_allclose(fitted["major"] + fitted["minor"], fitted["observed"], rtol=0.01)


def test_a_known_contributor_is_kept_and_ranked_by_proportion():
    other = {**MINOR, "TH01": ("6", "9")}
    stain = one(table(), known="victim", references={"victim": Profile("victim", other)})
    assert all(e.profiles[e.known.index("victim")] == other for e in stain.ranked)
    assert stain.ranked[0].known == (None, "victim")


def test_a_known_contributor_may_come_from_the_thesis_layout(simulated):
    given = io.read_peaks(simulated).profiles("simulated-1")["p2"].genotypes
    best = one(simulated, MODEL, samples="simulated-1", known="p2").ranked[0]
    assert best.profiles[best.known.index("p2")] == given


def test_a_known_contributor_is_inferred_where_untyped():
    stain = one(table(), known=Profile("victim", {"FGA": ("20",)}))
    assert stain.ranked[0].profiles == (MAJOR, MINOR)
    assert "not typed at D16S539, TH01" in stain.warnings[0]


def test_three_contributors():
    people = np.random.default_rng(0).integers(4, 13, (6, 3, 2)) * 2
    people.sort()
    loci = {f"M{s}": {} for s in range(6)}
    for (s, k, _), allele in np.ndenumerate(people):
        loci[f"M{s}"][allele] = loci[f"M{s}"].get(allele, 0) + (2000, 600, 170)[k]
    stain = one(table(loci), contributors=3, top=2)
    best = stain.ranked[0]
    assert stain.proved == 2
    assert [[list(map(int, p[m])) for p in best.profiles] for m in loci] == people.tolist()
    np.testing.assert_allclose(best.proportions, np.array([2000, 600, 170]) / 2770, rtol=1e-6)


def test_a_search_that_gives_up_says_so():
    stain = one(table({f"M{s}": {10: 900, 13: 1800, 16: 900} for s in range(21)}), effort=0.001)
    assert not stain.proved_best
    assert "not proved" in stain.warnings[0]


def test_a_single_source_draws_a_warning():
    stain = one(table({m: {10: 1000 + s, 13: 1000} for s, m in enumerate(CLEAR)}))
    assert "no allele of its own" in stain.warnings[-1]


def test_filters_report_what_they_set_aside():
    raw = table(FGA={19: 250, **CLEAR["FGA"], 30: 60})
    with pytest.raises(EvidemError, match=r"FGA has 5 peaks.*casework.*--stutter-filter"):
        one(raw)
    stain = one(raw, stutter_filter=0.15, noise_filter=0.03)
    assert stain.ranked == one(table()).ranked
    assert stain.filtered == {"FGA 19": "stutter filter", "FGA 30": "noise filter"}
    assert stain.set_aside == {"stutter filter": 1, "noise filter": 1}


def test_a_filter_keeps_the_alleles_of_a_known_contributor():
    raw = table(FGA={19: 400, 20: 2950, 24: 490})
    assert "may be stutter: FGA 19" in one(raw).warnings[0]
    known = Profile("victim", {**MINOR, "FGA": ("19", "24")})
    assert one(raw, stutter_filter=0.15, known=known).filtered == {}


def test_one_crowded_stain_loses_no_other(cli, tmp_path, caplog):
    crowded = table(sample="crowded", FGA=dict.fromkeys(range(20, 30, 2), 500))
    pd.concat([table(sample="a"), crowded, table(sample="b")]).to_csv(
        tmp_path / "p.csv", index=False
    )
    with caplog.at_level(logging.WARNING):
        printed = cli("mixture", "separate", tmp_path / "p.csv", "--json")
    assert [result["sample"] for result in printed.json["results"]] == ["a", "b"]
    assert "casework" in printed.json["skipped"][0]["reason"]
    assert "'crowded': not separated" in printed.err
    assert "Not separated (1)" in cli("mixture", "separate", tmp_path / "p.csv").out
    alone = cli("mixture", "separate", tmp_path / "p.csv", "--sample", "crowded")
    assert alone.status == 2
    assert "casework" in alone.err


def test_truth_skips_other_numbers_of_contributors():
    peaks = pd.concat([table(sample="a"), table(sample="b")])
    result = mixture.separate(peaks, truth={"a": ["1", "2"], "b": ["1", "2", "3"]})
    assert list(result.skipped) == ["b"]


def test_a_locus_under_the_threshold_is_reported():
    stain = one(table(vWA={14: 30}), threshold=50)
    assert "no peak at vWA" in stain.warnings[0]
    assert stain.set_aside == {"under the threshold": 1}


@pytest.mark.parametrize(
    ("peaks", "options", "message"),
    [
        (table(), {"contributors": 4}, "casework"),
        (table(), {"top": 0}, "whole number"),
        (table(), {"effort": float("nan")}, "effort"),
        (table(), {"stutter_filter": -1}, "stutter filter"),
        (table(), {"degradation": True}, "Give a kit"),
        (table(), {"known": "nobody"}, "Give references"),
        (table(), {"known": "x", "references": Profile("y", MAJOR)}, "no person 'x'"),
        (table(), {"known": ["a", "b"]}, "nobody to find"),
        (table(), {"known": Profile("a", {"FGA": (20, 21)})}, "FGA 21, where there is no peak"),
        (table(), {"known": Profile("a", {"FGA": (20, 22, 24)})}, "third allele"),
        (table(), {"known": Profile("a", {"D16": (10, 10)})}, "too many for 2"),
        (table(), {"known": Profile("a", {"vWA": (10, 10)})}, "none of its markers"),
        (table(), {"threshold": 5000}, "no peak"),
        (table(), {"samples": "t"}, "no sample 't'"),
        (table(), {"frequencies": falling_frequencies(["FGA"])}, "no marker D16S539"),
        (table(SE33={20: 500}), {"model": MODEL}, "model lacks SE33"),
        (table(vWA={14: 1e-200}), {}, "vWA 14 is under"),
        (table({"FGA": {20: 500}, "TH01": {6: 500}}), {}, "too few peaks"),
        (table({f"M{s}": {10: 5, 12: 9} for s in range(101)}), {}, "limit is 100"),
    ],
)
def test_bad_input(peaks, options, message):
    with pytest.raises(EvidemError, match=message):
        mixture.separate(peaks, **options)


def test_heights_alone_do_not_suit_a_model_of_areas():
    assert any("times what the model expects" in text for text in one(table(), MODEL).warnings)


def test_the_figure_and_the_report_keep_text_as_text():
    result = mixture.separate(with_areas(table(sample="<b>$x^$")), MODEL)
    assert draw(result).get_suptitle() == r"<b>\$x^\$"
    page = separation_page(result).to_html()
    assert "&lt;b&gt;$x^$" in page
    assert "<b>$x" not in page
    assert "22/24" in page


def test_the_command_takes_settings_and_writes_its_files(cli, tmp_path):
    peaks, config, plot, report = (tmp_path / n for n in ("p.csv", "c.toml", "f.svg", "r.html"))
    table().to_csv(peaks, index=False)
    config.write_text('top = 2\ndegradation = true\nkit = "SGM Plus"\n')
    printed = cli(
        "mixture", "separate", peaks, "--config", config, "--plot", plot, "--report", report
    )
    assert "with degradation in the mean" in printed.out
    assert "proved best" in printed.out
    assert plot.read_text().startswith("<?xml")
    assert "p.csv" in report.read_text()
