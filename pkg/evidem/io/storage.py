"""Whole files in and out: atomic writing, stored JSON, CSV that spreadsheets keep as text."""

import gzip
import hashlib
import io
import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from evidem._errors import EvidemError
from evidem._types import PathLike
from evidem.io import limits
from evidem.io._tables.text import FORMULA, TextStream, check_path
from evidem.io._tables.text import on_reading as on_reading
from evidem.io._tables.text import opened as opened
from evidem.io._tables.text import split_path as split_path

if TYPE_CHECKING:
    import pandas as pd

# The keys that hold true or false, in all stored formats.
_SWITCHES = {"converged", "degradation"}


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    check_path(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A device or pipe cannot be replaced, and opening a folder gives the right error.
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
        try:
            with temporary.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, temporary)
                yield file
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        raise EvidemError(
            f"{path}: cannot be written ({error.strerror}). "
            "Name a file in a folder that exists, has room and may be written to."
        ) from None


def write_bytes(path: PathLike, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_json(path: PathLike, format: str, version: int, body: Mapping[str, Any]) -> None:
    stamp = {"format": format, "version": version}
    write_text(path, json.dumps({**stamp, **body, **stamp}, indent=1, allow_nan=False) + "\n")


def write_table(path: PathLike, frame: "pd.DataFrame") -> None:
    """Write CSV, packed if the name ends in .gz. No text cell can act as a formula."""
    write_tables(path, [frame])


def write_tables(path: PathLike, frames: Iterable["pd.DataFrame"]) -> None:
    """Write one CSV table that comes in chunks of rows."""
    packed = str(path).lower().endswith(".gz")
    with replacing(path) as file:
        sink = gzip.GzipFile("", "wb", 4, file, mtime=0) if packed else file
        for number, frame in enumerate(frames):
            text = _neutralised(frame).to_csv(index=False, header=not number, lineterminator="\n")
            sink.write(text.encode(errors="backslashreplace"))
        if packed:
            sink.close()


def neutralise(value: object) -> object:
    if not isinstance(value, str):
        return value
    # The CSV writer quotes a line feed, but not a lone carriage return.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if FORMULA.match(text) else text


def _neutralised(frame: "pd.DataFrame") -> "pd.DataFrame":
    safe = frame.set_axis([neutralise(name) for name in frame.columns], axis=1)
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OSUT":
            cells = frame.iloc[:, index].to_numpy(object).copy()
            texts = {cell for cell in cells if isinstance(cell, str)}
            if any(neutralise(text) != text for text in texts):
                for row, cell in enumerate(cells):
                    cells[row] = neutralise(cell)
                safe.isetitem(index, cells)
    return safe


@contextmanager
def open_text(path: PathLike, *, limit: int = limits.FILE_BYTES) -> Iterator[Iterator[str]]:
    """The lines of a text file in any encoding, packed or not. Each ends in a line feed."""
    with opened(path) as file:
        blocks = TextStream(file, str(path), limit).blocks()
        yield (line.decode() for block in blocks for line in io.BytesIO(block))


def read_text(path: PathLike, *, limit: int = limits.FILE_BYTES) -> str:
    with opened(path) as file:
        return b"".join(TextStream(file, str(path), limit).blocks()).decode()


def read_json(
    path: PathLike, format: str, newest_version: int, *, bare: bool = False
) -> dict[str, Any]:
    """A stored file of the given format. With `bare`, it need not name its format and version."""
    text = read_text(path, limit=limits.JSON_BYTES)
    hook = _without_booleans if "true" in text or "false" in text else None
    try:
        body = json.loads(
            text, object_hook=hook, parse_float=_finite, parse_constant=_finite, parse_int=_integer
        )
    except (ValueError, RecursionError) as error:
        raise EvidemError(
            f"{path}: this is not valid JSON ({error}). Give an undamaged {format} file."
        ) from None
    if not isinstance(body, dict) or body.get("format", format if bare else None) != format:
        found = body.get("format") if isinstance(body, dict) else None
        cause = f"its format is {str(found)[:60]!r}" if found else "it names no format"
        raise EvidemError(f"{path}: {cause}. Give a file of the format {format!r}.")
    version = body.get("version", 1 if bare else None)
    if type(version) is not int or version < 1:
        raise EvidemError(f"{path}: 'version' must be a whole number from 1. Write the file again.")
    if version > newest_version:
        raise EvidemError(
            f"{path}: this is version {version} of its format, and this evidem reads up to "
            f"version {newest_version}. Install a newer evidem."
        )
    return body


class _Misplaced:
    """JSON's true or false where no switch belongs. A bool would pass for the number 1 or 0."""

    def __init__(self, value: bool) -> None:
        self._value = value

    def __bool__(self) -> bool:
        return self._value

    def __repr__(self) -> str:
        return json.dumps(self._value)


def _without_booleans(entries: dict[str, Any]) -> dict[str, Any]:
    """A reader then refuses one wherever it wants a number, and still ignores unknown keys."""

    def marked(value: object) -> object:
        if isinstance(value, list):
            return list(map(marked, value))
        return _Misplaced(value) if isinstance(value, bool) else value

    return {key: value if key in _SWITCHES else marked(value) for key, value in entries.items()}


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return value


def _integer(text: str) -> int:
    _finite(text)
    return int(text)


def sha256(path: PathLike) -> str:
    """A file's hash. A pipe has none, since it can be read only once."""
    path = split_path(path)[0]
    if Path(path).is_fifo() or Path(path).is_char_device():
        return "none: not a regular file"
    with opened(path, log=False) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
