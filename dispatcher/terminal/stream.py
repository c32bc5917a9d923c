"""Stderr, made safe to lose: a campaign goes on when nobody reads its progress any more."""

import os
from contextlib import suppress
from typing import TextIO


class ForgivingStream:
    """Writes at once, and drops what can't be written."""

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
