"""The grid of cells that text tables and workbooks are both read into."""

from dataclasses import dataclass

_BLANKS = " \t\n\r\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"


@dataclass(slots=True)
class Cell:
    """What a cell shows. In a workbook, its line is its row."""

    line: int
    raw: str = ""
    number: bool = False
    """A workbook holds it as a number, so its point is a decimal point."""
    fault: str | None = None
    """Why its value cannot be used."""
    warning: str | None = None
    """Why its value may not be what was meant."""
    width: int = 1
    """How many columns it is merged across."""

    @property
    def text(self) -> str:
        """Without stray spaces, and with a plain one for each no-break space."""
        return self.raw.strip(_BLANKS).replace("\xa0", " ")


Row = list[Cell]


def with_merged_headings(header: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
    """The header, with a merged heading over each filled column that it covers; and the rows."""
    if all(cell.width == 1 for cell in header):
        return header, rows
    # A repeat of the header would no longer be recognised once the header has changed.
    headings = [cell.text for cell in header]
    rows = [row for row in rows if [cell.text for cell in row] != headings]
    filled = {index for row in rows for index, cell in enumerate(row) if cell.text}
    spread = header + [Cell(header[0].line)] * (max(filled, default=0) + 1 - len(header))
    heading, end = header[0], 0
    for index, cell in enumerate(spread):
        if index >= end:
            heading, end = cell, index + cell.width
        elif index in filled:
            spread[index] = heading
    return spread, rows
