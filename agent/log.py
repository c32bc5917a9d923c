"""An attempt's output on disk: secrets masked, and only its head and tail if it is long."""

from __future__ import annotations

import os
from contextlib import suppress

from agent import disk
from agent.masking import Mask, MaskedStream

HEAD_BYTES = 4 * 1024 * 1024
TAIL_BYTES = 1024 * 1024
_LEAST_BYTES = 4096
"""Head and tail may each have this much however little room there is."""
_SHARE = 4
"""Each takes at most a quarter of the room that is left, so no number of logs fills a disk."""
_SAVED_TAIL_BYTES = 64 * 1024
_ENDING_BYTES = 4096


class Log:
    """Only ever appends, so a reader can follow it by offset. It never raises: see `error`."""

    def __init__(self, path: str, mask: Mask) -> None:
        self._path = path
        self._saved_tail = f"{path}-tail"
        self._size = os.path.getsize(path) if os.path.exists(path) else 0
        self._stream = MaskedStream(mask)
        self._tail = bytearray()
        self._left_out = 0
        self._mid_line = False
        self.ending = b""
        """The last output, unmasked."""
        self.error: OSError | None = None

    def write(self, data: bytes) -> None:
        """Add output."""
        self.ending = (self.ending + data[-_ENDING_BYTES:])[-_ENDING_BYTES:]
        self._mid_line = not self.ending.endswith(b"\n") and bool(self.ending)
        self._keep(self._stream.feed(data))

    def note(self, text: str) -> None:
        """Add a line of the agent's own."""
        line = "\n" * self._mid_line + f"[tcsched: {text}]\n"
        self._mid_line = False
        self._keep(self._stream.feed(line.encode(errors="replace")))

    def sync(self) -> None:
        """Make the output so far outlast a power cut, with the end of a tail that is in memory."""
        with suppress(OSError):
            disk.sync(self._path)
            if self._tail:
                end = self._end(min(_SAVED_TAIL_BYTES, self._room()))
                disk.replace(self._saved_tail, end, durable=True)

    def restore_tail(self) -> None:
        """Add what `sync` saved for a supervisor that never closed the log."""
        with suppress(OSError), open(self._saved_tail, "rb") as file:
            self._append(file.read())
        disk.remove(self._saved_tail)

    def close(self) -> None:
        """Write what was held back, and the tail."""
        self._keep(self._stream.rest())
        if self._tail:
            disk.remove(self._saved_tail)
            self._append(self._end(min(TAIL_BYTES, self._room())))
            self._tail.clear()

    def _keep(self, data: bytes) -> None:
        if not self._tail:
            small = self._size + len(data) <= _LEAST_BYTES
            room = len(data) if small else max(0, min(HEAD_BYTES, self._room()) - self._size)
            data = data[self._append(data[:room]) :]
        self._tail += data
        if len(self._tail) > 2 * TAIL_BYTES:
            self._left_out += len(self._tail) - TAIL_BYTES
            del self._tail[:-TAIL_BYTES]

    def _room(self) -> int:
        return max(_LEAST_BYTES, disk.free_bytes(os.path.dirname(self._path)) // _SHARE)

    def _end(self, size: int) -> bytes:
        left_out = self._left_out + max(0, len(self._tail) - size)
        gap = f"\n[tcsched: {left_out:,} bytes left out]\n" if left_out else ""
        return gap.encode() + self._tail[-size:]

    def _append(self, data: bytes) -> int:
        """Give how much was written. The rest can wait in the tail for room to come free."""
        written = 0
        if data:
            try:
                with open(self._path, "ab", buffering=0) as file:
                    while written < len(data):
                        written += file.write(data[written:])
                self.error = None
            except OSError as error:
                self.error = error
        self._size += written
        return written
