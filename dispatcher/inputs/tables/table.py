"""Sorts a table's cells under the keys that its headings stand for."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from dispatcher.inputs.durations import UNITS, DecimalMark, parse_duration
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.limits import MAX_COLUMNS, MAX_VALUES
from dispatcher.inputs.tables.headings import HeadingMatch, KnownHeadings
from dispatcher.inputs.tables.search import RawTable, find_table
from dispatcher.model.spelling import suggestion
from dispatcher.model.text import listed, quoted

EMPTY_WORDS = frozenset({"", "-", "--", "\u2013", "\u2014", "\u2212", "n/a", "none"})
NAMED_COLUMNS = 50
"""The warning about ignored columns names all of them if there are fewer than this."""
_TOTALS = frozenset({"total", "totals", "sum", "grand total"})
_UNAMBIGUOUS_DECIMAL = re.compile(
    r"(?<![0-9.,])(?:(?:0|[0-9]{4,})([.,])[0-9]+|[0-9]+([.,])(?:[0-9]{1,2}|[0-9]{4,}))(?![0-9.,])"
)


@dataclass(frozen=True, slots=True)
class Column:
    """A column that is used."""

    key: str
    index: int
    heading: str
    unit: str
    mark: DecimalMark

    def cell(self, row: Row) -> Cell:
        """Its cell in a row, which may be short."""
        return row[self.index] if self.index < len(row) else Cell(row[0].line)

    def seconds(self, cell: Cell) -> float:
        """A cell as a duration, or a ValueError with the cause."""
        text = cell.text
        if UNITS[self.unit] in (60, 3600) and re.fullmatch("[0-9]+:[0-9]{2}", text):
            text += self.unit
        return parse_duration(text, unit=self.unit, mark="." if cell.number else self.mark)


@dataclass(frozen=True, slots=True)
class Table:
    """The used columns, and the rows that have something in them."""

    line: int
    columns: list[Column]
    rows: list[Row]


def read_table(data: bytes, headings: KnownHeadings, faults: Faults) -> Table:
    """The table in a CSV, TSV or xlsx file. It has a column of names."""
    raw = find_table(data, headings, faults)
    if len(raw.header) > MAX_COLUMNS:
        faults.stop(raw.header[0].line, f"the table is over the limit of {MAX_COLUMNS:,} columns")
    columns = _columns(raw, headings, faults)
    if len(columns) * len(raw.rows) > MAX_VALUES:
        faults.stop(0, f"the table is over the limit of {MAX_VALUES:,} cells")
    _check_widths(raw, faults)
    rows = []
    warned = set()
    for row in raw.rows:
        cells = [column.cell(row) for column in columns]
        pairs = list(zip(columns, cells, strict=True))
        if len(cells) > 1 and all(cell.text == column.heading for column, cell in pairs):
            continue
        for column, cell in pairs:
            if cell.fault:
                faults.add(cell.line, f"the cell under {quoted(column.heading)} {cell.fault}")
            if cell.warning and column.key not in warned:
                warned.add(column.key)
                faults.warn(cell.line, f"the cell under {quoted(column.heading)} {cell.warning}")
        if any(cell.text for cell in cells) and not any(cell.fault for cell in cells):
            rows.append(row)
    if len(rows) > 1 and _is_total(rows[-1], columns):
        faults.warn(rows.pop()[0].line, "ignoring the row of totals")
    return Table(raw.header[0].line, columns, rows)


def _columns(raw: RawTable, headings: KnownHeadings, faults: Faults) -> list[Column]:
    line = raw.header[0].line
    matches = {
        index: match
        for index, cell in enumerate(raw.header)
        if (match := headings.match(cell.text))
        and _suits(raw, index, headings.words.get(match.key))
    }
    used: dict[int, HeadingMatch] = {}
    best: dict[str, int] = {}
    for index, match in sorted(matches.items(), key=lambda pair: pair[1].rank):
        first = best.setdefault(match.key, index)
        if first == index or match.key in headings.lists:
            used[index] = match
        elif matches[first].rank == match.rank:
            both = " and ".join(quoted(raw.header[each].text) for each in (first, index))
            faults.add(line, f"the columns {both} both give the {match.key}; keep one")
    _note_ignored(raw, used, headings, faults)
    columns = []
    for index, match in sorted(used.items()):
        heading = raw.header[index].text
        is_duration = match.key in headings.durations
        if is_duration and match.unit is None:
            faults.warn(line, f"reading bare numbers under {quoted(heading)} as seconds")
        mark = _decimal_mark(raw, index) if is_duration else "."
        columns.append(Column(match.key, index, heading, match.unit or "s", mark))
    return columns


def _suits(raw: RawTable, index: int, words: Collection[str] | None) -> bool:
    if words is None:
        return True
    texts = {row[index].text.lower() for row in raw.rows if index < len(row)} - EMPTY_WORDS
    return not texts or not texts.isdisjoint(words)


def _note_ignored(
    raw: RawTable, used: dict[int, HeadingMatch], headings: KnownHeadings, faults: Faults
) -> None:
    line, keys = raw.header[0].line, {match.key for match in used.values()}
    filled = {index for row in raw.rows for index, cell in enumerate(row) if cell.text}
    ignored = []
    for index, cell in enumerate(raw.header):
        if index in used or not (cell.text or index in filled):
            continue
        ignored.append(cell.text or f"column {index + 1}")
        key, right = headings.misspelled(cell.text) or ("", "")
        if not key or key in keys:
            continue
        if key not in headings.minor:
            faults.add(line, f"unknown column {quoted(cell.text)}; {suggestion(quoted(right))}")
        else:
            remedy = "fill it with yes or no" if headings.match(cell.text) else f'head it "{right}"'
            faults.warn(
                line, f"the column {quoted(cell.text)} does not set {key}; for that, {remedy}"
            )
    if raw.delimiter is None:
        ignored += [f"column {index + 1}" for index in sorted(filled) if index >= len(raw.header)]
    if ignored:
        names = ", ".join(map(quoted, ignored)) if len(ignored) < NAMED_COLUMNS else listed(ignored)
        faults.warn(line, f"ignoring the column{'s' * (len(ignored) > 1)} {names}")


def _check_widths(raw: RawTable, faults: Faults) -> None:
    """A delimiter inside an unquoted cell moves the cells after it under the wrong headings."""
    if raw.delimiter is None or not raw.rows:
        return
    named = max(index for index, cell in enumerate(raw.header) if cell.text) + 1
    usual = max(len(raw.header), Counter(map(len, raw.rows)).most_common(1)[0][0])
    for row in raw.rows:
        spilled = any(cell.text for cell in row[len(raw.header) :])
        if spilled or (len(row) > usual and row[named - 1].text and raw.delimiter != "\t"):
            faults.add(
                row[0].line,
                f"the row has {len(row)} cells, and the header {len(raw.header)}; "
                f"put a cell that holds {quoted(raw.delimiter)} in double quotes",
            )


def _decimal_mark(raw: RawTable, index: int) -> DecimalMark:
    """The decimal mark of the column's unambiguous numbers; without any, the delimiter decides."""
    texts = [row[index].text for row in raw.rows if index < len(row) and not row[index].number]
    marks = {first or second for first, second in _UNAMBIGUOUS_DECIMAL.findall(" ".join(texts))}
    if marks:
        return "unknown" if len(marks) > 1 else "," if "," in marks else "."
    # Spreadsheets use semicolons where the comma marks decimals, and the point thousands.
    if raw.delimiter == ";" or (raw.delimiter != "," and any(map(str.isdigit, texts))):
        return "unknown"
    return "."


def _is_total(row: Row, columns: list[Column]) -> bool:
    """Whether the row's name is a word like "total", and its other cells hold only figures."""
    texts = {
        column.key: column.cell(row).text.lower()
        for column in columns
        if column.key not in ("duration", "timeout")
    }
    return texts.pop("name").rstrip(":") in _TOTALS and not any(
        character.isalpha() for text in texts.values() for character in text
    )
