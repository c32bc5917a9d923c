"""An attempt's output on disk: secrets masked, and only its head and tail if it is long."""

from __future__ import annotations

import os
import re
from typing import Iterable

HEAD_BYTES = 4 * 1024 * 1024
TAIL_BYTES = 1024 * 1024
_ENDING_BYTES = 4096
_MASK = b"***"


class Log:
    """Only ever appends, so a reader can follow it by offset. It never raises: see `error`."""

    def __init__(self, path: str, secrets: Iterable[str] = ()) -> None:
        self._path = path
        self._size = os.path.getsize(path) if os.path.exists(path) else 0
        self._tail = bytearray()
        self._left_out = 0
        values = sorted({secret.encode() for secret in secrets if secret}, key=len, reverse=True)
        self._secrets = re.compile(b"|".join(map(re.escape, values))) if values else None
        self._longest_secret = len(values[0]) if values else 0
        self._held = b""
        self.ending = b""
        """The last output, unmasked."""
        self.error: OSError | None = None

    def write(self, data: bytes) -> None:
        """Add output."""
        self.ending = (self.ending + data[-_ENDING_BYTES:])[-_ENDING_BYTES:]
        if self._secrets:
            # Hold back what might be the beginning of a secret whose end has not come yet.
            data = self._held + data
            safe = max(0, len(data) - self._longest_secret + 1)
            for found in self._secrets.finditer(data):
                if found.start() < safe < found.end():
                    safe = found.end()
            data, self._held = self._secrets.sub(_MASK, data[:safe]), data[safe:]
        self._keep(data)

    def note(self, text: str) -> None:
        """Add a line of the agent's own."""
        self.write(f"[tcsched: {text}]\n".encode(errors="replace"))

    def close(self) -> None:
        """Write what was held back, and the tail."""
        if self._secrets:
            self._keep(self._secrets.sub(_MASK, self._held))
        self._trim_tail()
        if self._left_out:
            self._append(f"\n[tcsched: {self._left_out:,} bytes left out]\n".encode())
        self._append(bytes(self._tail))

    def _keep(self, data: bytes) -> None:
        room = max(0, HEAD_BYTES - self._size)
        self._append(data[:room])
        self._tail += data[room:]
        if len(self._tail) > 2 * TAIL_BYTES:
            self._trim_tail()

    def _trim_tail(self) -> None:
        excess = max(0, len(self._tail) - TAIL_BYTES)
        self._left_out += excess
        del self._tail[:excess]

    def _append(self, data: bytes) -> None:
        self._size += len(data)
        if data and not self.error:
            try:
                with open(self._path, "ab") as file:
                    file.write(data)
            except OSError as error:
                self.error = error
