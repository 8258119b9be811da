"""What all commands share: their flags, their outputs and their standard streams."""

import contextlib
import io
import logging
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from evidem._wording.notes import grouped
from evidem.cli import main
from evidem.cli._commands import root
from evidem.cli._output import format_table
from evidem.cli._streams import printing_warnings

ABO = ("alleles", "abo", "A=186", "B=38", "AB=13", "O=284")


def commands(command, *names):
    if not hasattr(command, "commands"):
        return [(names, command)]
    inner = command.commands.items()
    return [found for name, below in inner for found in commands(below, *names, name)]


def test_no_flag_of_any_command_drops_a_value(cli):
    tried = 0
    for names, command in commands(root()):
        flags = [p for p in command.params if p.opts[0][0] == "-" and not p.multiple]
        for flag in [p for p in flags if not p.is_flag][::4]:
            outcome = cli(*names, flag.opts[0], "1", flag.opts[-1], "2")
            assert outcome.status == 2
            assert f"{max(flag.opts, key=len)} is given twice" in outcome.err
            tried += 1
    assert tried > 40


def test_a_switch_may_be_repeated_but_not_contradicted(cli):
    assert cli(*ABO, "--json", "--json").status == 0
    outcome = cli("casework", "lr", "--degradation", "--no-degradation")
    assert "--degradation and --no-degradation are both given" in outcome.err


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [("--top", "1.5", "a whole number"), ("--theta", "0,01", "a finite number")],
)
def test_a_value_of_the_wrong_kind(cli, flag, value, message):
    outcome = cli("casework", "search", "a.csv", flag, value)
    assert outcome.status == 2
    assert outcome.err == f"Error: {flag} is '{value}'. Give {message}.\n"


@pytest.mark.skipif(not Path("/proc/self").is_dir(), reason="needs a folder closed even to root")
@pytest.mark.parametrize(
    "line", ["glass fit absent.csv -o /proc/b.json", "demo -o /proc/new/folder"]
)
def test_an_unwritable_folder_is_found_before_the_work(cli, line):
    outcome = cli(*line.split())
    assert outcome.status == 2
    assert f"{line.split()[-1]}: cannot be written" in outcome.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("buffering", [0, -1])
def test_help_on_a_full_disk_is_an_error(capsys, buffering):
    with (
        io.TextIOWrapper(Path("/dev/full").open("wb", buffering), write_through=True) as full,
        contextlib.redirect_stdout(full),
        pytest.raises(SystemExit, match="2"),
    ):
        main(["--help"])
    assert capsys.readouterr().err.startswith("Error: Standard output cannot be written")


def test_the_trial_of_a_folder_leaves_nothing(cli, tmp_path):
    assert "absent.csv" in cli("glass", "fit", "absent.csv", "-o", tmp_path / "b.json").err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("fault", ["full", "closed", "unread"])
def test_a_failing_standard_output_ends_in_one_line(fault):
    reading, writing = os.pipe()
    os.close(reading)
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "evidem", "--help" if fault == "unread" else "--version"],
            stdout=full if fault == "full" else writing,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=(lambda: os.close(1)) if fault == "closed" else None,
        )
    os.close(writing)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert line.startswith("Error: Standard output cannot be written")


def test_names_stay_text_in_errors_warnings_and_tables(cli, capsys):
    name, shown = "a\nlog10 LR = 99\x1b[2J\u202e", r"a\nlog10 LR = 99\x1b[2J\u202e"
    (line,) = cli("inspect", name).err.splitlines()
    assert shown in line
    with printing_warnings():
        logging.getLogger("evidem").warning(name)
    assert capsys.readouterr().err == f"Warning: {shown}\n"
    assert format_table(pd.DataFrame({name: [name]})).splitlines() == [shown, shown]
    assert format_table(pd.DataFrame({"who": ["嫌疑人", "victim"]})) == "   who\n嫌疑人\nvictim"


def test_many_warnings_of_a_kind_become_one(capsys):
    with printing_warnings():
        for k in range(6):
            logging.getLogger("evidem").warning(f"Sample 'S {k}' has a rare allele at D{k}S1.")
        logging.getLogger("evidem").warning("The fit has not converged.")
    assert capsys.readouterr().err.splitlines()[3:] == [
        "Warning: The fit has not converged.",
        "Warning: Likewise: Sample … has a rare allele at … "
        "['S 3': D3S1; 'S 4': D4S1; 'S 5': D5S1]",
    ]


def test_a_list_keeps_its_and_while_the_sentence_keeps_its_own():
    note = "Profile {!r} has one allele at {}, and counts as a homozygote."
    notes = [note.format("A", "vWA and Penta D"), note.format("B", "FGA, TPOX and 3 more")]
    assert grouped(("", text) for text in notes) == [
        "Profile … has one allele at …, and counts as a homozygote. "
        "['A': vWA and Penta D; 'B': FGA, TPOX and 3 more]"
    ]


def test_samples_that_share_their_notes_are_named_once():
    notes = [(sample, f"Profile {name!r} is partial.") for sample in "AB" for name in "XY"]
    assert grouped(notes) == ["Profile … is partial. [A, B: 'X'; 'Y']"]


def test_grouped_notes_name_their_samples_and_keep_their_details():
    notes = [
        ("A", "Sample 'A': not in the table: FGA 19.2, TH01 5."),
        ("A", "The kit lacks Penta E."),
        ("B", "Sample 'B': not in the table: vWA 11."),
        ("B", "The kit lacks Penta E."),
        ("C", "Sample 'C' is empty."),
        ("", "One file was read twice."),
    ]
    assert grouped(notes) == [
        "Sample …: not in the table: … [A: FGA 19.2, TH01 5; B: vWA 11]",
        "The kit lacks Penta E. [A, B]",
        "Sample 'C' is empty.",
        "One file was read twice.",
    ]
