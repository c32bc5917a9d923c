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

    @property
    def text(self) -> str:
        """Without stray spaces, and with a plain one for each no-break space."""
        return self.raw.strip(_BLANKS).replace("\xa0", " ")


Row = list[Cell]
