"""Keeps a spreadsheet from taking exported text for a formula."""

import re

# Text that already begins with apostrophes gains one more, so that the step can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def csv_safe(text: str) -> str:
    """The text, behind an apostrophe if it starts as a formula does."""
    return f"'{text}" if _FORMULA.match(text) else text


def csv_original(cell: str) -> str:
    """The text that `csv_safe` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
