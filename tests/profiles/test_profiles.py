import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from evidem import EvidemError, io
from evidem.profiles import (
    Frequencies,
    Profile,
    allele_name,
    allele_parts,
    is_autosomal,
    marker_key,
)

SPELLINGS = {
    "D16S539": ["D16", "d16s539", " D16 S539"],
    "D2S1338": ["D2"],
    "D2S441": ["d2s441"],
    "D1S1656": ["D1"],
    "D10S1248": ["D10"],
    "TH01": ["TH0", "THO1", "th01"],
    "vWA": ["VWA", "vwa"],
    "Penta E": ["PentaE", "PENTA_E", "penta  e"],
    "D9S1122": ["d9s1122"],
    "MY-1": ["my -1"],
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_markers_have_one_spelling(name):
    assert {marker_key(form) for form in (name, *SPELLINGS[name])} == {name}
    assert is_autosomal(name)


def test_sex_markers_and_sensors():
    names = ["Amelogenin", "AM", "Y indel", "DYS385a/b", "DXS10135", "Y-GATA-H4", "QS1", "IQCL"]
    assert not any(map(is_autosomal, names))
    with pytest.raises(EvidemError, match="Give one name"):
        is_autosomal(names)


def test_alleles_have_one_name():
    assert {allele_name(value) for value in (15, 15.0, "15", " 15,0", "015", "1.5E+01")} == {"15"}
    assert {allele_name(v) for v in (9.3, "9,3", "9.30", float(np.float32(9.3)))} == {"9.3"}
    assert sorted(["10", "9.3", "9"], key=allele_parts) == ["9", "9.3", "10"]


@pytest.mark.parametrize("value", ["OL", "", -1, 9.25, float("nan"), 1000, None, True])
def test_what_is_no_allele(value):
    with pytest.raises(EvidemError, match="is not an allele"):
        allele_name(value)


def test_a_profile_is_canonical():
    profile = Profile("a", {"tho1": [10, "9,3"], "FGA": []})
    assert {profile, pickle.loads(pickle.dumps(profile))} == {Profile("a", {"TH01": [9.3, 10]})}
    assert json.dumps(profile.to_dict()) == '{"name": "a", "genotypes": {"TH01": ["9.3", "10"]}}'


@pytest.mark.parametrize("genotypes", [{"FGA": "20"}, {"FGA": ["X"]}, {"D2": [1], "D2S1338": [1]}])
def test_bad_profiles(genotypes):
    with pytest.raises(EvidemError, match="Profile 'a'"):
        Profile("a", genotypes)


@pytest.mark.parametrize("alleles", [{6: np.nan}, {6: 1.2}, {6: 0.5, "6": 0.5}, {}, 0.5])
def test_bad_frequencies(alleles):
    with pytest.raises(EvidemError, match="frequencies"):
        Frequencies({"FGA": alleles})


def test_the_keys_of_a_mapping_select_samples():
    table = pd.DataFrame({"sample": ["a", "b"], "marker": "vWA", "allele": 14, "height": 900})
    assert io.read_peaks(table).select({"b": "any value"}).samples == ("b",)


def test_amounts_are_the_columns_of_the_frame_and_cannot_be_changed():
    table = pd.DataFrame({"marker": "vWA", "allele": [14, 15], "height": [8, 9], "area": [70, 95]})
    peaks = io.read_peaks(table)
    assert [peaks.amounts(name).tolist() for name in ("height", "area")] == [[8, 9], [70, 95]]
    with pytest.raises(ValueError, match="read-only"):
        peaks.amounts("area")[0] = 1
    with pytest.raises(EvidemError, match="height, area"):
        peaks.amounts("size")


def test_peaks_made_from_a_frame_keep_its_other_columns():
    rows = [("a", "vWA", 14, 40), ("a", "FGA", 20, 90), ("b", "vWA", 15, 70), ("b", "FGA", 21, 80)]
    read = io.read_peaks(pd.DataFrame(rows, columns=["sample", "marker", "allele", "height"]))
    own = dataclasses.replace(read, frame=read.frame.assign(note=list("wxyz")))
    for peaks in (read, own):
        part = pickle.loads(pickle.dumps(io.read_peaks(peaks, threshold={"FGA": 50}).select("b")))
        assert part.frame.values.tolist() == [["b", "FGA", "21", 80, 80, *"z" * (peaks is own)]]
        assert list(part.frame["marker"].cat.categories) == list(part.markers) == ["FGA"]
        assert part.set_aside.values.tolist() == [["b", "marker not among the thresholds", 1]]
