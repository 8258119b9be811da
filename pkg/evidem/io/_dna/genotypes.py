"""Tables of known profiles, in any layout, as arrays."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from evidem._errors import EvidemError
from evidem._notes import listed
from evidem._types import Bools
from evidem.io import limits
from evidem.io._dna import calls as _calls
from evidem.io._dna.calls import BLANK, SEX, WRONG, AlleleCodes, Calls
from evidem.io._dna.layouts import has_peaks, plain_tables
from evidem.io._dna.one_row import is_one_row
from evidem.io._dna.overflow import refuse_overflow
from evidem.io._dna.sequenced import is_sequenced
from evidem.io._tables.cells import Codes, Table, header_key
from evidem.profiles import Profile, is_autosomal, marker_key
from evidem.profiles.alleles import notation, parse_name
from evidem.profiles.names import is_known_marker, is_snp

MOST_ALLELES = 12
UNCALLED = "locus with a call that is no allele"
UNTYPED = "locus with 0 for an untyped allele"
_NUMBERED = re.compile(
    r"(.+?)(?:[ _.#-]{1,3}(?:allele|a)?[ _.#-]?[1-4]|[ _.-]?[ab])", re.IGNORECASE
)
# OSIRIS adds the number of its dye channel to each marker.
_CHANNEL = re.compile(r"(.+)[-_ ]\d{1,2}")


@dataclass(frozen=True, eq=False, repr=False)
class Genotypes:
    """A row for each typed autosomal locus: its `person`, its `marker` and its `alleles`.

    Those are calls, which `known` names, padded on the right with -1. With `partial`, a
    locus takes as many rows as it has alleles; otherwise a second row repeats the first.
    """

    layout: str
    people: Sequence[str]
    markers: list[str]
    person: Codes
    marker: Codes
    alleles: Calls
    rows: Codes  # of the table
    set_aside: dict[str, int]
    warnings: list[str]
    partial: bool
    known: AlleleCodes


class _Cells(NamedTuple):
    """What a layout holds: an entry for each of its loci, typed or not."""

    layout: str
    people: Sequence[str]
    markers: list[str]
    person: Codes
    marker: Codes
    alleles: Calls
    rows: Codes
    partial: bool = False


def has_profiles(table: Table) -> bool:
    """Whether a workbook's sheet is worth reading for profiles, and is no note or other table."""
    if table.origin.layout:
        return has_peaks(table)
    if is_one_row(table):
        return True
    keys = set(table.keys)
    if keys.isdisjoint(map(header_key, _calls.MARKER_NAMES)) and not is_sequenced(table):
        return "allele" not in keys and bool(_marker_columns(table, None))
    others = ("threshold", "analyticalthreshold", "frequency", "repeatbp")
    return len(keys) > 1 and keys.isdisjoint(others) and table.keys.count("locus") < 2


def profile_tables(sheets: list[Table]) -> list[Table]:
    """A file's tables as `read_genotypes` takes them. Of several, each names a nameless person."""
    if len(sheets) > 1:
        sheets = [replace(s, origin=replace(s.origin, stem=s.origin.sheet)) for s in sheets]
    return plain_tables(sheets, typed_only=True)


def read_genotypes(table: Table, known: AlleleCodes | None = None) -> Genotypes:
    """Detect the layout of a table of profiles, and read it."""
    known = AlleleCodes() if known is None else known
    (table,) = profile_tables([table])
    if (marker := table.find(*_calls.MARKER_NAMES)) is None:
        cells = _row_a_person(table, known)
    elif columns := _calls.numbered_columns(table, "allele", "alleles", "genotype"):
        cells = _row_a_locus(table, marker, list(columns.values()), known)
    else:
        cells = _column_a_person(table, marker, known)
    for chosen in _by_typing(cells, known):
        entries = cells.rows[chosen], cells.marker[chosen], cells.alleles[chosen]
        _calls.refuse_strays(table, known, cells.markers, entries)
    return _typed(table, cells, known)


def _by_typing(cells: _Cells, known: AlleleCodes) -> list[Bools | slice]:
    """The entries of the people whose STRs were sequenced, and those of the others."""
    is_sequence = [notation(name) in ("stretches", "sequence") for name in known.named]
    if not any(is_sequence):
        return [slice(None)]
    sequences, calls = (
        np.bincount(cells.person, found.sum(axis=1))
        for found in (
            np.isin(cells.alleles, _calls.MOST + 1 + np.flatnonzero(is_sequence)),
            cells.alleles >= 0,
        )
    )
    sequenced = ((sequences >= 2) & (2 * sequences > calls))[cells.person]
    return [sequenced, ~sequenced]


def _row_a_locus(
    table: Table, marker_column: int, columns: list[int], known: AlleleCodes
) -> _Cells:
    name = table.find(*_calls.SAMPLE_NAMES)
    person, people = _calls.read_samples(table) if name is None else table.names(name)
    marker, markers = _calls.read_markers(table, marker_column)
    autosomal = np.array([is_autosomal(name) for name in markers], bool)[marker]
    refuse_overflow(table, person, people, autosomal)
    rows = np.arange(len(table), dtype=np.int32)
    alleles = _alleles(table, columns, autosomal, markers, known)
    partial = alleles.shape[1] == 1
    return _Cells("a row a locus", people, markers, person, marker, alleles, rows, partial)


def _row_a_person(table: Table, known: AlleleCodes) -> _Cells:
    name = table.find(*_calls.SAMPLE_NAMES)
    if name is None and table.find("allele") is not None:
        raise table.header_error("this looks like allele frequencies", "Give known profiles.")
    groups = _marker_columns(table, name)
    if not groups:
        raise table.header_error(
            "no profiles were found",
            "Give the columns sample, marker, allele1 and allele2, or a column for each marker.",
        )
    used = {column for columns in groups.values() for column in columns}
    if name is None and 0 not in used:
        name = 0
    if name is None and len(table) > 1:
        name = table.require("sample", "ind")
    person, people = _calls.read_samples(table) if name is None else table.codes(name, blank=False)
    markers = list(groups)
    blocks = [
        _alleles(table, columns, np.full(len(table), is_autosomal(marker)), [marker], known)
        for marker, columns in groups.items()
    ]
    rows, marker = _grid(len(table), len(markers))
    alleles = _side_by_side(table, blocks)
    return _Cells("a row a person", people, markers, person[rows], marker, alleles, rows)


def _column_a_person(table: Table, marker_column: int, known: AlleleCodes) -> _Cells:
    marker, markers = _calls.read_markers(table, marker_column)
    autosomal = np.array([is_autosomal(name) for name in markers], bool)[marker]
    groups = _grouped(table, _calls.data_columns(table, marker_column))
    if not groups or table.find("sample", "sample name", "threshold", "height") is not None:
        table.require("allele1")
    blocks = [_alleles(table, columns, autosomal, markers, known) for columns in groups.values()]
    rows, person = _grid(len(table), len(groups))
    alleles = _side_by_side(table, blocks)
    layout = "columns for each person"
    return _Cells(layout, list(groups), markers, person, marker[rows], alleles, rows)


def _grid(rows: int, columns: int) -> tuple[Codes, Codes]:
    row, column = np.indices((rows, columns), np.int32)
    return row.ravel(), column.ravel()


def _side_by_side(table: Table, blocks: list[Calls]) -> Calls:
    width = max(block.shape[1] for block in blocks)
    limits.check(len(table) * len(blocks), limits.SAMPLE_LOCI, "loci in all", table.name)
    alleles = np.full((len(table), len(blocks), width), BLANK, np.int16)
    for index, block in enumerate(blocks):
        alleles[:, index, : block.shape[1]] = block
    return alleles.reshape(-1, width)


def _marker_columns(table: Table, name: int | None) -> dict[str, list[int]]:
    """The columns of each marker. An unknown name counts if its cells hold pairs of alleles."""
    groups: dict[str, list[int]] = {}
    others = [column for column in range(len(table.columns)) if column != name]
    labels = _grouped(table, others)
    channels = [_CHANNEL.fullmatch(label) for label in labels]
    has_channels = sum(bool(found and is_known_marker(found[1])) for found in channels) > 1
    for (label, columns), channel in zip(labels.items(), channels, strict=True):
        numbered = _NUMBERED.fullmatch(label)
        if numbered and is_known_marker(numbered[1]):
            label = numbered[1]
        elif channel and (has_channels or is_known_marker(channel[1])):
            label = channel[1]
        if is_known_marker(label) or is_snp(label) or _holds_pairs(table, columns):
            groups.setdefault(marker_key(label), []).extend(columns)
    limits.check(len(groups), limits.LOCI, "loci", table.name)
    return groups


def _holds_pairs(table: Table, columns: list[int]) -> bool:
    texts = table.take(slice(200)).block(columns)[1]
    cells = [_split(text) for text in texts if _calls.call_of(text) != BLANK]
    pairs = sum(all(map(_is_plain, parts)) and len(parts) * len(columns) >= 2 for parts in cells)
    return 2 * pairs > len(cells)


def _is_plain(text: str) -> bool:
    """Whether a text is an allele on its face. A label could be anything."""
    return (name := parse_name(text)) is not None and notation(name) != "label"


def _grouped(table: Table, columns: Sequence[int]) -> dict[str, list[int]]:
    """Columns that belong together: `a, a`, or `a` and one unnamed, or `a 1, a 2`, or `a, a.1`."""
    exact: dict[str, list[int]] = {}
    for column in columns:
        label = table.columns[column]
        if not label and column - 1 in columns and not table.is_empty(column):
            label = table.columns[column - 1]
        if label:
            exact.setdefault(label, []).append(column)
    stems = {label: m[1] if (m := _NUMBERED.fullmatch(label)) else label for label in exact}
    shared = Counter(stems.values())
    groups: dict[str, list[int]] = {}
    for label, found in exact.items():
        joins = len(found) == 1 and shared[stems[label]] > 1 and not _holds_pairs(table, found)
        groups.setdefault(stems[label] if joins else label, []).extend(found)
    return groups


def _split(text: str, *, snp: bool = False) -> list[str]:
    """The calls of a cell that holds a whole genotype, such as `14,18`, `6/9,3` or `14 18`.

    A cell that cannot be split with certainty comes back as "#", which is no call.
    """
    text = " ".join(text.split())
    if "," not in text and _calls.call_of(text) != WRONG:
        return [text]
    if snp and (bases := re.fullmatch(r"([ACGT])[-:]?([ACGT])", text.upper())):
        return [bases[1], bases[2]]
    if re.search(r"[ACGT]{2}[])]\d|[ACGT][\[(]\d|>[ACGT-]", text.upper()):  # these hold spaces
        return re.split(r"\s*[/;|,]\s*", text)
    if _calls.is_date(text[:100]):
        return ["#"]
    parts = re.split(r"\s*[/;|]\s*|\s*,\s+|\s+,?\s*", text.strip("()[]"))
    if len(parts) == 1:
        parts = parts[0].split(",")
        # In `9,3` and `6,9,3` the last comma may be a decimal one. `0,0` is untyped either way.
        is_doubtful = any(part in ("0", "1", "2", "3") for part in parts[1:])
        if is_doubtful and "." not in text and not snp and text != "0,0":
            return ["#"]
    return parts


def _alleles(
    table: Table, columns: list[int], autosomal: Bools, markers: list[str], known: AlleleCodes
) -> Calls:
    """Calls [row, k] from one column of genotypes, or from several columns of one allele each."""
    columns = [column for column in columns if not table.is_empty(column)] or columns[:1]
    if len(columns) > 1:
        codes, calls, _ = _calls.coded_calls(table, columns, autosomal, known)
        return calls[codes]
    codes, texts = table.codes(columns[0])
    limits.check(len(texts), limits.DISTINCT_CALLS * 10, "different genotypes", table.name)
    snp = all(is_snp(marker) or not is_autosomal(marker) for marker in markers)
    parts = [_split(text, snp=snp) for text in texts]
    if table.keys[columns[0]] == "allele" and max(map(len, parts), default=1) == 1:
        parts = [[text] for text in texts]
    cells = [[known.call(part, table.name) for part in cell[: MOST_ALLELES + 1]] for cell in parts]
    wrong = np.array([WRONG in calls or len(calls) > MOST_ALLELES for calls in cells], bool)
    if wrong.any() and (found := wrong[codes] & autosomal).any():
        row = int(found.argmax())
        raise table.error(row, columns[0], _why_wrong(texts[codes[row]]))
    cells = [[SEX] if bad else calls for calls, bad in zip(cells, wrong, strict=True)]
    width = max(map(len, cells), default=1)
    padded = [calls + [BLANK] * (width - len(calls)) for calls in cells]
    return np.array(padded, np.int16).reshape(-1, width)[codes]


def _why_wrong(text: str) -> str:
    if re.fullmatch(r"\d+(,\d+){1,3}", text):
        return (
            f"in {text!r}, a comma may part two alleles or be a decimal comma. "
            "Write 9.3 with a point, or part the alleles with a slash."
        )
    return _calls.why_wrong(text)


def _typed(table: Table, cells: _Cells, known: AlleleCodes) -> Genotypes:
    """Keeps the autosomal loci at which every call is an allele.

    Half of a genotype would pass for a homozygote, so a locus with an OL or a 0 goes as a whole.
    """
    layout, people, markers, person, marker, alleles, rows, partial = cells
    autosomal = np.array([is_autosomal(name) for name in markers], bool)
    lowest, highest, gaps = alleles[:, 0].copy(), alleles[:, 0].copy(), False
    for before, calls in zip(alleles.T, alleles.T[1:], strict=False):
        np.minimum(lowest, calls, out=lowest)
        np.maximum(highest, calls, out=highest)
        gaps = gaps or bool(((before < 0) & (calls >= 0)).any())
    kept = autosomal[marker]
    uncalled = kept & (lowest < BLANK)
    untyped = _untyped(cells, known) & kept & ~uncalled
    set_aside = {
        _calls.REASONS[SEX]: int((~kept).sum()),
        UNCALLED: int(uncalled.sum()),
        UNTYPED: int(untyped.sum()),
    }
    warnings = []
    for left_out, cause in (
        (uncalled, "a call that is no allele"),
        (untyped, "a 0, which means untyped"),
    ):
        if len(found := np.flatnonzero(left_out)):
            places = [f"{markers[marker[k]]} of {people[person[k]]}" for k in found[:5]]
            more = f" and {len(found) - 5:,} more" * (len(found) > 5)
            warnings.append(f"{table.name}: left out for {cause}: {listed(places)}{more}.")
            locus = person.astype(np.int64) * len(markers) + marker
            kept &= ~np.isin(locus, locus[left_out])
    kept &= highest >= 0
    if not kept.all():
        person, marker, alleles, rows = person[kept], marker[kept], alleles[kept], rows[kept]
    if gaps:
        alleles = np.take_along_axis(alleles, np.argsort(alleles < 0, axis=1, kind="stable"), 1)
    marker = (autosomal.cumsum(dtype=np.int32) - 1)[marker]
    markers = [name for name in markers if is_autosomal(name)]
    set_aside = {reason: count for reason, count in set_aside.items() if count}
    return Genotypes(
        layout, people, markers, person, marker, alleles, rows, set_aside, warnings, partial, known
    )


def _untyped(cells: _Cells, known: AlleleCodes) -> Bools:
    """The entries with a 0. It is an allele only where SNPs or indels are coded 0 and 1."""
    if cells.alleles.all():
        return np.zeros(len(cells.rows), bool)
    zero: Bools = np.asarray((cells.alleles == 0).any(axis=1))
    is_other = np.array([not is_known_marker(name) for name in cells.markers], bool)[cells.marker]
    if is_other.any() and not known.zero_is_allele:
        others = cells.alleles[is_other]
        one = _calls.call_of("1")
        known.zero_is_allele = bool(others.max() == one and (others == 0).any())
    return zero & ~is_other if known.zero_is_allele else zero


def to_profiles(table: Table, genotypes: Genotypes) -> dict[str, Profile]:
    limits.check(len(genotypes.rows), limits.REFERENCE_LOCI, "loci of references", table.name)
    found: list[dict[str, list[int]]] = [{} for _ in genotypes.people]
    columns = (genotypes.person, genotypes.marker, genotypes.alleles, genotypes.rows)
    for person, code, padded, row in zip(*(column.tolist() for column in columns), strict=True):
        marker, calls = genotypes.markers[code], sorted(call for call in padded if call >= 0)
        earlier = found[person].setdefault(marker, calls)
        if earlier is not calls and genotypes.partial:
            earlier += calls
            limits.check(len(earlier), limits.ALLELES_AT_LOCUS, "alleles at a locus", table.name)
        elif earlier != calls:
            raise EvidemError(
                f"{table.where(row)}: {genotypes.people[person]!r} already has other alleles at "
                f"{marker}. Give each person their own name, and each locus once."
            )
    return {
        name: Profile(name, {m: map(genotypes.known.name, calls) for m, calls in loci.items()})
        for name, loci in zip(genotypes.people, found, strict=True)
    }
