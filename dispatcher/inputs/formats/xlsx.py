"""Reads the sheets of an xlsx workbook into rows."""

import math
import posixpath
import re
from collections.abc import Iterator
from datetime import datetime

from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.formats.number_formats import BUILT_IN_FORMATS, number_cell
from dispatcher.inputs.formats.workbook_archive import UNCALCULATED, Merge, WorkbookArchive
from dispatcher.inputs.formats.xml_stream import Element

_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


def main_part(archive: WorkbookArchive) -> str:
    """The name of the part that lists the sheets."""
    links = _links(archive, "") if archive.has("_rels/.rels") else ()
    return next((part for _, kind, part in links if kind == "officeDocument"), "xl/workbook.xml")


class XlsxReader:
    """Holds what a workbook's cells refer to: its strings, formats and first day."""

    def __init__(self, archive: WorkbookArchive) -> None:
        self._archive = archive
        self._strings: list[str] = []
        self._formats: list[str] = []
        self._epoch = datetime(1899, 12, 30)
        self._calculated = True

    def sheets(self, main: str) -> list[tuple[str, list[Row]]]:
        """The name and rows of each visible sheet that the part `main` lists."""
        archive, parts, visible = self._archive, {}, []
        for link, kind, part in _links(archive, main):
            if kind == "worksheet":
                parts[link] = part
            elif kind == "sharedStrings" and archive.has(part):
                self._strings = [_string(item) for item in archive.elements(part, "si")]
            elif kind == "styles" and archive.has(part):
                self._formats = _formats(archive.elements(part, "numFmts", "cellXfs"))
        for element in archive.elements(main, "workbookPr", "sheet", "calcPr"):
            attributes = element.local_attributes()
            if attributes.get("date1904") in ("1", "true"):
                self._epoch = datetime(1904, 1, 1)
            if attributes.get("fullCalcOnLoad") in ("1", "true"):
                self._calculated = False
            if attributes.get("id") in parts and attributes.get("state", "visible") == "visible":
                visible.append((attributes["name"], parts[attributes["id"]]))
        return [(name, self._rows(part)) for name, part in visible]

    def _rows(self, part: str) -> list[Row]:
        rows: dict[int, Row] = {}
        merges = []
        line = 0
        for element in self._archive.elements(part, "row", "mergeCell"):
            if element.tag == "mergeCell":
                merges.append(_merge(element.attributes["ref"]))
                continue
            line, column = int(element.attributes.get("r", line + 1)), -1
            for source in element.children:
                place = source.attributes.get("r")
                column = _column_and_row(place)[0] if place else column + 1
                if source.children and ((cell := self._cell(line, source)).raw or cell.fault):
                    self._archive.put(rows.setdefault(line, []), column, cell)
        return self._archive.merged(rows, merges)

    def _cell(self, line: int, source: Element) -> Cell:
        kind = source.attributes.get("t", "n")
        if inline := source.child("is"):
            return Cell(line, _string(inline))
        stored = source.child("v")
        value = stored.text if stored else ""
        # A library that cannot calculate stores nothing, or 0 and asks for a full calculation.
        if value in ("", "0", "0.0") and source.child("f"):
            has_result = value or (stored and kind == "str")
            if not has_result or (value and not self._calculated):
                return Cell(line, "=", fault=UNCALCULATED)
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


def _links(archive: WorkbookArchive, source: str) -> Iterator[tuple[str, str, str]]:
    """The id, kind and name of each part that the part `source` refers to."""
    folder, name = posixpath.split(source)
    for link in archive.elements(f"{folder}/_rels/{name}.rels".lstrip("/"), "Relationship"):
        target = posixpath.join("/", folder, link.attributes["Target"].replace("\\", "/"))
        kind = link.attributes["Type"].rpartition("/")[2]
        yield link.attributes["Id"], kind, posixpath.normpath(target).lstrip("/")


def _merge(reference: str) -> Merge:
    first, _, last = reference.partition(":")
    (left, top), (right, bottom) = _column_and_row(first), _column_and_row(last or first)
    return Merge(left, right - left + 1, top, bottom)
