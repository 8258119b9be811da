"""Standard output that fails in one line, and warnings on standard error."""

import errno
import logging
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, NoReturn, TextIO

from evidem._errors import EvidemError
from evidem._wording.names import printable
from evidem._wording.notes import Kind, grouped, kind_of
from evidem._wording.ratios import in_ascii

_MOST_OF_A_KIND = 3


class _Output:
    """A text stream that turns the system's errors into ours. `stream` is None if closed."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._failure: OSError | None = None
        self.encoding = getattr(stream, "encoding", None) or "utf-8"

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("write() takes text")
        if self._stream is None:
            self._fail(OSError(errno.EBADF, "it is closed"))
        try:
            text.encode(self.encoding)
        except UnicodeEncodeError:
            text = in_ascii(text).encode(self.encoding, "backslashreplace").decode(self.encoding)
        try:
            return self._stream.write(text)
        except OSError as error:
            self._fail(error)

    def writelines(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.write(text)

    def flush(self) -> None:
        if self._failure is not None:  # typer hides the failure of a trial write before its help
            self._fail(self._failure)
        try:
            if self._stream is not None:
                self._stream.flush()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> NoReturn:
        self._failure = error
        if self._stream is not None:
            # Python flushes again as it exits, and would report the same failure.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
        raise EvidemError(
            f"Standard output cannot be written ({error.strerror}), so the result was not printed "
            "in full. Send it to a file on a disk that has room, or to a program that reads it all."
        ) from None


@contextmanager
def checked_output() -> Iterator[None]:
    output = _Output(sys.stdout)
    with redirect_stdout(output):
        try:
            yield
        finally:
            output.flush()


class WarningPrinter(logging.Handler):
    """Prints each distinct warning of the library once.

    After a few of one kind, the others wait for `flush`, which prints them as one.
    """

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: dict[str, None] = {}
        self._kinds: Counter[Kind] = Counter()
        self._waiting: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self.messages:
            self.messages[message] = None
            self._kinds[kind := kind_of(message)] += 1
            if self._kinds[kind] > _MOST_OF_A_KIND:
                self._waiting.append(message)
            else:
                self._print(message)

    def flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        for message in grouped(("", message) for message in waiting):
            self._print(message if message in self.messages else f"Likewise: {message}")

    def _print(self, message: str) -> None:
        # With standard error closed, `print` would fall back on standard output.
        if sys.stderr is not None:
            with suppress(OSError):
                print(f"Warning: {printable(message)}", file=sys.stderr)


@contextmanager
def printing_warnings() -> Iterator[None]:
    logger, printer = logging.getLogger("evidem"), WarningPrinter()
    logger.addHandler(printer)
    try:
        yield
    finally:
        logger.removeHandler(printer)
        printer.flush()


def flush_warnings() -> None:
    for printer in _printers():
        printer.flush()


def warnings_so_far() -> list[str]:
    """Every warning of the running command."""
    return [text for printer in _printers() for text in printer.messages]


def _printers() -> list[WarningPrinter]:
    return [h for h in logging.getLogger("evidem").handlers if isinstance(h, WarningPrinter)]
