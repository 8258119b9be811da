"""Peaks from any number of tables."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from evidem._errors import EvidemError
from evidem._kernels import io_codes, io_peaks
from evidem._notes import listed
from evidem.io import limits
from evidem.io._dna.calls import BLANK, AlleleCodes, Calls
from evidem.io._dna.export import Export, read_export
from evidem.io._dna.layouts import has_peaks, plain_tables
from evidem.io._dna.thresholds import read_thresholds
from evidem.io._tables.cells import Codes, looked_up
from evidem.io._tables.table import Table, read_sheets
from evidem.io.sources import PeaksSource, ThresholdSource, expanded, one_or_several
from evidem.profiles import Peaks
from evidem.profiles.alleles import sort_key
from evidem.profiles.calls import Coded, joined
from evidem.profiles.frames import PAIR_COLUMNS, Columns, combined, tally

logger = logging.getLogger(__name__)

LOWER_CALL = "lower of two calls of an allele"


def read_peaks(sources: PeaksSource, *, threshold: ThresholdSource | None = None) -> Peaks:
    """Read peaks or read counts: instrument exports, long tables or the thesis layout.

    Args:
        sources: A file, a folder or a DataFrame, or a list of these. `FILE:SHEET` names one sheet.
        threshold: Keep only the peaks at or above this, and with a table of thresholds only its
            markers. It is given as `read_thresholds` takes it.

    Returns:
        The autosomal peaks. Whatever is left out is counted in `Peaks.set_aside`.

    Raises:
        EvidemError: If a file cannot be read, or a cell is no allele or height.

    Example:
        >>> import pandas as pd
        >>> from evidem import io
        >>> table = pd.DataFrame({"marker": "vWA", "allele": [14, 15], "height": [30, 800]})
        >>> io.read_peaks(table, threshold=50).loci("sample")
        {'vWA': {'15': 800.0}}
    """
    thresholds = None if threshold is None else read_thresholds(threshold)
    peaks = sources if isinstance(sources, Peaks) else _read(sources)
    return peaks if thresholds is None else peaks.above(thresholds)


def _read(sources: Any) -> Peaks:
    warnings: list[str] = []
    exports: list[Export] = []
    logged: set[str] = set()
    count, known = 0, AlleleCodes()
    for source in expanded(one_or_several(sources), warnings):
        sheets = read_sheets(source, has_peaks)
        logged.update(warning for sheet in sheets for warning in sheet.warnings)
        for table in plain_tables(sheets):
            exports.append(read_export(table, known))
            count += len(exports[-1].allele)
            limits.check(count, limits.PEAKS, "peaks", table.name)
    if not exports:
        raise EvidemError("No table of peaks was given. Give one or more.")
    peaks = _assembled(exports, known, warnings)
    for warning in peaks.warnings:
        if warning not in logged:
            logger.warning(warning)
    return peaks


def _assembled(exports: list[Export], known: AlleleCodes, warnings: list[str]) -> Peaks:
    place = listed(export.table.name for export in exports)
    warnings += [warning for export in exports for warning in export.warnings]
    starts = np.cumsum([0, *(len(export.samples) for export in exports[:-1])]).tolist()
    placed = list(zip(starts, exports, strict=True))
    controls = {start + k: kind for start, export in placed for k, kind in export.controls.items()}
    samples, aliases = _sample_names(exports, set(controls), warnings)
    refusals = {samples[start + k]: why for start, e in placed for k, why in e.cut_off.items()}
    if refusals and len(refusals) + len(controls) == len(samples):
        raise EvidemError(next(iter(refusals.values())))
    if refusals:
        first = next(iter(refusals.values()))
        warnings.append(f"{first} Set aside for this: {listed(map(repr, refusals))}.")
    if len(controls) == len(samples):
        warnings.append(
            f"{place} has only ladders and controls: {listed(samples)}. "
            "They are used only when asked for by name."
        )
    carried = {samples[start]: export.carried for start, export in placed if export.carried}
    whole = exports[0] if len(exports) == 1 else _joined(placed, samples, place)

    locus = whole.sample * np.int32(len(whole.markers))
    locus += whole.marker
    order, most = io_peaks.arrange(locus, whole.allele, whole.height, whole.area, whole.typed.size)
    limits.check(most, limits.ALLELES_AT_LOCUS, "alleles at a locus", place)
    set_aside = dict(whole.set_aside)
    if order is not None and len(order) < len(locus):
        set_aside[LOWER_CALL] = np.delete(whole.sample, order)
    columns, pairs = _columns(whole, samples, order, known)
    tallies = [tally(samples, codes, reason) for reason, codes in set_aside.items()]
    peaks = Peaks(
        columns,  # type: ignore[arg-type]
        whole.typed,
        combined(tallies),  # type: ignore[arg-type]
        _measured(exports, warnings),
        tuple(dict.fromkeys(warnings)),
        pairs,
        carried,
        aliases,
        _calls=joined([export.calls for export in exports], samples),
        _controls={samples[number]: kind for number, kind in controls.items()},
        _refusals=refusals,
        _of_reads=frozenset(
            name for k, e in placed if e.reads for name in samples[k : k + len(e.samples)]
        ),
    )
    others = [*(samples[number] for number in controls), *refusals]
    return peaks._without(others) if others else peaks


def _joined(placed: list[tuple[int, Export]], samples: list[str], place: str) -> Export:
    """The arrays of several exports as one. Each export comes with its first sample's number."""
    exports = [export for _, export in placed]
    markers = list(dict.fromkeys(marker for export in exports for marker in export.markers))
    limits.check(len(markers), limits.LOCI, "loci", place)
    limits.check(len(samples) * len(markers), limits.SAMPLE_LOCI, "loci in all", place)
    typed = np.zeros((len(samples), len(markers)), bool)
    pairs = None
    if any(export.pairs is not None for export in exports):
        pairs = np.full((*typed.shape, len(PAIR_COLUMNS)), BLANK, np.int16)
    marker = []
    set_aside: dict[str, list[Codes]] = {}
    for start, export in placed:
        columns = np.array([markers.index(name) for name in export.markers], np.int32)
        marker.append(columns[export.marker])
        rows = slice(start, start + len(export.samples))
        typed[rows, columns] = export.typed
        if pairs is not None and export.pairs is not None:
            pairs[rows, columns] = export.pairs
        for reason, codes in export.set_aside.items():
            set_aside.setdefault(reason, []).append(codes + start)
    return dataclasses.replace(
        exports[0],
        samples=samples,
        markers=markers,
        typed=typed,
        sample=np.concatenate([export.sample + start for start, export in placed]),
        marker=np.concatenate(marker),
        allele=np.concatenate([export.allele for export in exports]),
        height=np.concatenate([export.height for export in exports]),
        area=np.concatenate([export.area for export in exports]),
        set_aside={reason: np.concatenate(codes) for reason, codes in set_aside.items()},
        pairs=pairs,
    )


def _columns(
    export: Export, samples: list[str], order: Codes | None, known: AlleleCodes
) -> tuple[Columns, Calls | None]:
    """The peaks' columns, and the pairs as codes into its alleles."""
    rows = slice(None) if order is None else order.astype(np.intp)
    present = np.zeros(len(known) + 1, np.uint8)
    io_codes.mark(export.allele, present)
    if export.pairs is not None:
        io_codes.mark(export.pairs.ravel(), present)
    calls = {known.name(call): call for call in np.flatnonzero(present).tolist()}
    alleles = sorted(calls, key=sort_key)
    number = np.full(len(present), -1, np.int16)
    number[[calls[name] for name in alleles]] = np.arange(len(alleles))
    area = export.area[rows]
    coded = {
        "sample": Coded(export.sample[rows], samples),
        "marker": Coded(export.marker[rows], export.markers),
        "allele": Coded(looked_up(number, export.allele[rows]), alleles),
    }
    area = area.copy() if np.may_share_memory(area, export.height) else area
    pairs = None if export.pairs is None else looked_up(number, export.pairs)
    return Columns(coded, export.height[rows], area), pairs


def _measured(exports: list[Export], warnings: list[str]) -> tuple[str, ...]:
    kinds = {export.measured: export.table.name for export in exports if len(export.allele)}
    if len(kinds) > 1:
        told = "; ".join(f"{name} has {' and '.join(kind)}" for kind, name in kinds.items())
        warnings.append(f"The files differ in what they measure, so their scales may too: {told}.")
    return tuple(name for name in ("height", "area") if any(name in e.measured for e in exports))


def _sample_names(
    exports: list[Export], controls: set[int], warnings: list[str]
) -> tuple[list[str], dict[str, tuple[str, ...]]]:
    """Names that are all different, and what else each sample may be asked for by."""
    if len(exports) == 1 and not exports[0].aliases:
        return exports[0].samples, {}
    counts = Counter(name for export in exports for name in export.samples)
    labels = _labels([export.table for export in exports])
    samples: list[str] = []
    others: list[tuple[str, int]] = []
    for export, label in zip(exports, labels, strict=True):
        others += [(alias, len(samples) + number) for alias, number in export.aliases]
        for name in export.samples:
            if counts[name] > 1:
                others.append((name, len(samples)))
            samples.append(f"{name} ({label})" if counts[name] > 1 else name)
    if len(set(samples)) < len(samples):
        name = Counter(samples).most_common(1)[0][0]
        raise EvidemError(f"More than one sample is named {name!r}. Rename one of them.")
    aliases: dict[str, dict[str, None]] = {}
    for alias, number in others:
        aliases.setdefault(alias, {})[samples[number]] = None
    renamed = [
        samples[number]
        for alias, number in others
        if number not in controls and samples[number].startswith(f"{alias} (")
    ]
    if renamed:
        warnings.append(f"Samples that share a name were kept apart as {listed(renamed, 6)}.")
    return samples, {alias: tuple(names) for alias, names in aliases.items()}


def _labels(tables: list[Table]) -> list[str]:
    """The shortest names that tell the tables apart."""
    for labels in (
        [Path(os.fspath(table.origin.path or table.name)).name for table in tables],
        [table.name for table in tables],
    ):
        if len(set(labels)) == len(labels):
            return labels
    return [f"table {number + 1}" for number in range(len(tables))]
