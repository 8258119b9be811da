"""The plan of a case: a TOML file that says what is particular to each stain."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from evidem._errors import EvidemError
from evidem._types import PathLike
from evidem.io import limits
from evidem.io.storage import read_text
from evidem.profiles.names import unknown

FORMAT, VERSION = "evidem-plan", 1

PlanSource: TypeAlias = PathLike | Mapping[str, Any]

_KEYS = (
    *("sample", "item", "known", "typed", "contributors", "hp", "hd", "propositions"),
    *("exclude", "kit", "threshold", "lab"),
)
_SYNONYMS = {"samples": "sample", "replicates": "sample", "kits": "kit", "thresholds": "threshold"}


@dataclass(frozen=True)
class Entry:
    """One `[[stain]]`, with its names as they were typed. `place` is for messages."""

    place: str
    samples: tuple[str, ...]
    item: str = ""
    known: tuple[str, ...] = ()
    typed: tuple[str, ...] = ()
    contributors: str | None = None
    propositions: tuple[tuple[str, str], ...] = ()
    exclude: tuple[str, ...] = ()
    kits: tuple[str, ...] = ()
    threshold: str | None = None
    lab: str | None = None


def read_plan(source: PlanSource) -> list[Entry]:
    """A file, or the mapping that it stands for. The files that it names are beside it."""
    if isinstance(source, Mapping):
        name, folder, plan = "The plan", Path(), dict(source)
    elif isinstance(source, str | os.PathLike):
        name, folder, plan = str(source), Path(source).parent, _load(source)
    else:
        raise EvidemError(f"The plan is {source!r:.60}. Give a TOML file or a mapping.")
    version = plan.pop("version", VERSION)
    if plan.pop("format", FORMAT) != FORMAT or version != VERSION or version is True:
        raise EvidemError(
            f"{name}: this evidem reads format = {FORMAT!r} with version = {VERSION}. "
            "Correct or remove those keys, or install a newer evidem."
        )
    stains = plan.pop("stain" if "stain" in plan else "stains", None)
    if plan:
        raise EvidemError(
            f"{name}: {next(iter(plan))!r} stands outside any [[stain]]. Put it under one, or, "
            "if it is a setting for all stains, in the file of --config."
        )
    if not stains or not isinstance(stains, list | tuple):
        raise EvidemError(f'{name}: start each stain with [[stain]], and then sample = "NAME".')
    return [_entry(one, f"{name}, stain {k}", folder) for k, one in enumerate(stains, 1)]


def _load(path: PathLike) -> dict[str, Any]:
    text = read_text(path, limit=limits.CONFIG_BYTES * 10)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise EvidemError(
            f"{path}: this is not valid TOML: {error}. Write key = value, with quotes round "
            "names and ranges, and 'single quotes' round a Windows path."
        ) from None


def _entry(given: object, place: str, folder: Path) -> Entry:
    if not isinstance(given, Mapping):
        raise EvidemError(f"{place} is {given!r:.60}. Give a table with the key 'sample'.")
    table: dict[str, Any] = {}
    for spelling, value in given.items():
        if (key := _SYNONYMS.get(str(spelling).lower(), str(spelling).lower())) not in _KEYS:
            raise unknown("key", spelling, _KEYS, place)
        if key in table:
            raise EvidemError(f"{place}: {spelling!r} repeats the key {key!r}. Keep one.")
        table[key] = value

    def one(key: str) -> str | None:
        return _text(table[key], place, key) if key in table else None

    def several(key: str) -> tuple[str, ...]:
        return tuple(_text(value, place, key) for value in _as_list(table.get(key, ())))

    if not (samples := several("sample")):
        raise EvidemError(f"{place} has no sample. Give its name, or a list of its replicates.")
    pairs = _as_list(table.get("propositions", ()))
    if own := {side: table[side] for side in ("hp", "hd") if side in table}:
        pairs.insert(0, own)
    threshold, lab = one("threshold"), one("lab")
    return Entry(
        place,
        samples,
        one("item") or "",
        several("known"),
        several("typed"),
        one("contributors"),
        tuple(_pair(pair, place) for pair in pairs),
        several("exclude"),
        tuple(_beside(folder, kit) for kit in several("kit")),
        threshold and _beside(folder, threshold),
        lab and str(folder / lab),
    )


def _as_list(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _text(value: object, place: str, key: str) -> str:
    """A name may be a whole number, but no fraction: 1.10 would come back as 1.1."""
    kinds = (str, int, os.PathLike, *[float] * (key == "threshold"))
    if isinstance(value, bool) or not isinstance(value, kinds) or not str(value).strip():
        raise EvidemError(f"{place}: {key} has {value!r:.60}. Give one value, in quotes.")
    return str(value).strip()


def _pair(pair: object, place: str) -> tuple[str, str]:
    if not isinstance(pair, Mapping) or set(pair) != {"hp", "hd"}:
        raise EvidemError(
            f"{place}: {pair!r:.80} is not a pair of propositions. "
            'Give both, like hp = "A + unknown" and hd = "2 unknown".'
        )
    return _text(pair["hp"], place, "hp"), _text(pair["hd"], place, "hd")


def _beside(folder: Path, text: str) -> str:
    """A file's path from the plan's folder. A name or a number stays as it is."""
    # Unlike pathlib's, this answers for a name that is too long.
    found = os.path.isfile(folder / text.partition(":")[0])  # noqa: PTH113
    return str(folder / text) if found else text
