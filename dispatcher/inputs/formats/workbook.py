"""Reads the sheets of an xlsx workbook into rows.

Not python-calamine: it hides number formats, and reads errors and uncalculated formulas as empty.
"""

import io
import math
import posixpath
import re
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.formats.number_formats import BUILT_IN_FORMATS, number_cell
from dispatcher.inputs.formats.xml_stream import Element, xml_elements
from dispatcher.inputs.limits import (
    MAX_EXPANDED_CHARACTERS,
    MAX_UNPACKED_BYTES,
    MAX_VALUES,
    MEBIBYTE,
)

_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_READ_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    LookupError,
    ValueError,
)


def read_sheets(data: bytes, faults: Faults) -> list[tuple[str, list[Row]]]:
    """The name and rows of each visible sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _Workbook(archive, faults).sheets()
    except _READ_ERRORS:
        faults.stop(0, "this is not an xlsx workbook, or it is damaged; save it as xlsx or CSV")


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, faults: Faults) -> None:
        self._archive = archive
        self._faults = faults
        self._cells = 0
        self._characters = 0
        # zipfile never unpacks more than a member declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // MEBIBYTE
            faults.stop(0, f"the workbook unpacks to more than the limit of {limit} MiB")
        self._unread = set(archive.namelist())
        self._strings: list[str] = []
        self._formats: list[str] = []
        self._epoch = datetime(1899, 12, 30)

    def sheets(self) -> list[tuple[str, list[Row]]]:
        parts = {}
        for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship"):
            part = posixpath.normpath(posixpath.join("/xl", link.attributes["Target"]))[1:]
            kind = link.attributes["Type"].rpartition("/")[2]
            if kind == "worksheet":
                parts[link.attributes["Id"]] = part
            elif kind == "sharedStrings" and part in self._unread:
                self._strings = [_string(item) for item in self._elements(part, "si")]
            elif kind == "styles" and part in self._unread:
                self._formats = _formats(self._elements(part, "numFmts", "cellXfs"))
        found = []
        for element in self._elements("xl/workbook.xml", "workbookPr", "sheet"):
            attributes = {key.rpartition(":")[2]: text for key, text in element.attributes.items()}
            if attributes.get("date1904") in ("1", "true"):
                self._epoch = datetime(1904, 1, 1)
            if attributes.get("id") in parts and attributes.get("state", "visible") == "visible":
                found.append((attributes["name"], self._rows(parts[attributes["id"]])))
        return found

    def _elements(self, part: str, *tags: str) -> Iterator[Element]:
        # Each part is read once, or the limit on the unpacked size would bound nothing.
        self._unread.remove(part)
        return xml_elements(self._archive.read(part), tags, Faults(f"{self._faults.file}({part})"))

    def _rows(self, part: str) -> list[Row]:
        rows: dict[int, Row] = {}
        merges = []
        line = 0
        for element in self._elements(part, "row", "mergeCell"):
            if element.tag == "mergeCell":
                merges.append(element.attributes["ref"])
                continue
            line, column = int(element.attributes.get("r", line + 1)), -1
            for source in element.children:
                place = source.attributes.get("r")
                column = _column_and_row(place)[0] if place else column + 1
                if source.children and ((cell := self._cell(line, source)).raw or cell.fault):
                    self._put(rows.setdefault(line, []), column, cell)
        lines = sorted(rows)
        for merge in merges:
            (column, top), (_, bottom) = (
                _column_and_row(merge.split(":")[0]),
                _column_and_row(merge.split(":")[-1]),
            )
            # A cell merged downwards stands for each row that it covers.
            if column < len(rows.get(top, [])):
                first = rows[top][column]
                for line in lines[bisect_left(lines, top + 1) : bisect_right(lines, bottom)]:
                    self._put(rows[line], column, Cell(line, first.raw, first.number, first.fault))
        return [rows[line] for line in lines]

    def _put(self, row: Row, column: int, cell: Cell) -> None:
        missing = column + 1 - len(row)
        self._cells += max(missing, 1)
        self._characters += len(cell.raw)
        if self._cells > MAX_VALUES or self._characters > MAX_EXPANDED_CHARACTERS:
            limit = f"{MAX_VALUES:,} cells or {MAX_EXPANDED_CHARACTERS // MEBIBYTE} MiB of text"
            self._faults.stop(cell.line, f"the workbook is over the limit of {limit}")
        row += [Cell(cell.line)] * missing
        row[column] = cell

    def _cell(self, line: int, source: Element) -> Cell:
        kind = source.attributes.get("t", "n")
        if inline := source.child("is"):
            return Cell(line, _string(inline))
        stored = source.child("v")
        value = stored.text if stored else ""
        if not value and kind != "str" and source.child("f"):
            cause = "is a formula with no stored result; open the file in a spreadsheet and save it"
            return Cell(line, "=", fault=cause)
        if kind == "e":
            return Cell(line, value, fault=f"holds the spreadsheet error {value}")
        if kind == "b":
            return Cell(line, "true" if value == "1" else "false")
        if value and kind == "s":
            return Cell(line, self._strings[int(value)])
        if value and kind == "n" and math.isfinite(float(value)):
            style = int(source.attributes.get("s", 0))
            code = self._formats[style] if style < len(self._formats) else ""
            return number_cell(line, float(value), code, self._epoch)
        return Cell(line, value)


def _column_and_row(reference: str) -> tuple[int, int]:
    """`B7` is column 1 of row 7."""
    found = _REFERENCE.fullmatch(reference)
    if not found:
        raise ValueError(reference)
    column = 0
    for letter in found[1]:
        column = column * 26 + ord(letter) - ord("A") + 1
    return column - 1, int(found[2])


def _string(item: Element) -> str:
    runs = [item, *(child for child in item.children if child.tag == "r")]
    text = "".join(piece.text for run in runs if (piece := run.child("t")))
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text).replace("\r\n", "\n")


def _formats(lists: Iterator[Element]) -> list[str]:
    """The number format of each cell style."""
    entries = {each.tag: [child.attributes for child in each.children] for each in lists}
    codes = BUILT_IN_FORMATS | {
        own["numFmtId"]: own["formatCode"] for own in entries.get("numFmts", [])
    }
    return [codes.get(style.get("numFmtId", ""), "") for style in entries.get("cellXfs", [])]
