"""The results file of a batch or a case: JSON Lines, with a header and a line for each result.

A line counts once its newline is written, so a kill costs at most the line under way.
"""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

from evidem._checks import instance
from evidem._errors import EvidemError
from evidem._types import PathLike
from evidem.io.storage import write_bytes

Row = dict[str, Any]

_SYNC_SECONDS = 1.0
_LONGEST_LINE = 1 << 26
_logger = logging.getLogger(__name__)


class Format(NamedTuple):
    """A file of the format `evidem-<run>`. Its header counts the units, and a row numbers one."""

    run: str
    version: int
    unit: str
    is_whole: Callable[[Row], bool]


def check_resuming(output: object, resume: object, overwrite: object) -> None:
    instance("resume", resume, bool)
    instance("overwrite", overwrite, bool)
    if not isinstance(output, str | os.PathLike | None):
        raise EvidemError(f"The results file is {output!r:.60}. Give a path.")
    if resume and (overwrite or output is None):
        raise EvidemError("--resume needs the results file as -o FILE, and no --overwrite.")


class Journal:
    """A context manager that appends rows. `rows` holds those of earlier runs too, by number."""

    def __init__(
        self,
        path: PathLike,
        format: Format,
        header: Mapping[str, Any],
        *,
        resume: bool,
        overwrite: bool,
    ) -> None:
        self.path, self._format = Path(path), format
        self.rows: dict[int, Row] = {}
        self._header = _line(
            {"format": f"evidem-{format.run}", "version": format.version, **header}
        )
        self._synced = time.monotonic()
        try:
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise self._unwritable(error) from None
        try:
            self._lock()
            self._start(resume, overwrite)
        except BaseException:
            self._file.close()
            raise

    def add(self, row: Row) -> None:
        self._write(_line(row))
        self.rows[row[self._format.unit]] = row

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """A run that ends by itself leaves the rows in order."""
        self._file.close()
        if failure is None:
            ordered = (_line(self.rows[number]) for number in sorted(self.rows))
            write_bytes(self.path, self._header + b"".join(ordered))

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise EvidemError(
                    f"{self.path}: another {self._format.run} is writing this file. "
                    "Wait for it or stop it."
                ) from None
            except OSError:
                _logger.warning("%s cannot be locked: run one command on it at a time.", self.path)

    def _start(self, resume: bool, overwrite: bool) -> None:
        self._file.seek(0)
        beginning = self._file.read(len(self._header))
        # Nothing is lost with a file that holds less than this very header.
        if overwrite or (beginning != self._header and self._header.startswith(beginning)):
            if resume:
                _logger.warning("%s holds no results yet: starting from the first.", self.path)
            self._file.truncate(0)
            self._write(self._header)
        elif resume:
            header, self.rows, length = read_journal(self.path, self._format)
            self._check_same(header)
            self._file.truncate(length)
        else:
            raise EvidemError(
                f"{self.path} exists already. Continue it with --resume, replace it with "
                "--overwrite, or choose another name."
            )

    def _check_same(self, earlier: Row) -> None:
        header = json.loads(self._header)
        if (version := earlier.get("evidem")) != header["evidem"]:
            raise EvidemError(
                f"{self.path} cannot be resumed, because evidem {version!s:.20} began it and this "
                f"is {header['evidem']}. Finish it with that version, or start afresh under "
                "another name."
            )
        before, now = earlier["digests"], header["digests"]
        if changed := [name for name in {**before, **now} if before.get(name) != now.get(name)]:
            raise EvidemError(
                f"{self.path} cannot be resumed, because these have changed since it was begun: "
                f"{', '.join(changed[:8])}{', ...' if len(changed) > 8 else ''}. "
                "Restore them, or start afresh under another name."
            )

    def _write(self, line: bytes) -> None:
        try:
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> EvidemError:
        return EvidemError(
            f"{self.path}: cannot write the results ({error.strerror}). "
            "Check that its folder exists, may be written to and has room."
        )


def read_journal(path: PathLike, format: Format) -> tuple[Row, dict[int, Row], int]:
    """The header, the rows by number, and the bytes up to the end of the last whole line."""
    if not isinstance(path, str | os.PathLike):
        raise EvidemError(f"The results file is {path!r:.60}. Give a path.")
    try:
        with Path(path).open("rb") as file:
            return _read(file, path, format)
    except OSError as error:
        raise EvidemError(f"{path}: cannot read it ({error.strerror}). Check the name.") from None


def _read(file: BinaryIO, path: PathLike, format: Format) -> tuple[Row, dict[int, Row], int]:
    run, newest, unit, is_whole = format
    header = _parse(file.readline(_LONGEST_LINE))
    if header.get("format") != f"evidem-{run}" or type(header.get("version")) is not int:
        raise EvidemError(f"{path} is not the results file of a {run}. Check the name.")
    if header["version"] > newest:
        raise EvidemError(f"{path} has version {header['version']}. Update evidem to read it.")
    count = header.get(f"{unit}s")
    if not (type(count) is int and isinstance(header.get("digests"), dict)):
        raise EvidemError(f"{path}, line 1: the header is damaged. Start the {run} afresh.")
    rows: dict[int, Row] = {}
    length = file.tell()
    while (line := file.readline(_LONGEST_LINE)).endswith(b"\n"):
        row = _parse(line)
        number = row.get(unit)
        if not (type(number) is int and 1 <= number <= count and is_whole(row)) or (number in rows):
            raise EvidemError(
                f"{path}, line {len(rows) + 2}: this result is damaged or repeated. "
                f"Delete the line, and --resume does its {unit} again."
            )
        rows[number] = row
        length += len(line)
    return header, rows, length


def _parse(line: bytes) -> Row:
    """The object on a whole line, or an empty one."""
    try:
        value = json.loads(line, parse_constant=int)  # `int` refuses NaN and Infinity.
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) and line.endswith(b"\n") else {}


def _line(value: Mapping[str, Any]) -> bytes:
    return json.dumps(value, allow_nan=False).encode() + b"\n"
