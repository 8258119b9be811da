"""The Table that every reader works on: named columns of text cells, held as codes."""

from __future__ import annotations

import dataclasses
import datetime
import math
import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from evidem._errors import EvidemError
from evidem._kernels import io_codes
from evidem._pandas import is_loaded, pd
from evidem._types import Floats
from evidem.io._tables import numbers as _numbers
from evidem.io._tables.text import FORMULA
from evidem.io._tables.texts import Texts

Codes: TypeAlias = NDArray[np.int32]
Column: TypeAlias = int | str
Small = TypeVar("Small", np.int8, np.int16, np.int32)

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@lru_cache(maxsize=16384, typed=True)
def header_key(name: Hashable) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def cell_text(value: object) -> str:
    """A value from a file, workbook or DataFrame as the text that was meant."""
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value.translate(_INVISIBLE))
        text = value.strip()
        if text.startswith("'") and FORMULA.match(text):
            return text[1:].strip()
        return text
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() and math.fabs(value) < 1e16 else str(value)
    if value is None or (is_loaded() and (value is pd.NA or value is pd.NaT)):
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return str(value)


def are_plain(texts: list[str]) -> bool:
    """A quick check that `cell_text` would change none of many texts, and that none has quotes."""
    if not all(map(str.isascii, texts)):
        return False
    joined = ",".join(["", *texts, ""])
    return joined.isprintable() and not any(mark in joined for mark in (", ", " ,", "'", '"'))


def looked_up(table: NDArray[Small], codes: NDArray[Any]) -> NDArray[Small]:
    """table[codes] for small integers, several times as fast. The code -1 means the last entry."""
    out = np.empty(codes.shape, table.dtype)
    io_codes.look_up(table, codes.ravel(), out.ravel())
    return out


def merged(codes: Codes, texts: list[str]) -> tuple[Codes, list[str]]:
    """The same cells, with equal texts under one code."""
    distinct = list(dict.fromkeys(texts))
    if len(distinct) == len(texts):
        return codes, texts
    number = {text: code for code, text in enumerate(distinct)}
    return looked_up(np.array([number[text] for text in texts], np.int32), codes), distinct


@dataclass(frozen=True)
class Origin:
    """How a table was found in its file."""

    path: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    layout: str | None = None  # of XML or of a file in blocks, whose columns are made up
    chosen: tuple[str, ...] = ()  # the keys of columns that the user pointed out
    stem: str | None = None  # for a sheet that stands for a person of its own


@dataclass(frozen=True, eq=False)
class Table:
    """Rows count from 0. A column is given by its number, or by its name in any spelling."""

    name: str
    columns: tuple[str, ...]
    lines: Sequence[Any] | NDArray[Any] | pd.Index = field(repr=False)
    origin: Origin
    set_aside: dict[str, int]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(header_key, self.columns))

    @property
    def stem(self) -> str:
        """The name for a sample or person that the table itself does not name."""
        if self.origin.path is None:
            return "sample"
        return self.origin.stem or Path(self.origin.path.removesuffix(".gz")).stem

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has. The user's choice wins."""
        keys = [header_key(name) for name in names]
        for key in [key for key in self.origin.chosen if key in keys] + keys:
            if self.keys.count(key) > 1:
                raise EvidemError(
                    f"{self.name}: more than one column is named "
                    f"{self.columns[self.keys.index(key)]!r}. Rename or remove all but one."
                )
            if key in self.keys:
                return self.keys.index(key)
        return None

    def require(self, *names: str) -> int:
        if (column := self.find(*names)) is None:
            cause = f"there is no column {names[0]!r}"
            raise self.header_error(cause, f"Add it, or name yours: --column '{names[0]}=NAME'.")
        return column

    def header_error(self, cause: str, remedy: str) -> EvidemError:
        if self.origin.layout:
            return EvidemError(f"{self.name} ({self.origin.layout}): {cause}. Check the file.")
        line = f" in line {self.origin.header_line}" if self.origin.header_line else ""
        shown = ", ".join(repr(name[:30]) for name in self.columns[:8])
        shown = (shown or "nothing") + " and more" * (len(self.columns) > 8)
        return EvidemError(f"{self.name}: {cause}. The header{line} has {shown}. {remedy}")

    def line(self, row: int) -> str:
        return f"{'row' if self.origin.encoding is None else 'line'} {self.lines[row]}"

    def where(self, row: int, column: Column | None = None) -> str:
        place = f"{self.name}, {self.line(row)}"
        if column is None:
            return place
        index = self._index(column)
        if self.origin.sheet is not None and not self.origin.layout:
            place = f"{self.name}, cell {column_letters(index)}{self.lines[row]}"
        return f"{place}, column {self.columns[index][:60] or index + 1!r}"

    def error(self, row: int | np.integer[Any], column: Column | None, cause: str) -> EvidemError:
        return EvidemError(f"{self.where(int(row), column)}: {cause}")

    def error_at(self, wrong: NDArray[np.bool_], columns: Sequence[int], cause: str) -> EvidemError:
        """The error for the first wrong cell of a block. `{}` in `cause` stands for its text."""
        row, position = divmod(int(wrong.argmax()), len(columns))
        text = repr(self.cell(row, columns[position])[:60])
        return self.error(row, columns[position], cause.replace("{}", text, 1))

    def block(self, columns: Sequence[Column]) -> tuple[Codes, list[str]]:
        """Codes [row, column] into the distinct texts of these columns."""
        raise NotImplementedError

    def take(self, rows: NDArray[Any] | slice) -> Self:
        """The table with only some rows, which keep their line numbers."""
        raise NotImplementedError

    def codes(self, column: Column, *, blank: bool = True) -> tuple[Codes, list[str]]:
        """A code for each row, and the distinct texts in order of first appearance."""
        codes, texts = self.block([column])
        if not blank and "" in texts:
            cause = "the cell is empty. Fill it in, or remove the row."
            raise self.error_at(codes == texts.index(""), [self._index(column)], cause)
        return codes[:, 0], texts

    def names(self, column: Column) -> tuple[Codes, Sequence[str]]:
        """As `codes`, for a column without blanks that may have very many different texts."""
        return self.codes(column, blank=False)

    def text(self, column: Column, *, blank: bool = True) -> NDArray[np.object_]:
        codes, texts = self.codes(column, blank=blank)
        return np.array(texts, object)[codes]

    def cell(self, row: int, column: Column) -> str:
        return self.take(np.array([row])).codes(column)[1][0]

    def is_empty(self, column: Column) -> bool:
        return not self.filled_columns([self._index(column)])

    def filled_columns(self, columns: Sequence[int]) -> set[int]:
        """Those of the columns that hold anything."""
        raise NotImplementedError

    def numbers(
        self,
        column: Column,
        *,
        blank: float | None = None,
        minimum: float | None = None,
        counts: bool = False,
        whole: bool = False,
    ) -> Floats:
        """A column as finite numbers. See `matrix`."""
        return self.matrix([column], blank=blank, minimum=minimum, counts=counts, whole=whole)[:, 0]

    def matrix(
        self,
        columns: Sequence[Column],
        *,
        blank: float | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        counts: bool = False,
        whole: bool = False,
    ) -> Floats:
        """Columns as finite numbers [row, column]. An empty cell is `blank`, or else an error.

        With `counts`, values may well pass 999, so `1.234` is ambiguous. `whole` implies that.
        """
        indices = [self._index(column) for column in columns]
        values = self._values(indices, counts or whole)
        lowest = values.min(initial=0 if minimum is None else minimum)
        highest = values.max(initial=0)
        finite = np.isfinite(lowest) and np.isfinite(highest)
        if not finite and np.isinf(values).any():
            raise self.error_at(np.isinf(values), indices, "{} is not finite. Correct the cell.")
        if minimum is not None and not lowest >= minimum and (values < minimum).any():
            cause = "negative" if minimum == 0 else f"below {minimum:g}"
            raise self.error_at(values < minimum, indices, f"{{}} is {cause}. Correct the cell.")
        if maximum is not None and not highest <= maximum and (values > maximum).any():
            cause = f"{{}} is over the limit of {maximum:g}. Correct the cell."
            raise self.error_at(values > maximum, indices, cause)
        if whole and (fractional := np.floor(values) < values).any():
            raise self.error_at(fractional, indices, "{} is not a whole number. Correct the cell.")
        if not finite:
            if blank is None:
                cause = "a number is needed, and the cell has {}. Fill it in, or remove the row."
                raise self.error_at(np.isnan(values), indices, cause)
            values[np.isnan(values)] = blank
        return values

    def to_frame(self) -> pd.DataFrame:
        cells = {index: self.text(index) for index in range(len(self.columns))}
        return pd.DataFrame(cells, dtype=str).set_axis(list(self.columns), axis=1)

    def _index(self, column: Column) -> int:
        if not isinstance(column, str):
            return int(column)
        return (
            self.columns.index(column) if self.columns.count(column) == 1 else self.require(column)
        )

    def _usual_mark(self) -> str | None:
        return "."

    def _values(self, columns: list[int], counts: bool) -> Floats:
        codes, texts = self.block(columns)
        try:
            values = _numbers.parse(self._spelt(texts), counts=counts, usual_mark=self._usual_mark)
        except _numbers.UnreadableError as error:
            row, position = divmod(int((codes == error.index).argmax()), len(columns))
            raise self.error(row, columns[position], error.reason) from None
        return values[codes]

    def _spelt(self, texts: list[str]) -> list[str]:
        return texts


@dataclass(frozen=True, eq=False)
class FileTable(Table):
    """Cells are codes into one pool of texts, in which 0 is the empty text."""

    cells: Codes = field(repr=False)
    pool: Sequence[str] = field(repr=False)
    true_numbers: frozenset[str] = field(default=frozenset(), repr=False)

    def block(self, columns: Sequence[Column]) -> tuple[Codes, list[str]]:
        codes, texts = self._coded(columns)
        return codes, list(texts)

    def names(self, column: Column) -> tuple[Codes, Sequence[str]]:
        codes, texts = self._coded([column])
        return super().names(column) if "" in texts else (codes[:, 0], texts)

    def _coded(self, columns: Sequence[Column]) -> tuple[Codes, Sequence[str]]:
        chosen = self.cells.take([self._index(column) for column in columns], axis=1)
        codes, used = io_codes.of_codes(chosen.ravel(), len(self.pool))
        pool = self.pool
        texts = pool.take(used) if isinstance(pool, Texts) else [pool[k] for k in used.tolist()]
        return codes.reshape(chosen.shape), texts

    def take(self, rows: NDArray[Any] | slice) -> Self:
        return dataclasses.replace(self, cells=self.cells[rows], lines=np.asarray(self.lines)[rows])

    def filled_columns(self, columns: Sequence[int]) -> set[int]:
        first = self.cells[:1].max(axis=0, initial=0)
        return {column for column in columns if first[column] or self._highest[column]}

    @cached_property
    def _highest(self) -> Codes:
        return np.asarray(self.cells.max(axis=0, initial=0))

    @cached_property
    def _mark(self) -> str | None:
        return _numbers.usual_mark(self.pool, self.origin.separator)

    def _usual_mark(self) -> str | None:
        return self._mark

    def _spelt(self, texts: list[str]) -> list[str]:
        """A workbook's numeric cell 1.234 is no thousand: an exponent says so."""
        if not self.true_numbers:
            return texts
        return [f"{text}e0" if text in self.true_numbers else text for text in texts]


@dataclass(frozen=True, eq=False)
class FrameTable(Table):
    """A DataFrame, of which only the distinct values ever become text."""

    frame: pd.DataFrame = field(repr=False)

    def block(self, columns: Sequence[Column]) -> tuple[Codes, list[str]]:
        if len(columns) == 1:
            codes, texts = _factorised(self._series[self._index(columns[0])])
            return codes[:, None], texts
        block = np.empty((len(self), len(columns)), np.int32)
        texts = []
        for position, column in enumerate(columns):
            codes, more = self.codes(column)
            block[:, position] = codes + len(texts)
            texts += more
        return merged(block, texts)

    def take(self, rows: NDArray[Any] | slice) -> Self:
        frame = self.frame.iloc[rows]
        return dataclasses.replace(self, frame=frame, lines=frame.index)

    def filled_columns(self, columns: Sequence[int]) -> set[int]:
        return {
            k
            for k in (columns if len(self) else ())
            if cell_text(self._series[k].array[0]) or any(self.codes(k)[1])
        }

    @cached_property
    def _series(self) -> list[pd.Series[Any]]:
        return [series for _, series in self.frame.items()]

    def _values(self, columns: list[int], counts: bool) -> Floats:
        values = np.empty((len(self), len(columns)))
        for position, column in enumerate(columns):
            series = self._series[column]
            if series.dtype == object and pd.api.types.infer_dtype(series) != "string":
                series = series.infer_objects()
            if series.dtype.kind not in "iuf":
                values[:, position] = super()._values([column], counts)[:, 0]
            elif isinstance(series.dtype, np.dtype):
                values[:, position] = series.to_numpy()
            else:
                values[:, position] = series.to_numpy(np.float64, na_value=np.nan)
        return values


def derived(
    table: Table,
    layout: str,
    rows: NDArray[np.intp],
    kept: Sequence[int],
    columns: Mapping[str, NDArray[Any]],
) -> Table:
    """Another arrangement of a table: at these rows, some of its columns and then new ones."""
    values = [*(table.text(column)[rows] for column in kept), *columns.values()]
    series = {k: pd.Series(cells, dtype=cells.dtype) for k, cells in enumerate(values)}
    frame = pd.DataFrame(series).set_axis(np.asarray(table.lines)[rows])
    names = (*(table.columns[column] for column in kept), *columns)
    origin = dataclasses.replace(table.origin, layout=layout)
    return FrameTable(
        table.name, names, frame.index, origin, table.set_aside, table.warnings, frame
    )


def _factorised(series: pd.Series[Any]) -> tuple[Codes, list[str]]:
    dtype = series.dtype
    values: Sequence[object]
    if isinstance(dtype, pd.CategoricalDtype):
        given = np.ascontiguousarray(series.cat.codes)
        codes, used = io_codes.of_codes(given, len(dtype.categories))
        values = np.append(dtype.categories.to_numpy(object), [None])[used].tolist()
    elif isinstance(dtype, np.dtype) and dtype.kind in "iuf" and dtype.itemsize == 8:
        codes, words = io_codes.of_words(np.ascontiguousarray(series).view(np.uint64))
        values = words.view(dtype).tolist()
    elif dtype == np.dtype(object) or getattr(dtype, "storage", None) == "python":
        try:
            codes, values = io_codes.of_objects(np.asarray(series.array))
        except TypeError:  # cells such as lists have no hash
            codes, values = io_codes.of_objects(np.asarray(series.map(cell_text), object))
    else:
        wide, distinct = series.factorize(use_na_sentinel=False)
        codes, values = wide.astype(np.int32), list(pd.Index(distinct).array)
    if isinstance(dtype, np.dtype) and dtype.kind in "iu":
        return codes, list(map(str, values))
    if set(map(type, values)) == {str} and are_plain(texts := cast("list[str]", values)):
        return codes, texts
    return merged(codes, [cell_text(value) for value in values])


def column_letters(index: int) -> str:
    """A spreadsheet's name for a column: A for 0, AA for 26."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)
