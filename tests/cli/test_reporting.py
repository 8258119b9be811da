"""What a summary and a report say of a result."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest

from evidem import glass, mixture, reports
from evidem.cli._commands import root
from evidem.cli._destinations import _OUTPUTS
from tests.cli.test_every_command import commands
from tests.reports.test_page import Parsed

LR = ("--sample", "S2", "--person", "P3", "--contributors", 2)


@pytest.fixture
def lr(cli, world):
    return lambda *flags: cli("casework", "lr", world.folder / "a.csv", *world.config, *flags)


def test_the_first_page_is_ready_to_sign(lr, tmp_path):
    particulars = {"case-number": "24-117", "analyst": "Ann", "reviewer": "Bo", "date": "1 May"}
    flags = [f"--{name}={text}" for name, text in particulars.items()]
    flags += ["--item=knife", "--item=cap", "--scale=SWGDAM", "--cap=1e6", "--typed=P9"]
    outcome = lr(*LR, *flags, "--report", tmp_path / "r.html")
    page = Parsed((tmp_path / "r.html").read_text("utf-8"))
    labels = ("Case number", "Analyst", "Reviewer", "Date", "Items")
    assert list(map(page.after, labels)) == [*particulars.values(), "knife; cap"]
    assert page.after("Hp") == "The DNA is from P3 and 1 unknown, unrelated person."
    assert page.after("typed, not contributing") == "P9"
    assert "at least 1 million (1.0 × 10⁶) times more probable" in page.after("log10 LR > 6.00")
    assert "log10 LR > 6.00\n" in outcome.out
    assert "very strong support for Hp over Hd" in " ".join(outcome.out.split())
    assert lr(*LR, "--cap=1e6", "--json").json["log10_lr"] > 7


def test_particulars_without_a_report_are_remarked_on(lr):
    assert "Only a report shows --analyst." in lr(*LR, "--analyst", "Ann").err


def test_a_finding_stands_beside_the_number(lr, tmp_path):
    outcome = lr(*LR[:-1], 1, "--report", tmp_path / "r.html")
    assert re.search(r"^log10 LR = \S+\nFINDING ", outcome.out, re.MULTILINE)
    assert "FINDING too-few-contributors:" in outcome.out
    page = Parsed((tmp_path / "r.html").read_text("utf-8"))
    assert page.texts.index("too-few-contributors:") < page.texts.index("Stain S2")


def test_a_name_forges_no_line_and_breaks_no_figure(cli, world, tmp_path):
    peaks = world.stains["S2"].to_frame().assign(sample="one\nlog10 LR = 99\x1b[2J")
    peaks.to_csv(tmp_path / "p.csv", index=False)
    flags = (*LR[2:], *world.config, "--plot", tmp_path / "e.svg")
    outcome = cli("casework", "lr", tmp_path / "p.csv", *flags)
    assert outcome.out.startswith("Sample one\\nlog10 LR = 99\\x1b[2J\n")
    assert ElementTree.parse(tmp_path / "e.svg").getroot().tag.endswith("svg")


def test_a_panel_of_sequences_stays_readable(cli, tmp_path):
    alleles = [f"TCTA{'TCTG' * n}{'TCTA' * 30}" for n in range(2, 6)]
    markers = [f"M{k}" for k in range(1, 301)]
    rows = [("S", m, a, 400 + k) for k, m in enumerate(markers) for a in alleles[k % 3 :][:2]]
    files = {
        "reads.csv": pd.DataFrame(rows, columns=["sample", "marker", "allele", "reads"]),
        "frequencies.csv": pd.DataFrame({"Allele": alleles} | dict.fromkeys(markers, 0.25)),
    }
    for name, table in files.items():
        table.to_csv(tmp_path / name, index=False)
    flags = ["--threshold=10", "--contributors=1", "--stutter=none", "--min-frequency=0.01"]
    flags += ["--frequencies", tmp_path / "frequencies.csv", "--report", tmp_path / "r.html"]
    outcome = cli("casework", "deconvolve", tmp_path / "reads.csv", *flags)
    assert outcome.status == 0, outcome.err
    assert max(map(len, outcome.out.splitlines())) <= 100
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "The 300 markers count as independent." in page
    assert alleles[0] in page
    assert page.count("<tr>") < 300


def test_the_glass_report_gives_every_pair_in_words(cli, tmp_path):
    files = {"background": glass.simulate(20), "control": glass.simulate(2, seed=7)}
    files["recovered"] = files["control"][:2]
    for name, table in files.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    flags = [f"--{name}={tmp_path / name}.csv" for name in files]
    outcome = cli(
        "glass", "compare", *flags, "--scale=enfsi", "--cap=1000", "--report", tmp_path / "r.html"
    )
    assert "at least strong support for two" in outcome.out
    page = Parsed((tmp_path / "r.html").read_text("utf-8"))
    assert page.after("< -3.00") == "at least 1,000 times more probable with different sources"


def test_an_assessment_shows_the_peaks_that_dropped_out():
    stains = mixture.simulate("sgm-plus-2007", 1, heights=(1500, 1600))
    lowest = stains["height"].min()
    result = mixture.assess(stains, "sgm-plus-2007", threshold=lowest + 1e-3, drop_out="use")
    ((marker, allele),) = result.missing()[["marker", "allele"]].values
    page = reports.mixture.assessment_page(result)
    texts = Parsed(page.to_html()).texts
    assert "drop-out p = " in page.headline
    assert texts[texts.index("Probability") + 2 :][:2] == [marker, allele]
    drawn = [name.text for panel in page.sections[0].figure.panels for name in panel.x.names]
    assert len(drawn) == len(stains)


def test_every_file_that_a_command_writes_is_checked_first():
    writing = {
        param.name
        for _, command in commands(root())
        for param in command.params
        if re.match("(Also )?(write|save|draw) ", getattr(param, "help", None) or "", re.IGNORECASE)
    }
    assert writing == set(_OUTPUTS)


def test_a_sheet_of_an_input_is_not_overwritten(cli, tmp_path):
    (table := tmp_path / "f.csv").write_text("kept")
    outcome = cli("casework", "lr", "p.csv", "--frequencies", f"{table}:Danish", "-o", table)
    assert "is also an input" in outcome.err


def test_a_ratio_needs_no_pandas(world):
    words = ["casework", "lr", world.folder / "a.csv", *LR, *world.config]
    code = (
        "import sys\nfrom evidem.cli import main\ntry: main(sys.argv[1:])\n"
        "finally: print('pandas' in sys.modules)"
    )
    command = [sys.executable, "-c", code, *map(str, words)]
    assert subprocess.run(command, check=True, capture_output=True).stdout.split()[-1] == b"False"


def test_a_ratio_and_its_report_load_no_heavy_library(world, tmp_path):
    words = ["casework", "lr", world.folder / "a.csv", *LR, *world.config]
    code = (
        "import sys\nfrom evidem.cli import main\ntry: main(sys.argv[1:])\n"
        "finally: print(*{name.partition('.')[0] for name in sys.modules})"
    )
    command = [sys.executable, "-c", code, *map(str, words), f"--report={tmp_path / 'r.html'}"]
    loaded = set(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split())
    assert "jinja2" in loaded
    assert not loaded & {"scipy", "matplotlib", "pydantic", "rich", "networkx", "distributed"}
