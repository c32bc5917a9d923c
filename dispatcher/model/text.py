"""Text for people: counts, and users' text made safe for a terminal, XML and HTML."""

import re
from collections.abc import Collection
from itertools import islice

QUOTED_CHARACTERS = 120
"""Enough to know a name by, while a message still fits on two lines."""
LISTED_NAMES = 8

_ESCAPE_SEQUENCE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Drop escape sequences, and spell out what neither a terminal nor XML should be given."""
    text = _ESCAPE_SEQUENCE.sub("", text).replace("\r\n", "\n")
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def quoted(text: str) -> str:
    """A user's text for a one-line message."""
    if len(text) > QUOTED_CHARACTERS:
        half = QUOTED_CHARACTERS // 2
        text = f"{text[:half]}...{text[-half:]}"
    spelled = text.replace("\x1b", "\\x1b").replace("\r", "\\r").replace("\n", "\\n")
    return f'"{printable(spelled)}"'


def listed(names: Collection[str]) -> str:
    """The first few names, quoted, and how many more there are."""
    shown, more = ", ".join(map(quoted, islice(names, LISTED_NAMES))), len(names) - LISTED_NAMES
    return f"{shown} and {more:,} more" if more > 0 else shown


def counted(count: int, noun: str, plural: str = "") -> str:
    """`1 test`, `5,000 tests`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def last_line(output: str | bytes) -> str:
    """The last line of a command's output, which most often says why it failed."""
    text = output.decode(errors="replace") if isinstance(output, bytes) else output
    return text.strip().rpartition("\n")[2].strip()[:300]
