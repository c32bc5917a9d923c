"""Turns a workbook's number into the text that its format shows, without rounding it.

Not python-calamine: it gives no formats, so 5 shown as "5 min" would be 5 s, and "007" would be 7.
"""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from dispatcher.inputs.durations import UNITS
from dispatcher.inputs.formats.grid import Cell

BUILT_IN_FORMATS = {
    "2": "0.00",
    **dict.fromkeys(("9", "10"), "0%"),
    **dict.fromkeys(("14", "15", "16", "17", "27", "30", "31", "36", "57", "58"), "yyyy-mm-dd"),
    **dict.fromkeys(("18", "20", "32"), "h:mm"),
    **dict.fromkeys(("19", "21", "33", "45", "46", "47"), "h:mm:ss"),
    "22": "yyyy-mm-dd h:mm",
}
"""The formats that a workbook names by number only (ECMA-376), as far as they matter here."""

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[(?![hms]+\])[^\]]*\]|general|am/pm')
_LAST_DAY = 2_900_000
"""A day number before the year 9999, beyond which datetime overflows."""


def number_cell(line: int, value: float, code: str, epoch: datetime) -> Cell:
    """The cell for a number in the format `code`. Times and dates are counted in days."""
    kind, literal = _meaning(code)
    if kind == "number" or not 0 <= value < _LAST_DAY:
        return Cell(line, _digits(value, code) + literal, number=True)
    if kind == "date" or (kind == "datetime" and value >= 1):
        moment = epoch + timedelta(milliseconds=round(value * 86_400_000))
        return Cell(line, moment.isoformat(" ").removesuffix(" 00:00:00"))
    minutes, milliseconds = divmod(round(value * 86_400_000), 60_000)
    clock = f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")
    if kind == "hours":
        return Cell(
            line, clock, warning=f"is a time cell of hours and minutes, so it means {clock}"
        )
    return Cell(line, clock)


@lru_cache(maxsize=256)
def _meaning(code: str) -> tuple[Literal["number", "date", "datetime", "time", "hours"], str]:
    """What a format shows, and the unit that it writes after a number, as `0 "min"` does."""
    first = code.lower().split(";")[0]
    letters = set(_LITERAL.sub("", first))
    if "y" in letters:
        return "datetime" if letters & {"h", "s"} else "date", ""
    if "s" in letters or "[m" in first:
        return "time", ""
    if "h" in letters:
        return "hours", ""
    if letters & {"d", "m"}:
        return "date", ""
    unit = "".join(text or letter for text, letter in _LITERAL.findall(first)).strip(" .")
    return "number", f" {unit}" if unit in UNITS else "%" if "%" in letters else ""


def _digits(value: float, code: str) -> str:
    # A spreadsheet shows 15 figures, which hides the error in 0.1 + 0.2.
    digits = f"{Decimal(f'{value:.15g}').scaleb(2 if '%' in code else 0):f}"
    if padding := re.fullmatch(r"(0+)(?:\.(0+))?", code):
        whole, _, fraction = digits.partition(".")
        fraction = fraction.ljust(len(padding[2] or ""), "0")
        return f"{whole.zfill(len(padding[1]))}.{fraction}".removesuffix(".")
    return digits
