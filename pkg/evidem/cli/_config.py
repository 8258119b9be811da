"""Standing settings from a TOML file. A key is a long flag without its dashes."""

import difflib
import functools
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import typer

from evidem._errors import EvidemError
from evidem.cli._parsing import NUMBERS, Values, values_of
from evidem.io import limits
from evidem.io.storage import read_text

FORMAT, VERSION = "evidem-config", 1
_SYNONYMS = {"thresholds": "threshold", "calibration": "lab", "θ": "theta"}
_CASE = ("case",)
# The flags that take fixed choices in one command and free text in another.
CHOICE_OR_TEXT = {"model"}


class _Setting(NamedTuple):
    """One way to spell one option of one command."""

    command: tuple[str, ...]
    key: str
    parameter: str
    negated: bool
    multiple: bool
    values: Values


class _Commands:
    """The settings of the commands. Building all of them would take longer than a ratio."""

    def __init__(self, context: Any) -> None:
        self._root = context.find_root().command
        self.running: tuple[str, ...] = ()
        level = context
        while level.parent is not None:
            self.running = (level.command.name or level.info_name, *self.running)
            level = level.parent
        self._own = list(_settings(context.command, self.running))
        self._sections: dict[tuple[str, ...], list[_Setting]] = {}

    def below(self, section: tuple[str, ...]) -> set[str]:
        """The names of the commands in a group."""
        return set(getattr(self._at(section), "commands", ()))

    def own(self, section: tuple[str, ...]) -> list[_Setting]:
        """Those of the running command, if the table is for it."""
        covered = any(self.running[: len(start)] == start for start in _covered(section))
        return self._own if covered else []

    def within(self, section: tuple[str, ...]) -> list[_Setting]:
        if section not in self._sections:
            groups = (_settings(self._at(start), start) for start in _covered(section))
            self._sections[section] = [setting for group in groups for setting in group]
        return self._sections[section]

    def _at(self, section: tuple[str, ...]) -> Any:
        return functools.reduce(lambda group, name: group.commands[name], section, self._root)


def _covered(section: tuple[str, ...]) -> list[tuple[str, ...]]:
    """`evidem case` has the options of casework, so it takes that table too."""
    return [section, _CASE] if section == ("casework",) else [section]


def defaults_from(path: Path, context: typer.Context) -> dict[str, Any]:
    """The defaults for the running command. The whole file is checked, whatever the command."""
    commands = _Commands(context)
    defaults: dict[str, Any] = {}
    given: dict[tuple[tuple[str, ...], str], str] = {}
    for section, key, value in sorted(_entries(path, _load(path), (), commands), key=_precedence):
        for setting, converted in _takers(path, section, key, value, commands):
            if setting.command == commands.running:
                if given.setdefault((section, setting.parameter), key) != key:
                    other = given[section, setting.parameter]
                    raise EvidemError(f"{path}: {other!r} and {key!r} are one setting. Keep one.")
                defaults[setting.parameter] = converted
    return defaults


def _precedence(entry: tuple[tuple[str, ...], str, Any]) -> int:
    return len(entry[0]) + (entry[0] == _CASE)


def _load(path: Path) -> dict[str, Any]:
    text = read_text(path, limit=limits.CONFIG_BYTES)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise EvidemError(
            f"{path}: this is not valid TOML: {error}. Write key = value, with a point in "
            "numbers, quotes round text, and 'single quotes' round a Windows path."
        ) from None
    version = table.pop("version", VERSION)
    if table.pop("format", FORMAT) != FORMAT or version != VERSION or version is True:
        raise EvidemError(
            f"{path}: this evidem reads format = {FORMAT!r} with version = {VERSION}. "
            "Correct or remove those keys, or install a newer evidem."
        )
    return table


def _entries(
    path: Path, table: Mapping[str, Any], section: tuple[str, ...], commands: _Commands
) -> Iterator[tuple[tuple[str, ...], str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and key in commands.below(section):
            yield from _entries(path, value, (*section, key), commands)
        elif _named(key, commands.own(section)) or _named(key, commands.within(section)):
            yield section, key, value
        elif isinstance(value, dict):
            _refuse(path, section, f"there is no command {key!r}", key, commands.below(section))
        else:
            keys = {setting.key for setting in commands.within(section)}
            _refuse(path, section, f"there is no setting {key!r}", key, keys)


def _named(key: str, settings: list[_Setting]) -> list[_Setting]:
    return [setting for setting in settings if setting.key == _normal(key)]


def _normal(key: str) -> str:
    return _SYNONYMS.get(key, key.replace("_", "-"))


def _place(path: Path, section: tuple[str, ...]) -> str:
    return f"{path}, [{'.'.join(section)}]" if section else str(path)


def _refuse(
    path: Path, section: tuple[str, ...], cause: str, key: str, known: set[str]
) -> NoReturn:
    near = difflib.get_close_matches(_normal(key.lower().lstrip("-")), sorted(known), 1)
    advice = f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(sorted(known))}."
    raise EvidemError(f"{_place(path, section)}: {cause}. {advice if known else 'Remove it.'}")


def _takers(
    path: Path, section: tuple[str, ...], key: str, value: Any, commands: _Commands
) -> list[tuple[_Setting, Any]]:
    """The options that an entry sets, with its value for each.

    Commands may give one flag two meanings, as with `--model`. A value that is one of a flag's
    fixed choices goes only to the commands that offer it, and any other value only to the rest.
    """
    own = _named(key, commands.own(section))
    if _normal(key) not in CHOICE_OR_TEXT and (takers := _suited(own, value, path.parent)):
        return takers
    named = _named(key, commands.within(section))
    offering = [setting for setting in named if setting.values.choice(value)]
    choices = sorted({choice.lower() for setting in named for choice in setting.values.choices})
    if not offering and difflib.get_close_matches(str(value).lower(), choices, 1, cutoff=0.75):
        # A misspelt choice must not pass as another command's free text.
        named = [setting for setting in named if setting.values.choices]
    if not (takers := _suited(offering or named, value, path.parent)):
        kinds = {bool: "true or false", **NUMBERS}
        wanted = {
            " or ".join(s.values.choices) or kinds.get(s.values.kind, "text in quotes")
            for s in named
        }
        advice = f"Give {', or '.join(sorted(wanted))}."
        raise EvidemError(f"{_place(path, section)}: {key} is {str(value)[:80]!r}. {advice}")
    return takers


def _suited(settings: list[_Setting], value: Any, folder: Path) -> list[tuple[_Setting, Any]]:
    takers = []
    for setting in settings:
        values = value if setting.multiple and isinstance(value, list) else [value]
        converted = [_converted(setting, item, folder) for item in values]
        if None not in converted:
            takers.append((setting, converted if setting.multiple else converted[0]))
    return takers


def _converted(setting: _Setting, value: Any, folder: Path) -> Any:
    """The value as the option takes it, or None if it does not suit."""
    if setting.values.kind is bool or isinstance(value, bool):
        return value != setting.negated if setting.values.kind is type(value) else None
    if isinstance(value, int | float) and not abs(value) < 1e300:
        return None
    if setting.values.kind in (int, float):
        return value if isinstance(value, int | setting.values.kind) else None
    if not isinstance(value, str if setting.values.kind is Path else str | int | float):
        return None
    if setting.values.choices:
        return setting.values.choice(value)
    if isinstance(value, str) and (setting.values.kind is Path or setting.values.may_be_file):
        return _beside(folder, value, setting.values.kind is Path)
    return str(value)


def _beside(folder: Path, text: str, is_path: bool) -> str | None:
    """A path relative to the file. A name or number stays, unless there is a file of that name."""
    try:
        path = folder / Path(text).expanduser()
        if is_path or path.is_file() or re.search(r"[/\\]|\.[A-Za-z]{2,4}(:|$)", text):
            return str(path) if text and "\0" not in text else None
    except (OSError, RuntimeError):
        return None
    return text


def _settings(command: Any, names: tuple[str, ...]) -> Iterator[_Setting]:
    if hasattr(command, "commands"):
        for name, below in command.commands.items():
            yield from _settings(below, (*names, name))
        return
    takes = values_of(command)
    for option in command.params:
        if option.opts[0].startswith("-") and "--config" not in option.opts:
            values = takes[option.name]
            for key, negated in _spellings(option, values.kind).items():
                yield _Setting(names, key, option.name, negated, option.multiple, values)


def _spellings(option: Any, kind: type) -> dict[str, bool]:
    """Each key for an option, and whether it turns a switch round: `tau` does for `--no-tau`."""
    keys = {flag[2:]: False for flag in option.opts if flag.startswith("--")}
    keys |= {flag[2:]: True for flag in option.secondary_opts if flag.startswith("--")}
    if kind is bool:
        keys |= {key[3:]: not turned for key, turned in keys.items() if key.startswith("no-")}
    return keys or {option.name.replace("_", "-"): False}
