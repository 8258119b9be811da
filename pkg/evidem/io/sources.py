"""What each reader accepts, and the files of a folder."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from evidem._errors import EvidemError
from evidem._notes import listed
from evidem._pandas import is_frame
from evidem._types import PathLike
from evidem.io import limits
from evidem.io._tables.table import TableSource
from evidem.io._tables.xml import is_cmf
from evidem.profiles import Frequencies, Kit, Peaks, Profile, Thresholds

__all__ = [
    "FrequenciesSource",
    "KitSource",
    "PeaksSource",
    "ReferencesSource",
    "TableSource",
    "ThresholdSource",
    "TruthSource",
    "files_in",
]

PeaksSource: TypeAlias = Peaks | TableSource | Iterable[TableSource]
ReferencesSource: TypeAlias = (
    TableSource | Profile | Mapping[str, Profile] | Iterable[TableSource | Profile]
)
TruthSource: TypeAlias = TableSource | Mapping[str, Iterable[str]]
ThresholdSource: TypeAlias = Thresholds | float | TableSource | Mapping[str, float]
FrequenciesSource: TypeAlias = Frequencies | TableSource | Mapping[str, Mapping[str, float]]
KitSource: TypeAlias = Kit | TableSource

_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def is_folder(source: object) -> bool:
    # Unlike Path.is_dir, this answers for a name that is too long.
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)  # noqa: PTH112


def files_in(folder: PathLike, *, cmf: bool = False) -> tuple[list[Path], list[Path]]:
    """A folder's tables in order of name, and its other entries that are not hidden."""
    try:
        entries = sorted(p for p in Path(folder).iterdir() if not p.name.startswith((".", "~$")))
    except OSError as error:
        raise EvidemError(
            f"{folder}: cannot be listed ({error.strerror}). Check its permissions."
        ) from None
    limits.check(len(entries), limits.FOLDER_FILES, "files in a folder", folder)
    tables = [p for p in entries if p.name.lower().removesuffix(".gz").endswith(_ENDINGS)]
    if cmf:
        tables = sorted([*tables, *filter(is_cmf, entries)])
    if not tables:
        raise EvidemError(
            f"{folder}: the folder has no table. Their names must end in {', '.join(_ENDINGS)}."
        )
    return tables, sorted(set(entries) - set(tables))


def one_or_several(given: object) -> list[Any]:
    """The sources as a list. Text and a DataFrame can be iterated, but each is one source."""
    if isinstance(given, str | bytes) or is_frame(given) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def expanded(
    sources: Iterable[TableSource], warnings: list[str], *, cmf: bool = False
) -> list[TableSource]:
    """The sources with each folder replaced by its tables, and each file only once."""
    found: dict[object, TableSource] = {}
    for source in sources:
        tables: Iterable[TableSource] = [source]
        if isinstance(source, str | os.PathLike) and is_folder(source):
            tables, others = files_in(source, cmf=cmf)
            if others:
                warnings.append(f"{source}: not read as tables: {listed(p.name for p in others)}.")
        for table in tables:
            is_path = isinstance(table, str | os.PathLike) and "\0" not in str(table)
            key = os.path.realpath(str(table)) if is_path else len(found)
            if key in found:
                warnings.append(f"{table} is given twice, and was read once.")
            found.setdefault(key, table)
    return list(found.values())
