"""Writes to stderr: a command's messages, and a campaign's progress."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from dispatcher.model.text import printable


def tell(message: str) -> None:
    """Print a message to stderr."""
    print(printable(message), file=sys.stderr, flush=True)


def show_warnings(warnings: Iterable[str]) -> None:
    """Print each warning to stderr."""
    for warning in warnings:
        tell(f"warning: {warning}")


class ForgivingStream:
    """Writes at once, and drops what can't be written: a campaign goes on when nobody reads it."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = None if stream is None or stream.closed else stream
        self.encoding = getattr(stream, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        if self._stream is not None:
            try:
                self._stream.write(text)
                self._stream.flush()
            except BlockingIOError:
                pass
            except (OSError, ValueError):
                _silence(self._stream)
                self._stream = None
        return len(text)

    def flush(self) -> None:
        """Nothing is held back."""


def _silence(stream: TextIO) -> None:
    """Else the next message would raise, and Python's flush at exit would change the exit code."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
