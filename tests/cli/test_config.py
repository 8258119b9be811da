"""--config, on a small command line of its own and on the real one."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import pytest
import typer

from evidem import EvidemError
from evidem.cli import _config
from evidem.cli._commands import root
from evidem.cli._options import ConfigOption, FrequenciesOption, KitOption, ThresholdOption
from tests.io.files import write


class Density(Enum):
    NORMAL = "normal"
    KDE = "KDE1"


app, dna = typer.Typer(add_completion=False), typer.Typer()
app.add_typer(dna, name="dna")


@dna.command()
def lr(
    frequencies: FrequenciesOption,
    kit: KitOption = None,
    threshold: ThresholdOption = None,
    drop_in: float = 0.05,
    known: list[str] | None = None,
    model: Annotated[str, typer.Option(metavar="MODEL")] = "none",
    degradation: bool = True,
    no_tau: Annotated[bool, typer.Option("--no-tau")] = False,
    top: int = 5,
    config: ConfigOption = None,
):
    return locals()


@app.command()
def glass(model: Density = Density.NORMAL, top: int = 1, config: ConfigOption = None):
    return locals()


@pytest.fixture
def run(tmp_path):
    def with_config(text, *arguments):
        (path := tmp_path / "lab.toml").write_text(text, encoding="utf-8-sig")
        return app([*arguments, "--config", str(path)], standalone_mode=False)

    return with_config


LAB = """
frequencies = "f.csv"
kit = "Fusion 6C"
thresholds = 50
drop_in = 0.1
known = "007"
degradation = false
tau = false
model = "sgm-plus-2007"
top = 2
[dna]
top = 3
[dna.lr]
top = 4
"""


def test_one_file_serves_every_command(run, tmp_path):
    assert run(LAB, "dna", "lr") == {
        "frequencies": tmp_path / "f.csv",
        "kit": "Fusion 6C",
        "threshold": "50",
        "drop_in": 0.1,
        "known": ["007"],
        "model": "sgm-plus-2007",
        "degradation": False,
        "no_tau": True,
        "top": 4,
        "config": tmp_path / "lab.toml",
    }
    found = run(LAB, "glass")
    assert (found["model"], found["top"]) == (Density.NORMAL, 2)


def test_a_fixed_choice_goes_only_where_it_is_offered(run):
    assert run('model = "kde1"', "glass")["model"] == Density.KDE
    assert run('model = "kde1"', "dna", "lr", "--frequencies", "f")["model"] == "none"


def test_flags_override_the_file(run):
    flags = ["--drop-in", "0.05", "--degradation", "--known", "A", "--frequencies", "g.csv"]
    found = run(LAB, "dna", "lr", *flags)
    assert (found["drop_in"], found["degradation"], found["known"]) == (0.05, True, ["A"])
    assert found["frequencies"] == Path("g.csv")


def test_paths_are_relative_to_the_file(run, tmp_path):
    (tmp_path / "mine").touch()
    text = f"frequencies = '{Path.home() / 'f'}'\nkit = 'mine'\nthreshold = 't.csv'"
    found = run(text, "dna", "lr")
    assert found["frequencies"] == Path.home() / "f"
    assert (found["kit"], found["threshold"]) == (str(tmp_path / "mine"), str(tmp_path / "t.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dropin = 0.1", "no setting 'dropin'. Did you mean 'drop-in'"),
        ("[dna.lr]\nkitt = 'NGM'", r"\[dna.lr\]: there is no setting 'kitt'. Did you mean 'kit'"),
        ("[glas]\ntop = 1", "no command 'glas'. Did you mean 'glass'"),
        ("[glass]\nkit = 'NGM'", "no setting 'kit'. Choose from model, top"),
        ("[glass]\nmodel = 'kde3'", "Give normal or KDE1"),
        ("model = 'kde3'", "Give normal or KDE1"),
        ("drop-in = 'high'", "Give a finite number"),
        ("drop-in = nan", "Give a finite number"),
        ("top = 1.5", "Give a whole number"),
        ("top = true", "Give a whole number"),
        ("degradation = 'no'", "Give true or false"),
        ("kit = ['a']", "Give text in quotes"),
        ("[threshold]\nFGA = 50", "Give text in quotes"),
        ("drop-in = 0,1", "not valid TOML.*line 1"),
        ("version = 2", "newer evidem"),
        ("version = true", "version = 1"),
    ],
)
def test_the_whole_file_is_checked_by_any_command(run, text, message):
    with pytest.raises(EvidemError, match=f"lab.toml.*{message}"):
        run(text, "glass")


def test_two_spellings_of_one_setting(run):
    with pytest.raises(EvidemError, match="one setting"):
        run("tau = true\nno-tau = true", "dna", "lr")


def test_the_stored_file_and_the_documented_one_open(cli, tmp_path):
    root = Path(__file__).parents[2]
    page = (root / "docs" / "configuration.md").read_text(encoding="utf-8")
    (documented := tmp_path / "lab.toml").write_text(page.split("```toml")[1].split("```")[0])
    (peaks := tmp_path / "peaks.csv").write_text("marker,allele,height\nFGA,20,49\nFGA,21,50\n")
    (tmp_path / "thresholds.csv").write_text("marker,threshold\nFGA,50\n")
    for config in (root / "tests" / "stored" / "config-1.toml", documented):
        assert cli("inspect", peaks, "--config", config, "--json").json["peaks"] == 1


def test_the_flags_with_two_meanings_are_listed():
    settings = list(_config._settings(root(), ()))
    with_choices = {setting.key for setting in settings if setting.values.choices}
    free = {s.key for s in settings if not s.values.choices and s.values.kind in (str, Path)}
    assert with_choices & free == _config.CHOICE_OR_TEXT


def test_a_case_takes_the_table_of_casework_under_its_own(cli, world, tmp_path):
    config = write(
        tmp_path,
        f"theta = 0.04\n[case]\ntheta = 0.02\n[casework]\ntheta = 0.03\nmethod = 'maximised'\n"
        f"kit = 'SGM Plus'\nthreshold = 50\nfrequencies = '{world.folder / 'frequencies.csv'}'\n"
        "[casework.lr]\nstutter = 'none'\n",
        "lab.toml",
    )
    stain = (world.folder / "a.csv", "--sample", "S1", "--contributors", 2)
    found = cli("case", *stain, "--config", config, "--json").json
    assert found["method"] == "maximised"
    assert (found["settings"]["theta"], found["settings"]["stutter"]) == (0.02, "both")
