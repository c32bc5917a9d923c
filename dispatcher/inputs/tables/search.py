"""Finds the header of a table: in which sheet, with which delimiter, and below which title."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NoReturn

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.delimited import DELIMITERS, split_rows
from dispatcher.inputs.formats.encoding import decode
from dispatcher.inputs.formats.grid import Cell, Row, with_merged_headings
from dispatcher.inputs.limits import MAX_COLUMNS, MAX_VALUES
from dispatcher.inputs.tables.headings import KnownHeadings
from dispatcher.model.text import listed, quoted

SEARCHED_ROWS = 50
"""Room for a title and notes above the header."""
SEARCHED_COLUMNS = 500
SEARCHED_CHARACTERS = 200_000


@dataclass(frozen=True, slots=True)
class RawTable:
    """A header and the rows below it that are not empty."""

    header: Row
    rows: list[Row]
    delimiter: str | None
    """None in a workbook."""


def find_table(data: bytes, headings: KnownHeadings, faults: Faults) -> RawTable:
    """The table in a text file or a workbook, told apart by content and not by suffix."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        faults.stop(0, "this is an old .xls workbook or has a password; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _in_workbook(data, headings, faults)
    text = decode(data, faults, code_pages=True)
    if (nul := text.find("\0")) >= 0:
        faults.stop(text.count("\n", 0, nul) + 1, "this is not text: it holds a NUL byte")
    samples = {
        delimiter: list(
            islice(_content_rows(split_rows(text[:SEARCHED_CHARACTERS], delimiter)), SEARCHED_ROWS)
        )
        for delimiter in DELIMITERS
    }
    delimiter = max(samples, key=lambda each: _best_header(samples[each], headings)[0])
    if not _best_header(samples[delimiter], headings)[0]:
        delimiter = max(samples, key=text.count)
    if text.count(delimiter) + text.count("\n") > MAX_VALUES:
        faults.stop(0, f"the table is over the limit of {MAX_VALUES:,} cells")
    rows = list(_content_rows(split_rows(text, delimiter)))
    return _table_in(rows, headings, delimiter) or _refuse(rows, headings, faults)


def _in_workbook(data: bytes, headings: KnownHeadings, faults: Faults) -> RawTable:
    from dispatcher.inputs.formats.workbook import read_sheets

    sheets = [(name, list(_content_rows(rows))) for name, rows in read_sheets(data, faults)]
    tables = {name: table for name, rows in sheets if (table := _table_in(rows, headings, None))}
    if not tables:
        return _refuse(next((rows for _, rows in sheets if rows), []), headings, faults)
    # A sheet with names and another known column wins over one with names alone.
    first = max(tables, key=lambda name: min(_score(tables[name].header, headings), 2))
    if others := [name for name, rows in sheets if rows and name != first]:
        faults.warn(0, f"reading the sheet {quoted(first)}, and ignoring {listed(others)}")
    return tables[first]


def _content_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Rows that hold more than blanks, rules of dashes, Markdown fences or a comment."""
    for row in rows:
        texts = [text for cell in row if (text := cell.text)]
        if all(re.fullmatch(r":?[-=]+:?|```\w*", text) for text in texts):
            continue
        if len(texts) > 1 or not re.match(r"#(\s|$)", texts[0]):
            yield row


def _table_in(rows: list[Row], headings: KnownHeadings, delimiter: str | None) -> RawTable | None:
    score, index = _best_header(rows, headings)
    if score < 2 and (transposed := _transposed(rows)) and _score(transposed[0], headings) > 1:
        return RawTable(transposed[0], transposed[1:], delimiter)
    return (
        RawTable(*with_merged_headings(rows[index], rows[index + 1 :]), delimiter)
        if score
        else None
    )


def _transposed(rows: list[Row]) -> list[Row]:
    """The columns as rows, for a table whose headings run down its first column."""
    if len(rows) > SEARCHED_ROWS or any(len(row) > MAX_COLUMNS for row in rows):
        return []
    body = [row for row in rows if sum(bool(cell.text) for cell in row) > 1]
    return list(
        _content_rows(
            [cell or Cell(row[0].line) for cell, row in zip(column, body, strict=True)]
            for column in zip_longest(*body)
        )
    )


def _best_header(rows: list[Row], headings: KnownHeadings) -> tuple[int, int]:
    """The score and index of the first row with the most known headings."""
    scores = [_score(row, headings) for row in rows[:SEARCHED_ROWS]] or [0]
    return max(scores), scores.index(max(scores))


def _score(row: Row, headings: KnownHeadings) -> int:
    """How many keys the row has headings for; 0 if the name is not among them."""
    keys = {found.key for cell in row[:SEARCHED_COLUMNS] if (found := headings.match(cell.text))}
    return len(keys) if "name" in keys else 0


def _refuse(rows: list[Row], headings: KnownHeadings, faults: Faults) -> NoReturn:
    if not rows:
        faults.stop(1, "the file is empty")
    widest = max(rows[:SEARCHED_ROWS], key=lambda row: sum(bool(cell.text) for cell in row))
    texts = [cell.text for cell in widest if cell.text]
    faults.stop(
        widest[0].line,
        f'no header with a column "name" or "test": this row has {listed(texts)}; '
        f"the columns are {', '.join(headings.preferred.values())}",
    )
