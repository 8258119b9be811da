"""The columns and cells that all DNA tables share: samples, markers and allele calls.

An allele a.b travels as the number 10a + b, which is the same in every file and sorts rightly.
Alleles of other names follow those numbers, as an `AlleleCodes` meets them. Negative numbers stand
for calls that are no allele.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from evidem._errors import EvidemError
from evidem._lazy import lazy_pattern
from evidem.io import limits
from evidem.io._tables.cells import Codes, Table, merged
from evidem.io._tables.numbers import MISSING
from evidem.profiles import alleles
from evidem.profiles.names import (
    allele_tenths,
    is_autosomal,
    is_known_marker,
    marker_key,
    parse_allele,
)

Calls: TypeAlias = NDArray[np.int16]

MOST = 9_999  # allele 999.9
BLANK, OFF_LADDER, OUT_OF_RANGE, ARTEFACT, SEX, WRONG = -1, -2, -3, -4, -5, -6
REASONS = {
    BLANK: "peak without an allele call",
    OFF_LADDER: "off-ladder call (OL)",
    OUT_OF_RANGE: "call beyond the ladder (<, >)",
    ARTEFACT: "other call that is no allele",
    SEX: "sex or Y marker",
}

SAMPLE_NAMES = (
    *("sample name", "sample", "sample id", "person", "specimen id", "specimen", "sample file"),
    *("sample file name", "profile", "reference", "individual", "case", "id", "name"),
)
RUN_NAMES = ("sample file", "sample file name", "file", "case", "run name", "replicate")
MARKER_NAMES = ("marker", "locus", "sys", "marker name", "locus name", "system", "loci")

_MONTHS = (
    "jan|j[aä]n|ene|gen|feb|f[eé]v|m[aä]r|mrz|mrt|a[pbv]r|ma[yijg]|mei|jun|jui|giu|jul|lug|"
    "aug|ago|ao[uû]|se[pt]|o[ckut]t|nov|d[eéi][czs]"
)
_DATE = lazy_pattern(
    rf"\d{{1,4}}[-./ ]+({_MONTHS})[^\W\d]*\.?([-./ ]+\d+)?"
    rf"|({_MONTHS})[^\W\d]*[-./ ]+\d{{1,4}}(,? \d+)?"
    r"|\d{1,4}([-./])\d{1,2}\5(\d{1,4})?([ T].*)?|\d{1,2}\.0[1-9]|[34]\d{4}(\.0)?|\d+月\d+日"
    r"|\d{1,2}:\d\d(:\d\d)?",
    re.IGNORECASE,
)
_LABELS = {
    OFF_LADDER: alleles.OFF_LADDER,
    OUT_OF_RANGE: re.compile(r"[<>≤≥]\s*\d+([.,]\d)?"),
    ARTEFACT: re.compile(rf"{alleles.NO_CALL.pattern}|OTHER SEQUENCES"),
    SEX: re.compile(r"[XY]([\s,/;]*[XY])?"),
}


@lru_cache(maxsize=4096)
def call_of(text: str) -> int:
    """The call of a length, or of a text that stands for no allele."""
    if (name := parse_allele(text)) is not None:
        return allele_tenths(name)
    if text.lower() in MISSING:
        return BLANK
    return next((call for call, label in _LABELS.items() if label.fullmatch(text.upper())), WRONG)


def name_of(call: int) -> str:
    return f"{call // 10}.{call % 10}" if call % 10 else str(call // 10)


class AlleleCodes:
    """The calls of all tables that are read together, with their alleles of any name."""

    def __init__(self) -> None:
        self.named: list[str] = []
        self.zero_is_allele = False
        self._calls: dict[str, int] = {}

    def __len__(self) -> int:
        return MOST + 1 + len(self.named)

    def call(self, text: str, place: str) -> int:
        if text.upper() == "#N/A":  # a look-up that failed, and no blank beside a homozygote
            return ARTEFACT
        if (call := call_of(text)) != WRONG:
            return call
        if (name := alleles.parse_name(text)) is None or is_date(text):
            return WRONG
        if name not in self._calls:
            limits.check(len(self.named) + 1, limits.NAMED_ALLELES, "named alleles", place)
            self._calls[name] = len(self)
            self.named.append(name)
        return self._calls[name]

    def name(self, call: int) -> str:
        return self.named[call - MOST - 1] if call > MOST else name_of(call)


def refuse_strays(
    table: Table, known: AlleleCodes, markers: Sequence[str], cells: tuple[Codes, Codes, Calls]
) -> None:
    """Refuses a text among lengths. `cells` has table rows, their markers and calls [entry, k]."""
    rows, marker, calls = cells
    if not known.named or calls.max(initial=0) <= MOST:
        return
    pairs = np.where(calls >= 0, marker[:, None].astype(np.int64) * len(known) + calls, -1)
    counts: dict[str, dict[str, int]] = {}
    for pair, count in zip(
        *(a.tolist() for a in np.unique(pairs, return_counts=True)), strict=True
    ):
        code, call = divmod(pair, len(known))
        if pair >= 0 and is_autosomal(markers[code]):
            counts.setdefault(markers[code], {})[known.name(call)] = count
    if (stray := alleles.stray_name(counts)) is None:
        return
    pair = markers.index(stray[0]) * len(known) + known.call(stray[1], table.name)
    row = int(rows[(pairs == pair).any(axis=1).argmax()])
    texts = [table.cell(row, column) for column in range(len(table.columns))]
    columns = [k for k, text in enumerate(texts) if alleles.parse_name(text) == stray[1]]
    columns = columns or [k for k, text in enumerate(texts) if stray[1].upper() in text.upper()]
    cause = why_wrong(stray[1])
    if alleles.notation(stray[1]) == "length":
        cause = f"{stray[1]!r} is a length, and {stray[0]} has other names. Name them all alike."
    raise table.error(row, columns[-1] if columns else None, cause)


def is_date(text: str) -> bool:
    no_month = re.fullmatch(r"(1[3-9]|[2-9]\d)/(1[3-9]|[2-9]\d)/\d\d?", text)
    return bool(_DATE.fullmatch(text)) and not no_month


def why_wrong(text: str) -> str:
    if re.fullmatch(r"#[A-Z/0]+[!?]", text):
        return f"{text!r} is not an allele, but a spreadsheet's formula without a value. Mend it."
    if is_date(text):
        return (
            f"{text[:60]!r} is a date: a spreadsheet has probably changed an allele such as 9.3. "
            "Export the data again, or format the column as text and retype the allele."
        )
    return f"{text[:60]!r} is not an allele. Give a number of repeats such as 15 or 9.3, or OL."


def coded_calls(
    table: Table, columns: Sequence[int], autosomal: NDArray[np.bool_] | None, known: AlleleCodes
) -> tuple[Codes, Calls, list[str]]:
    """Codes [row, column] into calls and texts. Rows that are not `autosomal` may hold anything."""
    codes, texts = table.block(columns)
    limits.check(len(texts), limits.DISTINCT_CALLS, "different allele calls", table.name)
    calls = np.array([known.call(text, table.name) for text in texts], np.int16)
    if (calls == WRONG).any():
        wrong = (calls == WRONG)[codes]
        if autosomal is not None:
            wrong &= autosomal[:, None]
        if wrong.any():
            row, position = divmod(int(wrong.argmax()), len(columns))
            raise table.error(row, columns[position], why_wrong(texts[codes[row, position]]))
        calls[calls == WRONG] = SEX
    return codes, calls, texts


def read_markers(table: Table, column: int, *, blank: bool = False) -> tuple[Codes, list[str]]:
    """A code for each row, and the markers in their conventional spelling."""
    codes, texts = table.codes(column, blank=blank)
    if len(texts) > 10 * limits.LOCI:
        raise limits.exceeded(limits.LOCI, "loci", table.name)
    codes, markers = merged(codes, [marker_key(text) for text in texts])
    limits.check(len(markers), limits.LOCI, "loci", table.name)
    for code, marker in enumerate(markers):
        if marker and not (marker.isprintable() and any(map(str.isalnum, marker))):
            raise table.error_at(codes == code, [column], "{} is no marker's name. Correct it.")
    return codes, markers


def marker_of_each_row(table: Table) -> list[str]:
    codes, markers = read_markers(table, table.require(*MARKER_NAMES))
    if not markers:
        raise EvidemError(f"{table.name}: there are no rows under the header. List the markers.")
    return [markers[code] for code in codes]


def read_samples(table: Table) -> tuple[Codes, list[str]]:
    """A code for each row, and the names. A table without such a column is one sample."""
    if (column := table.find(*SAMPLE_NAMES)) is None:
        return np.zeros(len(table), np.int32), [table.stem]
    return table.codes(column, blank=False)


def data_columns(table: Table, labels: int) -> list[int]:
    """The columns beside the one of `labels`, without row numbers and columns of remarks."""
    return [
        column
        for column, name in enumerate(table.columns)
        if column != labels
        and (column > labels or table.keys[column] not in ("", "no", "nr", "row", "index"))
        and (is_known_marker(name) or not _is_remark(table, column))
    ]


def _is_remark(table: Table, column: int) -> bool:
    if table.keys[column] in ("remark", "remarks", "comment", "comments", "note", "notes", "dye"):
        return True
    texts = [text for text in table.take(slice(1000)).codes(column)[1] if text]
    return bool(texts) and not any(re.search(r"\d|^[ACGTID ,/;|]+$", text) for text in texts)


def numbered_columns(table: Table, *stems: str) -> dict[int, int]:
    """The columns such as `Allele 1` and `Allele#2`, by their number. Plain `Allele` has 0."""
    pattern = re.compile(rf"(?:{'|'.join(stems)})(\d{{0,6}})", re.ASCII)
    found: dict[int, int] = {}
    for column, key in enumerate(table.keys):
        if match := pattern.fullmatch(key):
            number = int(match[1] or 0)
            # Columns that repeat one bare name count on.
            while number in found and not match[1]:
                number -= 1
            if number in found:
                cause = f"{table.columns[column]!r} repeats an earlier column"
                raise table.header_error(cause, "Rename or remove one of them.")
            found[number] = column
    return found
