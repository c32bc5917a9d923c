"""Reads the sheets of an OpenDocument workbook into rows."""

import math
import re
from dataclasses import replace
from datetime import datetime

from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.formats.number_formats import number_cell
from dispatcher.inputs.formats.workbook_archive import UNCALCULATED, Merge, WorkbookArchive
from dispatcher.inputs.formats.xml_stream import Element

_EPOCH = datetime(1899, 12, 30)
_TIME = re.compile(r"(-?)P(?:([0-9]+)D)?T?(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9.]+)S)?")
_SPACING = {"s": " ", "tab": "\t", "line-break": "\n"}
MAX_REPEATED_SPACES = 100
"""One short element can ask for any number of spaces."""


class _Sheet:
    def __init__(self, archive: WorkbookArchive, table: Element) -> None:
        self.table = table
        self._archive = archive
        self._rows: dict[int, Row] = {}
        self._merges: list[Merge] = []
        self._next_line = 1

    def add_row(self, row: Element) -> None:
        first = self._next_line
        self._next_line += _count(row.local_attributes(), "number-rows-repeated")
        column = 0
        for source in row.children:
            attributes = source.local_attributes()
            columns = range(column, column + _count(attributes, "number-columns-repeated"))
            column = columns.stop
            # Empty cells are repeated to the edge of the sheet, and must cost nothing.
            if source.tag != "table-cell" or not (cell := _cell(source, attributes)).raw:
                continue
            width = _count(attributes, "number-columns-spanned")
            height = _count(attributes, "number-rows-spanned")
            for line in range(first, self._next_line):
                cells, copy = self._rows.setdefault(line, []), replace(cell, line=line)
                for each in columns:
                    self._archive.put(cells, each, copy)
                if width * height > 1:
                    self._merges.append(Merge(columns.start, width, line, line + height - 1))

    def rows(self) -> list[Row]:
        return self._archive.merged(self._rows, self._merges)


def read_ods(archive: WorkbookArchive) -> list[tuple[str, list[Row]]]:
    """The name and rows of each visible sheet."""
    hidden_styles = set()
    sheets: list[_Sheet] = []
    for element in archive.elements("content.xml", "table-properties", "table-row"):
        if element.tag == "table-properties":
            if element.parent and element.local_attributes().get("display") == "false":
                hidden_styles.add(element.parent.local_attributes()["name"])
        elif table := _sheet_around(element):
            if not sheets or sheets[-1].table is not table:
                sheets.append(_Sheet(archive, table))
            sheets[-1].add_row(element)
    return [
        (attributes.get("name", ""), sheet.rows())
        for sheet in sheets
        if (attributes := sheet.table.local_attributes()).get("style-name") not in hidden_styles
    ]


def _sheet_around(element: Element) -> Element | None:
    """Rows may be in groups. A table that is not a sheet holds the data of a link or a chart."""
    while element.tag != "table" and element.parent:
        element = element.parent
    return element if element.parent and element.parent.tag == "spreadsheet" else None


def _count(attributes: dict[str, str], name: str) -> int:
    return max(1, int(attributes.get(name, 1)))


def _cell(source: Element, attributes: dict[str, str]) -> Cell:
    shown = "\n".join(_text(child) for child in source.children if child.tag in ("p", "h"))
    # LibreOffice marks an error with a second value-type, in a namespace of its own.
    kinds = {text for key, text in source.attributes.items() if key.endswith(":value-type")}
    if "error" in kinds:
        return Cell(0, shown or "#", fault=f"holds the spreadsheet error {shown}")
    if "formula" in attributes and not source.child("p"):
        stored = [text for key, text in attributes.items() if key.endswith("value")]
        if all(text in ("", "0", "0.0") for text in stored):
            return Cell(0, "=", fault=UNCALCULATED)
    if "boolean" in kinds:
        return Cell(0, attributes.get("boolean-value", shown))
    if "date" in kinds:
        return Cell(0, attributes["date-value"].replace("T", " ").removesuffix(" 00:00:00"))
    if "time" in kinds and (time := _TIME.fullmatch(attributes["time-value"])) and not time[1]:
        days, hours, minutes, seconds = map(float, time.groups("0")[1:])
        code = "h:mm" if re.match(rf"0?{hours:.0f}:{minutes:02.0f}(?![:.,])", shown) else "h:mm:ss"
        return number_cell(0, days + (hours + (minutes + seconds / 60) / 60) / 24, code, _EPOCH)
    if attributes.get("value") and math.isfinite(value := float(attributes["value"])):
        return number_cell(0, value, _number_format(shown, value), _EPOCH)
    return Cell(0, attributes.get("string-value") or shown)


def _number_format(shown: str, value: float) -> str:
    """The format code that keeps the padding or unit shown. The digits shown may be rounded."""
    if re.fullmatch(r"[0-9]+([.,][0-9]+)?", shown) and float(shown.replace(",", ".")) == value:
        return re.sub("[0-9]", "0", shown).replace(",", ".")
    unit = re.fullmatch(r"[-0-9.,\s]+([^\W\d]+)\.?", shown)
    return f'0 "{unit[1]}"' if unit else "0%" if shown.endswith("%") else ""


def _text(element: Element) -> str:
    if element.tag in _SPACING:
        count = min(_count(element.local_attributes(), "c"), MAX_REPEATED_SPACES)
        return _SPACING[element.tag] * count
    texts, start = [], 0
    for child in element.children:
        texts += [*element.pieces[start : child.pieces_before], _text(child)]
        start = child.pieces_before
    return "".join([*texts, *element.pieces[start:]])
