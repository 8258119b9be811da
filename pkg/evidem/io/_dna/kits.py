"""Finding a kit: among the bundled ones, or in a file."""

from __future__ import annotations

import dataclasses
import functools
import os
import re
from importlib import resources

from evidem._checks import instance
from evidem._errors import EvidemError
from evidem.io._dna.choices import beyond_sheet, chosen, sheets_with, split_name
from evidem.io._dna.kit_tables import KitMakers, kit_layout, kits_in_table
from evidem.io._tables.blocks import GENEMAPPER
from evidem.io._tables.table import Table, header_key, read_table
from evidem.io.sources import KitSource, is_folder
from evidem.profiles import Kit

# Kits that share the primers, and so the ladder, of a bundled one.
TRADE_NAMES = {
    "Identifiler Plus": "Identifiler",
    "Identifiler Direct": "Identifiler",
    "NGM SElect Express": "NGM SElect",
    "GlobalFiler IQC": "GlobalFiler",
    "GlobalFiler Express": "GlobalFiler",
    "PowerPlex 16 HS": "PowerPlex 16",
    "PowerPlex Fusion 5C": "PowerPlex Fusion",
    "Investigator 24plex QS": "Investigator 24plex",
    "Investigator 24plex GO!": "Investigator 24plex",
}
_BRAND = re.compile(
    r"(?:appliedbiosystems|promega|qiagen)?(?:amp[fl1i]{2}str|powerplex|pp|investigator)?"
)
_GENERIC = re.compile(r"(?:(?:pcr)?amplification)?(?:kit|system)$")


def kit_names() -> tuple[str, ...]:
    """The names of the bundled kits.

    Returns:
        The names, each of which `read_kit` takes.

    Example:
        >>> from evidem import io
        >>> "GlobalFiler" in io.kit_names()
        True
    """
    return tuple(_bundled())


def read_kit(source: KitSource, *, name: str | None = None) -> Kit:
    """A bundled kit, or a kit from its figures, its ladder, or GeneMapper's panels and bins.

    Args:
        source: A bundled kit's name or trade name, in any case or spacing. Or a table. Or a
            file of panels or of bins, whose partner is looked for beside it, or their folder.
        name: Chooses among several kits or panels. So does a path written as `FILE:NAME`.

    Returns:
        The kit. A trade name gives the bundled kit whose ladder it shares.

    Raises:
        EvidemError: There is no such kit, the file has several and none was chosen, or its
            figures are no kit's.

    Example:
        >>> from evidem import io
        >>> io.read_kit("GlobalFiler IQC").size("TH01", 9.3)
        202.0
    """
    if isinstance(source, Kit):
        return source
    if isinstance(source, str | os.PathLike):
        text = os.fspath(source)
        if (kit := _bundled_kit(text)) is not None:
            return dataclasses.replace(kit)  # with its own mapping of loci
        source, name = split_name(text, name)
        if not os.path.exists(str(source)) and not re.search(r"[./\\]", text):  # noqa: PTH110
            raise EvidemError(
                f"There is no kit {text[:200]!r}. Give a file of its ladder or of its panels and "
                f"bins: another kit's sizes give wrong ratios. Bundled are {', '.join(_bundled())}."
            )
    name = None if name is None else instance("name", name, str)
    if is_folder(source):
        from evidem.io._dna.kit_panels import panels_in

        return chosen("kit", panels_in(str(source)), name, str(source), _key)()
    tables = sheets_with(source, name, lambda table: bool(kit_layout(table)))
    makers: KitMakers = {}
    for table in tables:
        sheet = table.origin.sheet
        makers |= {f"{sheet}:{k}" if k in makers else k: one for k, one in kits_of(table).items()}
    file = tables[0].origin.path or tables[0].name
    return chosen(
        "kit", makers, name if name in makers else beyond_sheet(name, tables), file, _key
    )()


def kits_of(table: Table) -> KitMakers:
    """The kits of a table in any layout. Each is checked only when it is made."""
    from evidem.io._dna.kit_panels import panels_of

    return panels_of(table) if kit_layout(table) == GENEMAPPER else kits_in_table(table)


@functools.lru_cache(256)
def _key(name: str) -> str:
    """A kit's name without its maker, brand and words such as "kit": Fusion 6C is `fusion6c`."""
    key = header_key(name.replace("+", "plus").replace("™", ""))
    return _GENERIC.sub("", _BRAND.sub("", key, count=1))


def _bundled_kit(text: str) -> Kit | None:
    """A bundled name comes before a file of that name: `./NAME` is the file."""
    if any(mark in text for mark in "/\\:"):
        return None
    names = {**{known: known for known in _bundled()}, **TRADE_NAMES}
    return next((_bundled()[k]() for typed, k in names.items() if _key(typed) == _key(text)), None)


@functools.cache
def _bundled() -> KitMakers:
    with resources.as_file(resources.files("evidem.io") / "kits.csv") as path:
        return {
            name: functools.cache(make) for name, make in kits_in_table(read_table(path)).items()
        }
