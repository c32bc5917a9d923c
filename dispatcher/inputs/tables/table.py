"""Sorts a table's cells under the keys that its headings stand for."""

import re
from collections import Counter
from dataclasses import dataclass

from dispatcher.inputs.durations import UNITS, DecimalMark, parse_duration
from dispatcher.inputs.faults import Faults, quoted
from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.limits import MAX_COLUMNS, MAX_VALUES
from dispatcher.inputs.tables.headings import Meaning, Vocabulary
from dispatcher.inputs.tables.search import Grid, find_grid
from dispatcher.model.spelling import suggestion
from dispatcher.model.text import listed

NONE = frozenset({"", "-", "--", "\u2013", "\u2014", "\u2212", "n/a", "none"})
NAMED_COLUMNS = 50
"""Up to so many ignored columns, a warning names each."""
_TOTALS = frozenset({"total", "totals", "sum", "grand total"})
_SURE_DECIMAL = re.compile(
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


def read_table(data: bytes, vocabulary: Vocabulary, faults: Faults) -> Table:
    """The table in a CSV, TSV or xlsx file. It has a column of names."""
    grid = find_grid(data, vocabulary, faults)
    if len(grid.header) > MAX_COLUMNS:
        faults.stop(grid.header[0].line, f"the table is over the limit of {MAX_COLUMNS:,} columns")
    columns = _columns(grid, vocabulary, faults)
    if len(columns) * len(grid.rows) > MAX_VALUES:
        faults.stop(0, f"the table is over the limit of {MAX_VALUES:,} cells")
    _check_widths(grid, faults)
    rows = []
    warned = set()
    for row in grid.rows:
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
    return Table(grid.header[0].line, columns, rows)


def _columns(grid: Grid, vocabulary: Vocabulary, faults: Faults) -> list[Column]:
    line = grid.header[0].line
    meanings = {
        index: meaning
        for index, cell in enumerate(grid.header)
        if (meaning := vocabulary.meaning(cell.text))
    }
    used: dict[int, Meaning] = {}
    best: dict[str, int] = {}
    for index, meaning in sorted(meanings.items(), key=lambda pair: pair[1].rank):
        first = best.setdefault(meaning.key, index)
        if first == index or vocabulary.topics[meaning.key].form == "list":
            used[index] = meaning
        elif meanings[first].rank == meaning.rank:
            both = " and ".join(quoted(grid.header[each].text) for each in (first, index))
            faults.add(line, f"the columns {both} both give the {meaning.key}; keep one")
    _note_ignored(grid, used, vocabulary, faults)
    columns = []
    for index, meaning in sorted(used.items()):
        heading = grid.header[index].text
        timed = vocabulary.topics[meaning.key].form == "duration"
        if timed and meaning.unit is None:
            faults.warn(line, f"reading bare numbers under {quoted(heading)} as seconds")
        mark = _decimal_mark(grid, index) if timed else "."
        columns.append(Column(meaning.key, index, heading, meaning.unit or "s", mark))
    return columns


def _note_ignored(
    grid: Grid, used: dict[int, Meaning], vocabulary: Vocabulary, faults: Faults
) -> None:
    line, keys = grid.header[0].line, {meaning.key for meaning in used.values()}
    filled = {index for row in grid.rows for index, cell in enumerate(row) if cell.text}
    ignored = []
    for index, cell in enumerate(grid.header):
        if index in used or not (cell.text or index in filled):
            continue
        ignored.append(cell.text or f"column {index + 1}")
        if (slip := vocabulary.misspelled(cell.text)) and slip[0] not in keys:
            faults.add(line, f"unknown column {quoted(cell.text)}; {suggestion(quoted(slip[1]))}")
    if grid.delimiter is None:
        ignored += [f"column {index + 1}" for index in sorted(filled) if index >= len(grid.header)]
    if ignored:
        names = ", ".join(map(quoted, ignored)) if len(ignored) < NAMED_COLUMNS else listed(ignored)
        faults.warn(line, f"ignoring the column{'s' * (len(ignored) > 1)} {names}")


def _check_widths(grid: Grid, faults: Faults) -> None:
    """A delimiter inside an unquoted cell moves the cells after it under the wrong headings."""
    if grid.delimiter is None or not grid.rows:
        return
    named = max(index for index, cell in enumerate(grid.header) if cell.text) + 1
    usual = max(len(grid.header), Counter(map(len, grid.rows)).most_common(1)[0][0])
    for row in grid.rows:
        spilled = any(cell.text for cell in row[len(grid.header) :])
        if spilled or (len(row) > usual and row[named - 1].text and grid.delimiter != "\t"):
            faults.add(
                row[0].line,
                f"the row has {len(row)} cells, and the header {len(grid.header)}; "
                f"put a cell that holds {quoted(grid.delimiter)} in double quotes",
            )


def _decimal_mark(grid: Grid, index: int) -> DecimalMark:
    """Settles `1,500` by the column's other numbers, or else by the kind of file."""
    texts = [row[index].text for row in grid.rows if index < len(row) and not row[index].number]
    marks = {first or second for first, second in _SURE_DECIMAL.findall(" ".join(texts))}
    if marks:
        return "unknown" if len(marks) > 1 else "," if "," in marks else "."
    # Spreadsheets use semicolons where the comma marks decimals, and the point thousands.
    if grid.delimiter == ";" or (grid.delimiter != "," and any(map(str.isdigit, texts))):
        return "unknown"
    return "."


def _is_total(row: Row, columns: list[Column]) -> bool:
    """A last row that has a word for a sum as its name, and otherwise only figures."""
    texts = {
        column.key: column.cell(row).text.lower()
        for column in columns
        if column.key not in ("duration", "timeout")
    }
    return texts.pop("name").rstrip(":") in _TOTALS and not any(
        character.isalpha() for text in texts.values() for character in text
    )
