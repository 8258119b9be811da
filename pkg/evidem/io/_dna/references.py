"""Known profiles, and who is in each sample."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath

from evidem._errors import EvidemError
from evidem._notes import listed, warn
from evidem._types import PathLike
from evidem.io._dna import calls
from evidem.io._dna.export import read_export
from evidem.io._dna.genotypes import has_profiles, profile_tables, read_genotypes, to_profiles
from evidem.io._dna.layouts import has_peaks
from evidem.io._dna.peaks import read_peaks
from evidem.io._tables.table import Table, read_sheets, read_table
from evidem.io.sources import ReferencesSource, TruthSource, expanded, one_or_several
from evidem.io.storage import write_table
from evidem.profiles import Profile
from evidem.profiles.people import profiles_frame


def read_references(source: ReferencesSource) -> dict[str, Profile]:
    """Read known profiles.

    Args:
        source: A table, a workbook, a CMF file, a folder or a profile, or a list of these; or a
            mapping of names to profiles. `FILE:SHEET` names one sheet.

    Returns:
        The profiles by identifier, with their autosomal markers.

    Raises:
        EvidemError: If a file cannot be read, a cell is no allele, or two profiles share a name.

    Example:
        >>> import pandas as pd
        >>> from evidem import io
        >>> table = pd.DataFrame({"sample": ["P1"], "TH01": ["6/9.3"], "FGA": ["0/0"]})
        >>> io.read_references(table)["P1"].genotypes
        {'TH01': ('6', '9.3')}
    """
    if isinstance(source, Mapping):
        return {str(name): _as_profile(name, given) for name, given in source.items()}
    items = one_or_several(source)
    warnings: list[str] = []
    found = [("the list", item) for item in items if isinstance(item, Profile)]
    for file in expanded(
        [item for item in items if not isinstance(item, Profile)], warnings, cmf=True
    ):
        for table in profile_tables(read_sheets(file, has_profiles)):
            found += [(table.name, profile) for profile in profiles_of(table, warnings).values()]
    profiles: dict[str, Profile] = {}
    places: dict[str, str] = {}
    for place, profile in found:
        if profiles.setdefault(profile.name, profile) != profile:
            raise EvidemError(
                f"{places[profile.name]} and {place} have different profiles named "
                f"{profile.name!r}. Rename or remove one."
            )
        places[profile.name] = place
    warn(warnings)
    return profiles


def _as_profile(name: str, given: object) -> Profile:
    if isinstance(given, Profile):
        return given
    if isinstance(given, Mapping):
        return Profile(name, given)
    raise EvidemError(f"The reference {name!r} is a {type(given).__name__}. Give a Profile.")


def profiles_of(table: Table, warnings: list[str]) -> dict[str, Profile]:
    """The profiles of one table, which may be a table of peaks that carries them."""
    (table,) = profile_tables([table])
    if "p1c1" in table.keys:
        peaks = read_peaks(table)
        if len(peaks.samples) == 1:
            return peaks.profiles(peaks.samples[0])
        return {
            f"{case}:{name}": Profile(f"{case}:{name}", profile.genotypes)
            for case in peaks.samples
            for name, profile in peaks.profiles(case).items()
        }
    if (
        "allele" in table.keys
        and not table.origin.layout
        and has_peaks(table)
        and (carried := read_export(table, calls.AlleleCodes()).carried)
    ):
        return carried
    genotypes = read_genotypes(table)
    warnings += genotypes.warnings
    profiles = to_profiles(table, genotypes)
    if untyped := [name for name, profile in profiles.items() if not profile.genotypes]:
        warnings.append(f"{table.name}: left out for having no allele: {listed(untyped)}.")
    if len(untyped) == len(profiles):
        raise EvidemError(f"{table.name}: no profile has an autosomal allele. Check the file.")
    return {name: profile for name, profile in profiles.items() if profile.genotypes}


def write_references(path: PathLike, profiles: Mapping[str, Profile] | Iterable[Profile]) -> None:
    """Write profiles as CSV with a row for each locus, which `read_references` reads.

    Args:
        path: The file. It is packed if its name ends in .gz.
        profiles: The profiles, by name or as a list.

    Raises:
        EvidemError: If the file cannot be written, or two profiles share a name.

    Example:
        >>> from evidem import io
        >>> from evidem.profiles import Profile
        >>> io.write_references("people.csv", [Profile("P1", {"TH01": [6, 9.3]})])
        >>> list(io.read_references("people.csv"))
        ['P1']
    """
    named = read_references(profiles)
    write_table(path, profiles_frame(Profile(name, p.genotypes) for name, p in named.items()))


def read_truth(source: TruthSource) -> dict[str, tuple[str, ...]]:
    """Read who is in each sample.

    Args:
        source: A table with the columns `sample` and `contributors`, or such a mapping. A name
            that a column `file` shows in two files becomes `name (file)`, as in `read_peaks`.

    Returns:
        The contributors' identifiers for each sample.

    Raises:
        EvidemError: If the file cannot be read, or a sample has two different rows.

    Example:
        >>> from evidem import io
        >>> io.read_truth({"swab": "P1 P2"})
        {'swab': ('P1', 'P2')}
    """
    if isinstance(source, Mapping):
        return {str(name): _people(people, f"Sample {name!r}") for name, people in source.items()}
    table = read_table(source, expect=("sample", "contributors"))
    column = table.require("contributors", "contributor", "donors")
    samples = table.text(table.require("sample", *calls.SAMPLE_NAMES), blank=False).tolist()
    people = [_people(cell, table.where(row)) for row, cell in enumerate(table.text(column))]
    files = [""] * len(table) if table.find("file") is None else table.text("file").tolist()
    places = Counter(name for name, _ in set(zip(samples, files, strict=True)))
    versions = Counter(name for name, _ in set(zip(samples, people, strict=True)))
    truth: dict[str, tuple[str, ...]] = {}
    for row, (name, file, contributors) in enumerate(zip(samples, files, people, strict=True)):
        key = f"{name} ({PureWindowsPath(file).name})" if places[name] > 1 else name
        if truth.setdefault(key, contributors) != contributors:
            raise table.error(row, None, f"{name!r} already has other contributors. Keep one row.")
        if versions[name] == 1:
            truth[name] = contributors
    if not truth:
        raise EvidemError(f"{table.name}: there are no rows under the header. List the samples.")
    return truth


def _people(given: object, place: str) -> tuple[str, ...]:
    parts = given if isinstance(given, Iterable) and not isinstance(given, str) else None
    people = tuple(map(str, re.findall(r"[^\s,;]+", str(given)) if parts is None else parts))
    if len(set(people)) < len(people):
        raise EvidemError(f"{place}: a contributor is listed twice. List each once.")
    return people
