"""The one table reader: text files in any dialect, workbooks and DataFrames."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from evidem._errors import EvidemError
from evidem._pandas import DataFrame, is_frame, pd
from evidem._types import PathLike
from evidem.io import limits
from evidem.io._tables.cells import FileTable, FrameTable, Origin, Table, cell_text, header_key
from evidem.io._tables.delimited import read_delimited
from evidem.io._tables.header import familiar_names
from evidem.io._tables.renaming import expected_keys, renamed
from evidem.io._tables.text import TextStream, opened, split_path
from evidem.io._tables.texts import Texts
from evidem.io._tables.workbook import SIGNATURES, read_workbook
from evidem.io._tables.xml import is_xml, read_xml

__all__ = ["Table", "TableSource", "header_key", "read_chunks", "read_sheets", "read_table"]

logger = logging.getLogger(__name__)

TableSource: TypeAlias = PathLike | DataFrame | Table

_FENCE = "```"  # ends a table that was copied from Markdown
_TOTALS = ("total", "totals", "grandtotal", "sum")


def read_table(
    source: TableSource, *, expect: Iterable[str] = (), header: bool | None = True
) -> Table:
    """Read a table whole. `FILE:SHEET` names the sheet of a workbook.

    `expect` lists usual names of columns, which help to tell the header from titles. With
    `header=False` there is none, and with None there is none if the first row is all numbers.
    """
    keys = set(map(header_key, expect))
    return _one_sheet(list(_read(source, keys, header, whole=True)), keys)


def read_sheets(
    source: TableSource, wanted: Callable[[Table], bool], *, header: bool | None = True
) -> list[Table]:
    """A file's table, or those of a workbook's sheets that are wanted."""
    return _wanted(list(_read(source, set(), header, whole=True)), wanted)


def read_chunks(
    source: TableSource,
    *,
    expect: Iterable[str] = (),
    wanted: Callable[[Table], bool] | None = None,
) -> Iterator[Table]:
    """A table as consecutive pieces with the same columns. Text files take constant memory.

    Of a workbook, each sheet that is `wanted` is a piece, or else the one that fits best.
    """
    keys = set(map(header_key, expect))
    pieces = _read(source, keys, True, whole=False)
    for piece in pieces:
        if piece.origin.sheet is None:
            yield piece
        else:
            sheets = [piece, *pieces]
            yield from _wanted(sheets, wanted) if wanted else [_one_sheet(sheets, keys)]


def _wanted(sheets: list[Table], wanted: Callable[[Table], bool]) -> list[Table]:
    if len(sheets) == 1:
        return sheets
    return _among([sheet for sheet in sheets if wanted(sheet)] or sheets[:1], sheets)


def _read(
    source: TableSource, expect: set[str], header: bool | None, *, whole: bool
) -> Iterator[Table]:
    if isinstance(source, Table):
        yield source
    elif is_frame(source):
        yield renamed(_from_frame(source))
    elif isinstance(source, str | os.PathLike):
        name, sheet = split_path(source)
        expect = expect | expected_keys()
        limit = limits.FILE_BYTES if whole else limits.STREAM_BYTES
        with opened(name) as file:
            if file.peek(4)[:4] in SIGNATURES:
                tables: Iterable[FileTable] = read_workbook(file, name, expect, header, sheet)
            elif sheet is not None:
                raise EvidemError(
                    f"{name} is no workbook, and has no sheet {sheet!r}. Leave it off."
                )
            elif is_xml(file.peek(2000)):
                tables = read_xml(TextStream(file, name, limit), whole=whole)
            else:
                tables = read_delimited(TextStream(file, name, limit), expect, header, whole=whole)
            for table in map(_tidied, tables):
                yield renamed(_without_total(table) if whole else table)
    else:
        raise EvidemError(
            f"A table cannot be read from a {type(source).__name__}. Give a path or a DataFrame."
        )


def _from_frame(frame: pd.DataFrame) -> Table:
    limits.check(frame.shape[1], limits.COLUMNS, "columns", "DataFrame")
    if all(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = tuple(map(cell_text, frame.columns))
    return FrameTable("DataFrame", columns, frame.index, Origin(), {}, (), frame)


def _tidied(table: FileTable) -> Table:
    """Refuses huge cells, and takes out the headers that joining files has repeated."""
    pool = table.pool
    is_short = isinstance(pool, Texts) and pool.sizes.max() <= limits.CELL_CHARACTERS
    if not is_short and max(map(len, pool)) > limits.CELL_CHARACTERS:
        long = np.array([len(text) > limits.CELL_CHARACTERS for text in table.pool])[table.cells]
        place = table.where(int(long.any(axis=1).argmax())) if long.any() else table.name
        raise limits.exceeded(limits.CELL_CHARACTERS, "characters in a cell", place)
    if len(table) and table.cell(len(table) - 1, 0) == _FENCE:
        table = table.take(slice(-1))
    if table.origin.header_line is None or len(table.columns) < 2:
        return table
    if table.columns[-1] not in pool or table.columns[0] not in pool:
        return table
    number = {text: code for code, text in enumerate(pool)}
    if not all(name in number for name in table.columns):
        return table
    repeated = (table.cells == [number[name] for name in table.columns]).all(axis=1)
    if not repeated.any():
        return table
    set_aside = {**table.set_aside, "repeated headers": int(repeated.sum())}
    return dataclasses.replace(table.take(~repeated), set_aside=set_aside)


def _without_total(table: Table) -> Table:
    """A last row that a spreadsheet's user added up is no sample, item or marker."""
    if len(table) < 3 or header_key(table.cell(len(table) - 1, 0)) not in _TOTALS:
        return table
    if table.cell(len(table) - 2, 0) == table.cell(len(table) - 1, 0):
        return table
    warning = f"{table.where(len(table) - 1)}: this row of totals was set aside."
    logger.warning(warning)
    return dataclasses.replace(
        table.take(slice(-1)),
        set_aside={**table.set_aside, "row of totals": 1},
        warnings=(*table.warnings, warning),
    )


def _one_sheet(tables: list[Table], expect: set[str]) -> Table:
    """The first sheet with an expected column, or else with familiar ones."""
    if len(tables) == 1:
        return tables[0]
    chosen = max(
        tables,
        key=lambda table: (
            not expect.isdisjoint(table.keys),
            min(familiar_names(table.columns, expect), 2),
            len(table.columns) > 1,
        ),
    )
    return _among([chosen], tables)[0]


def _among(chosen: list[Table], sheets: list[Table]) -> list[Table]:
    """The chosen sheets, with a warning about any others."""
    others = ", ".join(repr(table.origin.sheet) for table in sheets if table not in chosen)
    if not others:
        return chosen
    warning = f"{chosen[0].origin.path}: these sheets were not read: {others}."
    logger.warning(warning)
    return [dataclasses.replace(table, warnings=(*table.warnings, warning)) for table in chosen]
