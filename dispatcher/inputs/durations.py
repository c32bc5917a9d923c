"""Durations as people type them, and as tcsched writes them."""

import re
import unicodedata
from decimal import Decimal
from typing import Literal

from dispatcher.inputs.limits import MAX_SECONDS
from dispatcher.model.text import quoted

DecimalMark = Literal[".", ",", "unknown"]

_SPELLINGS = {
    "0.000001": "us μs microsecond microseconds",
    "0.001": "ms msec msecs millis millisecond milliseconds",
    "1": "s sec secs sek second seconds",
    "60": "m min mins minute minutes",
    "3600": "h hr hrs hour hours",
    "86400": "d day days",
    "604800": "w week weeks",
}
UNITS = {word: Decimal(size) for size, words in _SPELLINGS.items() for word in words.split()}
LONGEST_TEXT = 400
"""Room for the smallest float, written out in full."""

_NUMBER = r"(?:[0-9]{1,3}(?:[ '\u2019][0-9]{3})++(?![0-9])|(?=[.,]?[0-9]))[0-9.,]*+"
_BARE = re.compile(rf"({_NUMBER})(e[+-]?[0-9]{{1,3}})?")
_PART = re.compile(rf"({_NUMBER}) ?([^\W\d_]++)(?:\.(?![0-9]))?,? ?(?:and )?")
_CLOCK = re.compile(
    r"(?:([0-9]+) days?,? )?([0-9]+):([0-9]{1,2})(?::([0-9]{1,2}))?(?:[.,]([0-9]+))? ?([a-z]*)"
)
_ISO = re.compile(r"p([0-9.,]+[wd])?(?:t((?:[0-9.,]+[hms])+))?")
_THOUSANDS = re.compile(r"([1-9][0-9]{0,2})([.,])([0-9]{3})")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([.,])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")
_NOT_A_DURATION = "is not a duration; write it like 90, 90s, 1.5 min, 1h30m or 0:01:30"


def parse_duration(text: str, *, unit: str = "s", mark: DecimalMark = ".") -> float:
    """Seconds, or a ValueError with the cause.

    `unit` is that of a bare number. `mark` is the file's decimal mark: a number like `1,500` is
    read only where its separator is known to be that mark.
    """
    typed = " ".join(unicodedata.normalize("NFKC", text).lower().split()).removeprefix("+")
    try:
        if len(typed) > LONGEST_TEXT:
            raise ValueError(_NOT_A_DURATION)
        if re.match(r"[-\u2212\u2013] ?[.,]?[0-9]", typed):
            raise ValueError("is negative; a duration is zero or more")
        seconds = _seconds(typed, UNITS[unit], mark)
        if seconds > MAX_SECONDS:
            raise ValueError(f"is over the limit of {MAX_SECONDS // 86400} days")
    except ValueError as error:
        raise ValueError(f"{quoted(text)} {error}") from None
    return float(seconds)


def write_duration(seconds: float) -> str:
    """Text that reads back as exactly these seconds: `2h`, `20m`, `90s`, `0.25s`."""
    for suffix, size in (("h", 3600), ("m", 60)):
        if seconds and seconds % size == 0:
            return f"{seconds // size:.0f}{suffix}"
    return f"{Decimal(repr(seconds)).normalize():f}s"


def _seconds(typed: str, unit: Decimal, mark: DecimalMark) -> Decimal:
    if bare := _BARE.fullmatch(typed):
        if bare[2]:
            return _number(bare[1].replace(",", "."), ".").scaleb(int(bare[2][1:])) * unit
        return _number(bare[1], mark) * unit
    if clock := _CLOCK.fullmatch(typed):
        return _clock_seconds(clock)
    if iso := _ISO.fullmatch(typed):
        return _summed_parts("".join(iso.groups("")).replace(",", "."), ".")
    return _summed_parts(typed, mark)


def _summed_parts(typed: str, mark: DecimalMark) -> Decimal:
    total, position, last = Decimal(0), 0, None
    while part := _PART.match(typed, position):
        if part[2] not in UNITS:
            raise ValueError(f"has the unknown unit {quoted(part[2])}; use ms, s, min, h or d")
        if last is not None and UNITS[part[2]] >= last:
            raise ValueError("must give each unit once, the largest first, as in 1h30m")
        last, position = UNITS[part[2]], part.end()
        total += _number(part[1], mark) * last
    if position and _BARE.fullmatch(typed, position):
        raise ValueError(f"is ambiguous: {typed[position:]} has no unit; write it like 1h30m")
    if not position or position < len(typed):
        raise ValueError(_NOT_A_DURATION)
    return total


def _clock_seconds(clock: re.Match[str]) -> Decimal:
    days, first, second, third, fraction, word = clock.groups("")
    if word in ("am", "pm") and third and 1 <= int(first) <= 12:
        # How a spreadsheet with a 12-hour clock shows a time cell.
        first, word = str(int(first) % 12 + (12 if word == "pm" else 0)), ""
    if int(second) > 59 or int(third or 0) > 59:
        raise ValueError("has more than 59 minutes or seconds after a colon")
    unit = UNITS.get(word)
    if third and (not word or unit == 3600):
        hours, minutes, seconds = first, second, third
    elif not third and (unit == 60 or (fraction and not word)):
        hours, minutes, seconds = "0", first, second
    elif not third and not fraction and unit == 3600:
        hours, minutes, seconds = first, second, "0"
    elif word:
        raise ValueError(_NOT_A_DURATION)
    else:
        raise ValueError(
            "is ambiguous: it may be minutes and seconds, or hours and minutes; "
            f"write {first}m{second}s or {first}h{second}m"
        )
    whole = ((int(days or 0) * 24 + int(hours)) * 60 + int(minutes)) * 60 + int(seconds)
    return Decimal(f"{whole}.{fraction}")


def _number(typed: str, mark: DecimalMark) -> Decimal:
    if (either := _THOUSANDS.fullmatch(typed)) and either[2] != mark:
        whole, separator, rest = either.groups()
        fraction = (rest.rstrip("0") or "0") if rest.endswith("0") else f"{rest}0"
        raise ValueError(
            f'is ambiguous: "{separator}" may mark decimals or thousands; '
            f"write {whole}{separator}{fraction} or {whole}{rest}"
        )
    digits = re.sub("[ '\u2019]", "", typed)
    if digits.count(".") + digits.count(",") <= 1:
        return Decimal(digits.replace(",", "."))
    if grouped := _GROUPED.fullmatch(digits):
        return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}")
    raise ValueError(_NOT_A_DURATION)
