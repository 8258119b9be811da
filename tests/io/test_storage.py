import csv
import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evidem import EvidemError, casework, glass, mixture
from evidem.io import storage
from evidem.io._tables.table import read_table
from evidem.io.plan import read_plan
from tests.io.files import write


def test_a_failure_leaves_the_old_file_whole(tmp_path):
    path = write(tmp_path, "old")

    def frames():
        yield pd.DataFrame({"a": [1]})
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        storage.write_tables(path, frames())
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_writing_follows_a_link_and_keeps_the_mode(tmp_path):
    path = write(tmp_path, "old")
    path.chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    storage.write_text(link, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
    assert storage.sha256(link) == hashlib.sha256(b"new").hexdigest()


@pytest.mark.parametrize("name", ["missing/file", "."])
def test_a_place_that_cannot_be_written(tmp_path, name):
    with pytest.raises(EvidemError, match="cannot be written"):
        storage.write_text(tmp_path / name, "")


@given(st.lists(st.text("=+-@'\"a1,; é", max_size=6).map(str.strip), min_size=1, max_size=6))
def test_no_text_cell_is_a_formula_and_all_read_back(tmp_path, texts):
    path = tmp_path / "out.csv"
    frame = pd.DataFrame({"item": texts, "sample": pd.Categorical(texts), "=x": -1.5})
    storage.write_table(path, frame)
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in (*row[:2], *header))
    assert {row[2] for row in rows} == {"-1.5"}
    table = read_table(path)
    assert table.columns == ("item", "sample", "=x")
    assert table.text("item").tolist() == table.text("sample").tolist() == texts


def test_chunks_pack_to_the_same_bytes(tmp_path):
    frame = pd.DataFrame({"item": ["a", "b"], "x": [1, 2]})
    storage.write_tables(tmp_path / "a.csv.gz", [frame[:1], frame[1:]])
    storage.write_table(tmp_path / "b.csv.gz", frame)
    assert (tmp_path / "a.csv.gz").read_bytes() == (tmp_path / "b.csv.gz").read_bytes()
    with storage.open_text(tmp_path / "a.csv.gz") as lines:
        assert list(lines) == ["item,x\n", "a,1\n", "b,2\n"]


def test_json_is_stamped(tmp_path):
    storage.write_json(path := tmp_path / "a.json", "thing", 2, {"x": 0.1})
    assert storage.read_json(path, "thing", 2) == {"format": "thing", "version": 2, "x": 0.1}
    assert storage.read_json(write(tmp_path, '{"x": 1}'), "thing", 1, bare=True) == {"x": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "thing", "version": 3}', "version 3.*newer evidem"),
        ('{"format": "thing", "version": true}', "whole number"),
        ('{"format": "other", "version": 1}', "format is 'other'"),
        ('{"x": 1}', "names no format"),
        ("[]", "names no format"),
        ('{"x": NaN}', "not a finite number"),
        ('{"x": 1e999}', "not a finite number"),
        pytest.param("[" * 100_000, "not valid JSON", id="deep"),
    ],
)
def test_bad_json(tmp_path, text, message):
    with pytest.raises(EvidemError, match=message):
        storage.read_json(write(tmp_path, text), "thing", 2)


@pytest.mark.parametrize("path", [None, 3, b"a", "a\0"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(EvidemError, match="cannot be the name of a file"):
        storage.read_text(path)
    with pytest.raises(EvidemError, match="cannot be the name of a file"):
        storage.write_text(path, "")


def numbers_in(value):
    """The holder and key of numbers: the first of each list, and of each table by marker."""
    keys = list(value) if isinstance(value, dict) else range(len(value))[:1]
    for key in keys[:1] if "FGA" in keys else keys:
        if isinstance(value[key], dict | list):
            yield from numbers_in(value[key])
        elif type(value[key]) in (int, float):
            yield value, key


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("laboratory-1", casework.read_laboratory),
        ("laboratory-2", casework.read_laboratory),
        ("mixture-model-1", mixture.load_model),
        ("mixture-model-2", mixture.load_model),
        ("glass-background-1", glass.load),
    ],
)
def test_true_is_no_number_in_a_stored_file(tmp_path, name, read):
    stored = Path(__file__).parents[1] / "stored" / f"{name}.json"
    body, whole, accepted = json.loads(stored.read_text()), read(stored).to_dict(), []
    for holder, key in numbers_in(body):
        number, holder[key] = holder[key], True
        try:
            if json.dumps(read(write(tmp_path, json.dumps(body))).to_dict()) == json.dumps(whole):
                accepted += [key] * (number == 1)  # any other number was not read
            else:
                accepted.append(key)
        except EvidemError:
            pass
        holder[key] = number
    assert accepted == []
    assert read(write(tmp_path, json.dumps(body | {"checked": True}))).to_dict() == whole


def test_true_is_no_version_of_a_plan():
    with pytest.raises(EvidemError, match="version = 1"):
        read_plan({"version": True, "stain": [{"sample": "A"}]})
