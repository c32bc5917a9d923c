"""Tells a file's format: by its suffix, or else by its first lines."""

import re
from pathlib import PurePath
from typing import Literal

Format = Literal["yaml", "json", "csplib", "table", "xml"]

_SUFFIXES: dict[str, Format] = {
    ".yaml": "yaml",
    ".yml": "yaml",
    ".json": "json",
    ".pl": "csplib",
    ".csv": "table",
    ".tsv": "table",
    ".xlsx": "table",
    ".xlsm": "table",
    ".xls": "table",
    ".ods": "table",
    ".xml": "xml",
}
_OPENINGS: dict[Format, re.Pattern[bytes]] = {
    "json": re.compile(rb'\A\W*?[{\[]\s*["{}\[]'),
    "xml": re.compile(rb"\A\W*?<[?!a-z]"),
    "csplib": re.compile(rb"^[^\w\n]*(?:test|embedded_board|resource)\(", re.MULTILINE),
    "yaml": re.compile(rb"^[^\w\n]*(?:tests|machines|name|defaults|deploy):(?:\s|$)", re.MULTILINE),
}
SAMPLE_BYTES = 65536


def format_of(data: bytes, name: str) -> Format:
    """A pipe or a `.txt` file has no telling suffix. What looks like nothing else is a table."""
    if known := _SUFFIXES.get(PurePath(name).suffix.lower()):
        return known
    sample = data[:SAMPLE_BYTES].replace(b"\0", b"")
    return next((found for found, opening in _OPENINGS.items() if opening.search(sample)), "table")
