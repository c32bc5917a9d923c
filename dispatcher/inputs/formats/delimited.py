"""Splits CSV and TSV text into rows.

The csv module either refuses a space after a closing quote or silently drops the quotes of
`"$TOOL" run`, and lets an unclosed quote swallow the rest of the file.
"""

import re
from collections.abc import Iterator

from dispatcher.inputs.formats.grid import Cell, Row

DELIMITERS = ("\t", ";", ",", "|")


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Every row, empty ones too."""
    ends = re.escape(delimiter) + r"\n"
    cells = re.compile(rf'(?: *+"((?:[^"]++|"")*+)" *+|([^{ends}]*+))([{ends}]|\Z)')
    line = 1
    row: Row = []
    for found in cells.finditer(text):
        inside, bare, end = found.groups()
        if inside is not None:
            row.append(Cell(line, inside.replace('""', '"')))
            line += inside.count("\n")
        elif '"' in bare and bare.lstrip().startswith('"') and bare.count('"') % 2:
            row.append(Cell(line, bare, fault="opens a quote that is not closed at the cell's end"))
        else:
            row.append(Cell(line, bare))
        if end != delimiter:
            yield row
            line, row = line + 1, []
        if not end:
            return
