"""What every command prints with, and the options that they all share."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from unicodedata import east_asian_width

import typer

from evidem._wording.names import printable
from evidem.cli._streams import flush_warnings

if TYPE_CHECKING:
    import pandas as pd

    from evidem._types import Progress

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ThreadsOption = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="Threads. [default: one a core]")
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a figure: PNG, SVG or PDF.")
]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write a report page.")
]


def emit(as_json: bool, data: Callable[[], Mapping[str, Any]], summary: Callable[[], str]) -> None:
    """Print a result as strict JSON or as its summary. Only the form asked for is built.

    A summary passes each name through `printable`, lest a line break in it forge a line.
    """
    if as_json:
        text = json.dumps(data(), allow_nan=False)
    else:
        text = "\n".join(map(printable, summary().split("\n")))
    flush_warnings()
    print(text)


def format_table(table: "pd.DataFrame | Mapping[str, Sequence[str]]", most: int = 40) -> str:
    """The first rows of a table, or of columns of text by their titles, as aligned text."""
    if isinstance(table, Mapping):
        rows = max(map(len, table.values()))
        columns = [list(map(printable, [name, *texts[:most]])) for name, texts in table.items()]
    else:
        rows = len(table)
        columns = [
            [printable(name), *map(_cell, values.tolist(), values.isna().tolist())]
            for name, values in table.head(most).items()
        ]
    widths = [max(map(_width, cells)) for cells in columns]
    lines = [
        "  ".join(
            " " * (width - _width(cell)) + cell for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in zip(*columns, strict=True)
    ]
    if rows > most:
        lines.append(f"... and {rows - most:,} more rows; --json gives all.")
    return "\n".join(lines)


def _cell(value: object, missing: bool) -> str:
    if missing:
        return "-"
    return _format_number(value) if isinstance(value, float) else printable(value)


def _width(text: str) -> int:
    """Chinese characters take two columns of a terminal."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(c) in "WF") for c in text)


def _format_number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


@contextmanager
def progress_bar(label: str) -> Iterator["Progress | None"]:
    """A progress callback that draws on standard error, or None where that is no terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    columns = (*progress.Progress.get_default_columns()[:2], progress.MofNCompleteColumn())
    with progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
