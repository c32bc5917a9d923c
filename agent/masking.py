"""Replaces the values of secrets with `***`."""

from __future__ import annotations

import json
import re
from typing import Iterable

_MASK = b"***"


class Mask:
    """Masks whole texts. A `MaskedStream` does the same for one that comes in pieces."""

    def __init__(self, secrets: Iterable[str] | None) -> None:
        forms = {form for secret in secrets or () for form in _forms(secret) if form}
        self.values = sorted((_encoded(form) for form in forms), key=len, reverse=True)
        self.pattern = re.compile(b"|".join(map(re.escape, self.values))) if forms else None

    def data(self, data: bytes) -> bytes:
        """The bytes, masked."""
        return self.pattern.sub(_MASK, data) if self.pattern else data

    def text(self, text: str) -> str:
        """The text, masked."""
        return self.data(_encoded(text)).decode(errors="replace") if self.pattern else text


class MaskedStream:
    """Holds back only what may be the beginning of a secret whose end has not come yet."""

    def __init__(self, mask: Mask) -> None:
        self._mask = mask
        self._held = b""

    def feed(self, data: bytes) -> bytes:
        """What can be passed on now."""
        if not self._mask.pattern:
            return data
        data = self._held + data
        safe = min(_unfinished(data, value) for value in self._mask.values)
        for found in self._mask.pattern.finditer(data):
            if found.start() < safe < found.end():
                safe = found.start()
        self._held = data[safe:]
        return self._mask.data(data[:safe])

    def rest(self) -> bytes:
        """What was held back, once the stream has ended."""
        held, self._held = self._held, b""
        return self._mask.data(held)


def _forms(secret: str) -> list[str]:
    """The value as it is and as JSON and XML quote it, and each of its lines."""
    xml = secret.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # A line such as `}` gives nothing away, and masking it would riddle the log.
    lines = [line.strip() for line in secret.splitlines() if any(map(str.isalnum, line))]
    whole = [secret, json.dumps(secret)[1:-1], xml, xml.replace('"', "&quot;")]
    return [form.strip("\r\n") for form in whole] + lines


def _unfinished(data: bytes, value: bytes) -> int:
    """Where the data's last bytes begin the value without completing it; or else its length."""
    start = data.find(value[:1], max(0, len(data) - len(value) + 1))
    while start >= 0 and not value.startswith(data[start:]):
        start = data.find(value[:1], start + 1)
    return len(data) if start < 0 else start


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")
