"""What the readers of xlsx and ods share: parts, merged cells, and the limits on size."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import unquote
from zipfile import ZipFile

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.formats.xml_stream import Element, xml_elements
from dispatcher.inputs.limits import (
    MAX_EXPANDED_CHARACTERS,
    MAX_UNPACKED_BYTES,
    MAX_VALUES,
    MEBIBYTE,
)

UNCALCULATED = "is a formula with no stored result; recalculate it in a spreadsheet and save it"


class Merge(NamedTuple):
    """A block of merged cells. Its value is in the first column of its top row."""

    column: int
    width: int
    top: int
    bottom: int


class WorkbookArchive:
    """The parts of a zipped workbook, and a count of the cells that were made from them."""

    def __init__(self, archive: ZipFile, faults: Faults) -> None:
        self._archive = archive
        self._faults = faults
        self._cells = 0
        self._characters = 0
        # zipfile never unpacks more than a member declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // MEBIBYTE
            faults.stop(0, f"the workbook unpacks to more than the limit of {limit} MiB")
        self._unread = {_part_key(name): name for name in archive.namelist()}

    def has(self, part: str) -> bool:
        """Whether the part is there, and was not read yet."""
        return _part_key(part) in self._unread

    def read(self, part: str) -> bytes:
        """Each part can be read once, or the limit on the unpacked size would bound nothing."""
        return self._archive.read(self._unread.pop(_part_key(part)))

    def elements(self, part: str, *tags: str) -> Iterator[Element]:
        """The part's XML elements that have one of the tags."""
        return xml_elements(self.read(part), tags, Faults(f"{self._faults.file}({part})"))

    def put(self, row: Row, column: int, cell: Cell) -> None:
        """Set a cell of a row, within the limits on cells and text."""
        missing = column + 1 - len(row)
        self._cells += max(missing, 1)
        self._characters += len(cell.raw)
        if self._cells > MAX_VALUES or self._characters > MAX_EXPANDED_CHARACTERS:
            limit = f"{MAX_VALUES:,} cells or {MAX_EXPANDED_CHARACTERS // MEBIBYTE} MiB of text"
            self._faults.stop(cell.line, f"the workbook is over the limit of {limit}")
        row += [Cell(cell.line)] * missing
        row[column] = cell

    def merged(self, rows: dict[int, Row], merges: Iterable[Merge]) -> list[Row]:
        """The rows in order. A merged cell gets its width, and is in each row that it covers."""
        lines = sorted(rows)
        for column, width, top, bottom in merges:
            if column < len(rows.get(top, [])):
                first = rows[top][column]
                for line in lines[bisect_left(lines, top) : bisect_right(lines, bottom)]:
                    self.put(rows[line], column, replace(first, line=line, width=width))
        return [rows[line] for line in lines]


def _part_key(name: str) -> str:
    """Part names ignore case, and writers differ in how they spell slashes and spaces."""
    return unquote(name).replace("\\", "/").lstrip("/").lower()
