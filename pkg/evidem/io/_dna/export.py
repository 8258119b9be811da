"""One table of peaks, in any layout, as arrays."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from evidem._errors import EvidemError
from evidem._kernels import io_codes, io_peaks
from evidem._notes import listed
from evidem._pandas import pd
from evidem._types import Bools, Floats
from evidem.io import limits
from evidem.io._dna import calls as _calls
from evidem.io._dna.calls import BLANK, OFF_LADDER, SEX, AlleleCodes, Calls
from evidem.io._dna.controls import find_controls
from evidem.io._dna.layouts import AREA_NAMES, HEIGHT_NAMES, peak_layout
from evidem.io._dna.overflow import overflowing
from evidem.io._dna.sequenced import READS_NAMES
from evidem.io._tables.cells import Codes, Table, looked_up
from evidem.profiles import Profile, is_autosomal
from evidem.profiles.alleles import notation, parse_name
from evidem.profiles.calls import CallTable, Coded
from evidem.profiles.frames import PAIR_COLUMNS, Control
from evidem.profiles.names import is_known_marker, is_sensor, parse_allele

_DYE_NAMES = ("dye", "dyesamplepeak", "dyecolor", "color", "colour")
_NOT_PEOPLE = ("replicate", "rep", "run", "injection", "dye", "copies", "count", "flag")
ZERO, SENSOR = -7, -8
REASONS = {**_calls.REASONS, ZERO: "height or area of zero", SENSOR: "quality sensor"}


@dataclass(frozen=True, eq=False, repr=False)
class Export:
    """`sample`, `marker`, `allele`, `height` and `area` have an entry for each usable call."""

    table: Table
    samples: list[str]
    markers: list[str]
    typed: Bools
    sample: Codes
    marker: Codes
    allele: Calls
    height: Floats
    area: Floats
    measured: tuple[str, ...]
    set_aside: dict[str, Codes]  # the sample of each call
    controls: dict[int, Control]
    aliases: list[tuple[str, int]]
    pairs: Calls | None
    carried: dict[str, Profile]
    warnings: list[str]
    calls: CallTable
    cut_off: dict[int, str]  # why a sample cannot be used
    reads: bool  # whether the heights are from a column of reads


def read_export(table: Table, known: AlleleCodes) -> Export:
    warnings, layout = list(table.warnings), peak_layout(table)
    marker_column = table.require(*_calls.MARKER_NAMES)
    alleles, measures, sizes = _peak_columns(table)
    marker, markers = _calls.read_markers(table, marker_column, blank=True)
    if "" in markers:
        table = _without_unplaced(table, marker == markers.index(""), alleles, warnings)
        marker, markers = _calls.read_markers(table, marker_column)
    sample, samples, aliases = _injections(table)
    controls = {} if layout == "thesis" else find_controls(table, sample, samples)
    limits.check(len(samples) * len(markers), limits.SAMPLE_LOCI, "loci in all", table.name)
    autosomal = np.array([is_autosomal(name) for name in markers], bool)
    wanted = None if autosomal.all() else autosomal[marker]
    cut_off = overflowing(table, sample, samples, wanted)
    locus = sample * np.int32(len(markers))
    locus += marker
    typed = np.zeros((len(samples), len(markers)), bool)
    io_codes.mark(locus, typed.ravel().view(np.uint8))
    if layout == "export" and typed.sum() < len(table):
        warnings.append(_repeated_rows(table, locus, samples, sample))

    codes, calls, texts = _calls.coded_calls(table, alleles, wanted, known)
    call = looked_up(calls, codes)
    if known.named:
        rows = np.arange(len(table), dtype=np.int32)
        _calls.refuse_strays(table, known, markers, (rows, marker, call))
    has_names = bool(known.named) and call[autosomal[marker]].max(initial=0) > _calls.MOST
    counts = _calls.numbered_columns(table, *READS_NAMES).values()
    if has_names or counts:
        typed = _whole_panels(typed)
    pairs = _pairs(table, locus, (len(samples), markers), wanted, known)
    values = [_measure(table, columns, call, wanted).ravel() for columns in measures.values()]
    names = [
        known.name(code) if code >= 0 else "OL" if code == OFF_LADDER else text
        for code, text in zip(calls.tolist(), texts, strict=True)
    ]
    cells = CallTable(
        Coded(sample, samples), Coded(marker, markers), Coded(codes, names), values[0]
    )
    may_carry = len(samples) == 1 and layout == "long" and len(alleles) == 1
    export = Export(
        table=table,
        samples=samples,
        markers=markers,
        typed=typed,
        sample=sample,
        marker=marker,
        allele=call.ravel(),
        height=values[0],
        area=values[-1],
        measured=tuple(measures),
        set_aside={},
        controls=controls,
        aliases=aliases,
        pairs=pairs,
        carried=_copy_counts(table, cells, call[:, 0], wanted) if may_carry else {},
        warnings=warnings,
        calls=_with_heights(table, cells, sizes, warnings),
        cut_off={number: why for number, why in cut_off.items() if number not in controls},
        reads=any(column in counts for column in measures.get("height", ())),
    )
    lowest = min(measure.min() for measure in values)
    if len(alleles) > 1 or wanted is not None or calls.min() < 0 or lowest == 0:
        return _sorted_out(export, len(alleles))
    return export


def _whole_panels(listed: Bools) -> Bools:
    """Sequencing lists only what was read, so a marker of a sample's panel without a row is empty.

    The panel is every marker that some sample of the table has together with one of this sample's.
    """
    if listed.all():
        return listed
    weights = listed.astype(np.float32)
    return np.asarray(weights @ (weights.T @ weights) > 0)


def _with_heights(
    table: Table, cells: CallTable, sizes: list[int], warnings: list[str]
) -> CallTable:
    """The cells [row, k] that have a height, with their sizes and dyes."""
    width = cells.allele.codes.shape[1]
    found: Any = slice(None)
    rows: Any = slice(None)
    if width > 1 or cells.height.min() == 0:
        found = np.flatnonzero(cells.height)
        rows = found // width
    size = dye = None
    if sizes:
        try:
            size = table.matrix(sizes, blank=np.nan, minimum=0).ravel()[found]
        except EvidemError as error:
            warnings.append(f"The sizes are not used. {error}")
    dyes = [k for k, key in enumerate(table.keys) if key in _DYE_NAMES]
    if dyes:
        codes, texts = table.codes(dyes[0])
        # GeneMapper's sizing table numbers the peaks of a dye: B,12.
        dye = Coded(codes[rows], [text.partition(",")[0] for text in texts])
    allele = Coded(cells.allele.codes.ravel()[found], cells.allele.names)
    return CallTable(
        cells.sample.take(rows), cells.marker.take(rows), allele, cells.height[found], size, dye
    )


def _without_unplaced(table: Table, blank: Bools, alleles: list[int], warnings: list[str]) -> Table:
    """Rows with no marker are peaks outside all markers, or notes, unless they have an allele."""
    codes, texts = table.block(alleles)
    is_allele = np.array(
        [notation(name) != "label" if name else False for name in map(parse_name, texts)]
    )
    if blank.all() or is_allele[codes[blank]].any():
        row = int((blank & is_allele[codes].any(axis=1)).argmax())
        raise table.error(row, None, "the marker is empty. Fill it in, or remove the row.")
    warnings.append(
        f"{table.where(int(blank.argmax()))}: no marker and no allele. "
        f"Such rows were set aside: {blank.sum():,}."
    )
    return table.take(~blank)


def _peak_columns(table: Table) -> tuple[list[int], dict[str, list[int]], list[int]]:
    """The columns of alleles that hold anything, of their heights and areas, and of their sizes."""
    alleles = _calls.numbered_columns(table, "allele")
    if not alleles:
        table.require("allele")
    if not len(table):
        raise EvidemError(f"{table.name}: there are no rows under the header. Export the peaks.")
    heights = ("height",) if "height" in table.origin.chosen else HEIGHT_NAMES
    found = {
        "height": _calls.numbered_columns(table, *heights)
        or _calls.numbered_columns(table, *READS_NAMES),
        "area": _calls.numbered_columns(table, *AREA_NAMES),
    }
    if not any(found.values()):
        raise table.header_error(
            "there is no column of heights or areas", "Export the peaks with one of them."
        )
    filled = table.filled_columns(
        [c for group in (alleles, *found.values()) for c in group.values()]
    )
    exported = {
        name: group for name, group in found.items() if not filled.isdisjoint(group.values())
    }
    exported = exported or {
        next(name for name in found if found[name]): found["height"] or found["area"]
    }
    groups = {"allele": alleles, **exported}
    numbers = sorted({n for group in groups.values() for n in group if group[n] in filled})
    numbers = numbers or [min(alleles)]
    for name, group in groups.items():
        if missing := [number for number in numbers if number not in group]:
            label = f"{name} {missing[0]}" if missing[0] > 0 else name
            raise table.header_error(f"there is no column {label!r}", "Export it with the others.")
    columns = {name: [group[number] for number in numbers] for name, group in groups.items()}
    named = [f"size{number or ''}" for number in numbers]
    sizes = [table.keys.index(key) for key in named] if set(named) <= set(table.keys) else []
    return columns.pop("allele"), columns, sizes


def _injections(table: Table) -> tuple[Codes, list[str], list[tuple[str, int]]]:
    """Samples, of which two runs under one name stay apart; and other names that they go by."""
    sample, samples = _calls.read_samples(table)
    named_by = table.find(*_calls.SAMPLE_NAMES)
    aliases: list[list[str]] = []
    for key in (*_calls.RUN_NAMES, *["analysis"] * (table.origin.layout is not None)):
        if table.find(key) in (None, named_by):
            continue
        run, runs = table.codes(key)
        codes, found = io_codes.of_words(
            (sample.astype(np.int64) * len(runs) + run).view(np.uint64)
        )
        owners, sources = (part.tolist() for part in np.divmod(found, len(runs)))
        shared = np.bincount(owners) > 1
        known = aliases or [[name] for name in samples]
        is_file = key.startswith("sample file")
        aliases = [known[k] + [runs[j]] * is_file for k, j in zip(owners, sources, strict=True)]
        samples = [
            f"{samples[k]} ({runs[j]})" if shared[k] else samples[k]
            for k, j in zip(owners, sources, strict=True)
        ]
        sample = codes
    return sample, samples, [(name, k) for k, names in enumerate(aliases) for name in names]


def _repeated_rows(table: Table, locus: Codes, samples: list[str], sample: Codes) -> str:
    again = pd.Series(locus).duplicated().to_numpy()
    names = listed(repr(samples[code]) for code in np.unique(sample[again]))
    return (
        f"{table.where(int(again.argmax()))}: a marker stands twice in {names}. The rows were "
        "merged, keeping the higher call of each allele. If they are two runs, name them apart."
    )


def _measure(table: Table, columns: list[int], call: Calls, wanted: Bools | None) -> Floats:
    """Heights or areas, with 0 where there is no peak."""
    values = table.matrix(columns, blank=np.nan, minimum=0, maximum=limits.HEIGHT, counts=True)
    if (blank := np.isnan(values)).any():
        lacking = blank & (call >= 0) if wanted is None else blank & (call >= 0) & wanted[:, None]
        if lacking.any():
            cause = "the allele needs a number, and the cell has {}. Fill it in, or remove it."
            raise table.error_at(lacking, columns, cause)
        values[blank] = 0
    return values


def _sorted_out(export: Export, width: int) -> Export:
    """Only the usable calls of an export that still has `width` entries for each row."""
    table, markers = export.table, export.markers
    found = np.flatnonzero((export.allele != BLANK) | (export.height > 0) | (export.area > 0))
    limits.check(len(found), limits.PEAKS, "peaks", table.name)
    sample, marker = export.sample[found // width], export.marker[found // width]
    height, area = export.height[found], export.area[found]
    kinds = [0 if is_autosomal(name) else SENSOR if is_sensor(name) else SEX for name in markers]
    kind = np.array(kinds, np.int16)
    fate = np.where(kind[marker] < 0, kind[marker], export.allele[found])
    warnings = list(export.warnings)
    if (half := ((height == 0) != (area == 0)) & (fate >= 0)).any():
        warnings.append(
            f"{table.where(found[half.argmax()] // width)}: a height with no area, or an area "
            f"with no height. Such peaks were set aside: {half.sum():,}."
        )
    if (unnamed := fate == BLANK).any():
        warnings.append(
            f"{table.where(found[unnamed.argmax()] // width)}: a peak with no allele. "
            f"Such peaks were set aside: {unnamed.sum():,}."
        )
    fate[((height == 0) | (area == 0)) & (fate >= 0)] = ZERO
    kept, autosomal = fate >= 0, kind == 0
    return dataclasses.replace(
        export,
        markers=[name for name in markers if is_autosomal(name)],
        typed=export.typed.compress(autosomal, axis=1),
        pairs=None if export.pairs is None else export.pairs.compress(autosomal, axis=1),
        sample=sample[kept],
        marker=(autosomal.cumsum(dtype=np.int32) - 1)[marker[kept]],
        allele=fate[kept],
        height=height[kept],
        area=area[kept],
        set_aside={REASONS[code]: sample[fate == code] for code in np.unique(fate[~kept])[::-1]},
        warnings=warnings,
    )


def _pairs(
    table: Table,
    locus: Codes,
    loci: tuple[int, list[str]],
    wanted: Bools | None,
    known: AlleleCodes,
) -> Calls | None:
    """The thesis layout's four alleles [sample, marker, 4]."""
    if "p1c1" not in table.keys:
        return None
    for key in table.keys:
        if re.fullmatch(r"p\d+c\d+", key) and key not in PAIR_COLUMNS and not table.is_empty(key):
            raise table.header_error(
                f"the column {key!r} gives a third allele or person",
                "The thesis layout has two people with two alleles each.",
            )
    markers = loci[1]
    shape = loci[0], len(markers)
    pairs = np.full((shape[0] * shape[1], len(PAIR_COLUMNS)), BLANK, np.int16)
    has_names, has_zero = bool(known.named), False
    alone = not {"p2c1", "p2c2"} & set(table.keys)
    for name, alleles in zip(PAIR_COLUMNS[: 2 if alone else 4], pairs.T, strict=False):
        column = table.require(name)
        codes, calls, _ = _calls.coded_calls(table, [column], wanted, known)
        codes = codes[:, 0]
        has_zero |= 0 in calls
        if not has_names:
            calls[calls > _calls.MOST] = _calls.WRONG
        if calls.min() < BLANK:
            wrong = calls[codes] < BLANK if wanted is None else (calls[codes] < BLANK) & wanted
            if wrong.any():
                cause = "{} is not an allele of a known person. Correct it, or leave it empty."
                raise table.error_at(wrong, [column], cause)
        if (row := io_peaks.spread(locus, codes, calls.clip(BLANK), alleles)) >= 0:
            last = np.flatnonzero(locus == locus[row])[-1]
            raise table.error(
                row,
                column,
                f"{table.cell(row, column)!r} differs from the {table.cell(last, column)!r} of the "
                f"same case and locus in {table.line(last)}, which would give the person a third "
                "allele. Repeat the same profiles in every row of a locus.",
            )
    by_locus = pairs.reshape(*shape, len(PAIR_COLUMNS))
    if has_zero:  # which stands for untyped
        zero = (by_locus == 0) & np.array([is_known_marker(name) for name in markers])[:, None]
        by_locus[zero.reshape(*shape, 2, 2).any(axis=3).repeat(2, axis=2)] = BLANK
    return by_locus


def _copy_counts(
    table: Table, cells: CallTable, call: Calls, wanted: Bools | None
) -> dict[str, Profile]:
    """Columns that give a person's copies of each allele, as DNAmixtures has them."""
    usable = call >= 0 if wanted is None else (call >= 0) & wanted
    marker, markers = cells.marker
    profiles = {}
    for column, name in enumerate(table.columns):
        if table.keys[column] in ("allele", *HEIGHT_NAMES, *AREA_NAMES, *READS_NAMES, *_NOT_PEOPLE):
            continue
        codes, texts = table.codes(column)
        numbers = [parse_allele(text or "0") for text in texts[:10]]
        if not name or len(texts) > 9 or not set(numbers) <= {"0", "1", "2"}:
            continue
        copies = np.array(numbers, int)[codes] * usable
        totals = np.bincount(marker, copies)
        if totals.max() <= 3 and 2 * (totals == 2).sum() > (totals > 0).sum():
            genotypes: dict[str, list[str]] = {}
            for row in np.repeat(np.arange(len(table)), copies):
                allele = cells.allele.names[cells.allele.codes[row, 0]]
                genotypes.setdefault(markers[marker[row]], []).append(allele)
            profiles[name] = Profile(name, genotypes)
    return profiles
