"""Allele frequencies: choosing a population, and turning its counts into fractions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from evidem._checks import instance
from evidem._errors import EvidemError
from evidem._notes import listed, warn
from evidem._pandas import pd
from evidem._types import PathLike
from evidem.io import limits
from evidem.io._dna import calls
from evidem.io._dna.choices import beyond_sheet, chosen, sheets_with, split_name
from evidem.io._dna.frequency_layouts import (
    COUNTED,
    PEOPLE,
    Entry,
    Population,
    is_class,
    populations_of,
)
from evidem.io._tables.table import Table, header_key
from evidem.io.sources import FrequenciesSource
from evidem.io.storage import write_table
from evidem.profiles import Frequencies, is_autosomal, marker_key
from evidem.profiles.alleles import notation, sort_key, stray_name
from evidem.profiles.amounts import LARGEST_SUM
from evidem.profiles.names import is_known_marker

Amounts = dict[str, dict[str, float]]


def read_frequencies(source: FrequenciesSource, *, population: str | None = None) -> Frequencies:
    """Read a population's allele frequencies or counts, in any of the published layouts.

    Args:
        source: A table of alleles by markers with an optional row `N`, a long table, or the files
            of STRidER, Familias, the FBI, likeLTD or strvalidator. Or a mapping of markers to
            alleles to frequencies.
        population: Chooses among several populations or sheets. So does a path written as
            `FILE:NAME`.

    Returns:
        The frequencies. `counted` is always in alleles: a number of people is doubled.

    Raises:
        EvidemError: The file has several populations and none was chosen, or its numbers are
            no frequencies or counts.

    Example:
        >>> import pandas as pd
        >>> from evidem import io
        >>> table = pd.DataFrame({"Allele": [6, 9.3], "TH01": [50, 150]})
        >>> io.read_frequencies(table).of("TH01")
        {'6': 0.25, '9.3': 0.75}
    """
    if isinstance(source, Frequencies | Mapping):
        if population is not None:
            raise EvidemError(f"There is no population {population!r} to choose. Give a file.")
        return source if isinstance(source, Frequencies) else Frequencies(source)
    name = None if population is None else instance("population", population, str)
    source, name = split_name(source, name)
    tables = sheets_with(source, name, _has_alleles)
    file = tables[0].origin.path or tables[0].name
    choices = populations_in(tables)
    key = chosen("population", {key: key for key in choices}, beyond_sheet(name, tables), file)
    table, found = choices[key]
    return frequencies_of(table, found, f"{file}:{key}" if name else table.name)


def _has_alleles(sheet: Table) -> bool:
    is_named = not {"allele", "alleles", *map(header_key, calls.MARKER_NAMES)}.isdisjoint(
        sheet.keys
    )
    return is_named or bool(sheet.origin.layout) or any(map(is_known_marker, sheet.columns))


def populations_in(tables: Iterable[Table]) -> dict[str, tuple[Table, Population]]:
    """The populations of a file's sheets, each under the shortest name that tells it apart."""
    found = [
        (table, name, population)
        for table in tables
        for name, population in populations_of(table).items()
    ]
    names = [name or table.origin.sheet or table.stem for table, name, _ in found]
    shared = Counter(names)
    return {
        (f"{table.origin.sheet}:{name}" if shared[name] > 1 else name): (table, population)
        for name, (table, _, population) in zip(names, found, strict=True)
    }


def frequencies_of(table: Table, population: Population, name: str) -> Frequencies:
    given = _amounts(population.entries())
    counted = {marker: _counted(name, marker, values) for marker, values in given.items()}
    given = {marker: values for marker, values in given.items() if values}
    warnings: list[str] = []
    by_marker = _as_fractions(name, given, counted, warnings)
    reasons = {True: "marker without frequencies", False: calls.REASONS[calls.SEX]}
    unused = sorted({marker_key(marker) for marker in population.markers if marker} - set(given))
    set_aside = Counter(reasons[is_autosomal(marker)] for marker in unused)
    for values in by_marker.values():
        for label in [label for label in values if is_class(label)]:
            del values[label]
            beyond = calls.call_of(label) in (calls.OFF_LADDER, calls.OUT_OF_RANGE)
            set_aside[
                calls.REASONS[calls.call_of(label)] if beyond else "class of other alleles"
            ] += 1
    set_aside.update(population.set_aside)
    frequencies = Frequencies(
        by_marker, counted, name, (*table.warnings, *warnings), dict(set_aside)
    )
    warn(warnings)
    return frequencies


def _amounts(entries: Iterable[Entry]) -> Amounts:
    cells: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        own = cells.setdefault(entry.marker, {})
        if own.setdefault(entry.label, entry) is not entry:
            cause = f"{entry.marker} has {entry.label} twice. Keep one."
            raise entry.table.error(entry.row, entry.column, cause)
        alleles = len(own) - (COUNTED in own) - (PEOPLE in own)
        limits.check(alleles, limits.ALLELES_AT_LOCUS, "alleles at a locus", entry.table.name)
    names = {
        marker: {
            label: 1 for label in own if label not in (COUNTED, PEOPLE) and not is_class(label)
        }
        for marker, own in cells.items()
    }
    if stray := stray_name(names):
        entry = cells[stray[0]][stray[1]]
        cause = calls.why_wrong(entry.label)
        if notation(entry.label) == "length":
            cause = (
                f"{entry.label} is a length, and {entry.marker} has other names. Name all alike."
            )
        raise entry.table.error(entry.row, entry.column, cause)
    return {marker: {k: entry.value for k, entry in own.items()} for marker, own in cells.items()}


def _counted(name: str, marker: str, values: dict[str, float]) -> float:
    """Takes the size of the sample out of a marker's values, in alleles. 0 if it is not given."""
    alleles, people = values.pop(COUNTED, 0), values.pop(PEOPLE, 0)
    if alleles % 1 or people % 1:
        raise EvidemError(f"{name}: N of {marker} is {alleles or people:g}. Give a whole number.")
    return alleles or 2 * people


def _as_fractions(
    name: str, given: Amounts, counted: dict[str, float], notes: list[str]
) -> Amounts:
    """Divides counts by N, which it adds to `counted`, and percentages by 100."""
    sums = {marker: sum(values.values()) for marker, values in given.items()}
    whole = all(value.is_integer() for values in given.values() for value in values.values())
    scale = dict.fromkeys(given, 1.0)
    if whole and any(total > LARGEST_SUM for total in sums.values()):
        for marker, total in sums.items():
            if 0 < counted[marker] < total:
                raise EvidemError(
                    f"{name}: the counts of {marker} sum to {total:g}, more than its N of "
                    f"{counted[marker]:g}. N is the number of alleles counted: name the row "
                    "'people' if it counts people."
                )
            scale[marker] = counted[marker] = counted[marker] or total
    elif sums and all(95 < total < 105 for total in sums.values()):
        scale = dict.fromkeys(given, 100.0)
        notes.append(f"{name}: each marker sums to about 100, and was read as percentages.")
    odd = {
        m: sums[m] / scale[m] for m in given if not math.isclose(sums[m], scale[m], rel_tol=0.01)
    }
    if odd:
        told = listed(f"{marker} {total:.3g}" for marker, total in odd.items())
        notes.append(f"{name}: frequencies are used as given, but do not sum to 1: {told}.")
    fractions = {m: {a: p / scale[m] for a, p in values.items()} for m, values in given.items()}
    # An allele that was seen once among N people has half of 1/N.
    if halves := [m for m, p in fractions.items() if 0.4 < min(p.values()) * counted[m] < 0.6]:
        notes.append(
            f"{name}: N was read as a number of alleles, but the rarest allele has half of 1/N at "
            f"{listed(halves)}. If the row counts people, name it 'people'."
        )
    return fractions


def write_frequencies(path: PathLike, frequencies: FrequenciesSource) -> None:
    """Write CSV of alleles by markers, with a row `N` if any marker's is known.

    Args:
        path: The file to write.
        frequencies: Anything that `read_frequencies` takes.

    Raises:
        EvidemError: The frequencies are not valid, or the file cannot be written.

    Example:
        >>> from evidem import io
        >>> io.write_frequencies("ours.csv", {"TH01": {"6": 0.25, "9.3": 0.75}})
        >>> io.read_frequencies("ours.csv").markers
        ('TH01',)
    """
    frequencies = read_frequencies(frequencies)
    alleles = sorted({a for p in frequencies.by_marker.values() for a in p}, key=sort_key)
    rows: list[list[object]] = [
        [allele, *(p.get(allele) for p in frequencies.by_marker.values())] for allele in alleles
    ]
    if frequencies.counted:
        counts = [frequencies.counted.get(marker) for marker in frequencies.markers]
        rows.append([COUNTED, *(count and round(count) for count in counts)])
    write_table(path, pd.DataFrame(rows, columns=["Allele", *frequencies.markers], dtype=object))
