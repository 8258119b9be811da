import copy
import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

from evidem import EvidemError, casework
from evidem.casework._batch import job_tasks
from evidem.casework._batch.digests import digests
from evidem.casework._batch.jobs import FORMAT
from evidem.casework._batch.journal import Journal
from evidem.casework._evidence import tasks
from evidem.profiles import Profile


def test_results_keep_the_order_of_the_jobs_and_equal_single_ratios(world, serial):
    frame = serial.to_frame()
    assert frame[["sample", "person"]].equals(world.jobs[["sample", "person"]])
    single = casework.likelihood_ratio(world.stains["S1"], world.settings, world.people["P2"], 2)
    assert serial.results[5]["log10_lr"] == pytest.approx(single.log10_lr, abs=1e-6)
    assert single.to_dict().keys() <= serial.results[5].keys()
    assert pickle.loads(pickle.dumps(serial)) == serial


def test_each_export_is_read_once_and_each_hd_fitted_once(run_batch, monkeypatch):
    calls = []
    for module, name in ((job_tasks, "read_peaks"), (tasks, "fit_baselines")):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, real=real, name=name, **k: calls.append(name) or real(*a, **k)
        )
    run_batch()
    assert (calls.count("read_peaks"), calls.count("fit_baselines")) == (2, 4)


def test_a_failing_job_fails_alone(run_batch):
    rows = [
        ("gone.csv", "S1", "P1", "2", "", "gone.csv"),
        ("truth.csv", "S1", "P1", "2", "", "truth.csv"),
        ("a.csv", "S9", "P1", "2", "", "no sample 'S9'"),
        ("a.csv", "S1", "nobody", "2", "", "no person 'nobody'"),
        ("a.csv", "S1", "P1", "two", "", "whole number"),
        ("a.csv", "S1", "P1", "6", "", "from 1 to 5"),
        ("a.csv", "S1", "", "2", "", "'person' is empty"),
        ("a.csv", "S1", "P1", "2", "P2 X", "no person 'X'"),
        ("a.csv", "S1", "P2", "2", "P2", "twice"),
        ("a.csv", "S1", "P1", "2.0", "P2", None),
        ("a.csv", "S1", "P1", "2-3", "", "--method bayesian"),
        ("a.csv", "S1", "P1", "2026-02-03", "", "for a date"),
        ("a.csv", "S1 + S2", "P1", "1", "", None),
    ]
    jobs = pd.DataFrame(rows, columns=["file", "sample", "person", "contributors", "known", "why"])
    result = run_batch(jobs)
    for row, (*_, why) in zip(result.results, rows, strict=True):
        assert why in row["error"] if why else "error" not in row
    assert result.results[9]["known"] == ["P2"]
    assert "11 of 13 jobs failed" in result.warnings[-1]
    assert result.to_frame()["log10_lr"].notna().sum() == 2


@pytest.fixture
def finished(run_batch, world, tmp_path):
    """Three jobs that were run to the end, and their file."""
    path = tmp_path / "results.jsonl"
    return world.jobs[:3], path, run_batch(world.jobs[:3], output=path)


def test_a_file_cut_anywhere_resumes_to_the_same_bytes(run_batch, finished):
    jobs, path, whole = finished
    data = path.read_bytes()
    ends = [place + 1 for place, byte in enumerate(data) if byte == 10]
    for length in (0, 20, ends[0] - 1, ends[0], ends[1] - 1, ends[1], ends[2] + 9, ends[3]):
        path.write_bytes(data[:length])
        result = run_batch(jobs, output=path, resume=True)
        assert result.resumed == sum(end <= length for end in ends[1:])
        assert (result.results, path.read_bytes()) == (whole.results, data)


def test_results_are_never_lost_by_accident(run_batch, finished, tmp_path):
    jobs, path, whole = finished
    data = path.read_bytes()
    with pytest.raises(EvidemError, match="exists already"):
        run_batch(jobs, output=path)
    with pytest.raises(EvidemError, match="no --overwrite"):
        run_batch(jobs, output=path, resume=True, overwrite=True)
    assert path.read_bytes() == data
    (other := tmp_path / "notes.txt").write_text("no newline")
    with pytest.raises(EvidemError, match="not the results file"):
        run_batch(jobs, output=other, resume=True)
    assert other.read_text() == "no newline"
    assert run_batch(jobs[:1], output=path, overwrite=True).results == whole.results[:1]
    assert casework.read_batch(path).results == whole.results[:1]


def test_two_batches_cannot_share_a_file(run_batch, tmp_path):
    pytest.importorskip("fcntl")
    with (
        Journal(tmp_path / "r", FORMAT, {}, resume=False, overwrite=False),
        pytest.raises(EvidemError, match="another batch"),
    ):
        run_batch(output=tmp_path / "r", overwrite=True)


def test_resume_refuses_any_change_of_content_but_not_a_move(world, run_batch, finished, tmp_path):
    jobs, path, _ = finished
    data = shutil.copytree(world.folder, tmp_path / "moved")
    same = {"kit": "sgmplus", "frequencies": data / "frequencies.csv"}
    assert (
        run_batch(jobs, casework.Settings(**same), data=data, output=path, resume=True).resumed == 3
    )
    (data / "b.csv").write_text((data / "b.csv").read_text().replace("S4", "S5"))
    other = casework.simulate_frequencies("SGM Plus", seed=1)
    changes = {
        "the file b.csv": {"data": data},
        "the jobs": {"jobs": jobs[::-1]},
        "the thresholds": {"threshold": 51},
        "the references": {"references": world.people | {"P1": Profile("P1", {"FGA": [20, 21]})}},
        "theta": {"settings": casework.Settings(**same, theta=0.02)},
        "linkage": {"linkage": True},
        "the exclusions": {"exclude": "FGA"},
        "rare_alleles": {"settings": casework.Settings(**same, rare_alleles="floor")},
        # The Bayesian method has its own figure unless one is given, even the usual one.
        "drop_in": {"settings": casework.Settings(**same, drop_in=0.05)},
        "the frequencies": {"settings": casework.Settings(**same | {"frequencies": other})},
    }
    for name, change in changes.items():
        with pytest.raises(EvidemError, match=f"begun: {name}. Restore"):
            run_batch(**{"jobs": jobs, **change}, output=path, resume=True)


def test_every_field_of_the_settings_has_a_digest(world):
    before = digests({}, world.settings)
    for field in dataclasses.fields(casework.Settings):
        changed = copy.copy(world.settings)
        vars(changed)[field.name] = "something else"
        assert len(digests({}, changed).items() - before.items()) == 1, field.name


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: [*lines, lines[1]], "line 5: this result is damaged or repeated"),
        (lambda lines: [lines[0], lines[1][:50], *lines[2:]], "line 2"),
        (lambda lines: [lines[0].replace('"version": 1', '"version": 2')], "version 2"),
        (lambda lines: [lines[0], lines[1].replace('"job": 1', '"job": true')], "line 2"),
    ],
)
def test_a_damaged_file_is_refused(finished, damage, message):
    path = finished[1]
    path.write_text("\n".join(damage(path.read_text().splitlines())) + "\n")
    with pytest.raises(EvidemError, match=message):
        casework.read_batch(path)


def test_the_stored_file_of_version_1_opens_whole():
    path = Path(__file__).parents[2] / "stored" / "batch-1.jsonl"
    result = casework.read_batch(path)
    assert list(result.results) == [json.loads(line) for line in path.read_text().splitlines()[1:]]
    frame = result.to_frame()
    assert frame["person"].tolist() == ["suspect", "bystander", "nobody"]
    assert (frame["log10_lr"] > 0).tolist() == [True, False, False]
    assert (result.failed, result.warnings) == (1, ())


def test_a_peers_table_serves_as_a_jobs_file(data, expected, cli, tmp_path):
    lines = (expected / "euroformix-fusion6c.csv").read_text().splitlines()[:3]
    (tmp_path / "jobs.csv").write_text("\n".join(lines))
    kit = data / "fusion6c"
    results = cli(
        *("casework", "batch", tmp_path / "jobs.csv", "--data", kit, "--kit", "Fusion 6C"),
        *("--references", kit / "references", "--threshold", kit / "thresholds.csv"),
        *("--frequencies", data / "frequencies" / "nist1036-cauc.csv", "--theta", 0),
        *("--stutter", "none", "--min-frequency", 5 / 722, "--json"),
    ).json["results"]
    # EuroForMix 4.2.4
    assert [row["log10_lr"] for row in results] == pytest.approx([32.4684, 14.1966], abs=0.05)


def test_a_file_of_another_version_is_not_resumed_and_nothing_else_is_blamed(run_batch, tmp_path):
    stored = (Path(__file__).parents[2] / "stored" / "batch-1.jsonl").read_bytes()
    (path := tmp_path / "r.jsonl").write_bytes(stored)
    with pytest.raises(EvidemError, match=r"because evidem 0\.1\.0 began it"):
        run_batch(output=path, resume=True)
    assert path.read_bytes() == stored
