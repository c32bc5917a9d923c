"""Reads a column of dates. All must fit one format, so that no day is taken for a month."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

_DATE_FORMATS = (
    *("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%m-%Y", "%d-%b-%Y", "%d %b %Y"),
    *("%d.%m.%y", "%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%d %B %Y"),
)
_CLOCK = re.compile(
    r"(?i)([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9])(?:[.,][0-9]+)?)?\s?(?:([ap])m|z|utc)?"
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_TIME_FORMATS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")


def parse_timestamp(text: str) -> float | None:
    """ISO 8601, in local time unless it names a zone; Unix time; or a spreadsheet's days."""
    try:
        if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?", text):
            return float(text)
        if re.fullmatch(r"[0-9]{13}", text):
            return int(text) / 1000
        if re.fullmatch(r"[3-6][0-9]{4}(\.[0-9]+)?", text):
            return _in_range(_SPREADSHEET_EPOCH + timedelta(days=float(text)))
        return _in_range(datetime.fromisoformat(text.replace(" UTC", "Z")))
    except ValueError:
        return None


def clock_seconds(text: str) -> int | None:
    """The seconds since midnight, if a clock could show the text: `14:32:10`, `2:32 PM`."""
    if not (clock := _CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds = map(int, clock.groups("0")[:3])
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "p")
    return (hours * 60 + minutes) * 60 + seconds


def with_clock(date: str, clock: str) -> str:
    """The date with the time of day after it, unless it has one already."""
    seconds = clock_seconds(clock)
    if seconds is None or ":" in date or not re.search("[0-9]", date):
        return date
    if timestamp := parse_timestamp(date):
        local = datetime.fromtimestamp(timestamp)
        if local.hour or local.minute or local.second:
            return date
        date = local.date().isoformat()
    return f"{date} {seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def write_timestamp(timestamp: float) -> str:
    """ISO 8601 in UTC, to the microsecond."""
    return datetime.fromtimestamp(timestamp, UTC).isoformat()


def parse_date_column(texts: Sequence[str]) -> dict[str, float]:
    """The timestamp of each text, or a ValueError with the cause."""
    timestamps = {text: parse_timestamp(text) for text in texts}
    others = [text for text, timestamp in timestamps.items() if timestamp is None]
    readings = {reading for day in _DATE_FORMATS if (reading := _read_all(others, day))}
    if others and len(readings) != 1:
        raise ValueError("may have the day or the month first" if readings else "are not all dates")
    known = {text: timestamp for text, timestamp in timestamps.items() if timestamp is not None}
    return known | dict(zip(others, readings.pop() if others else (), strict=True))


def _read_all(texts: list[str], day: str) -> tuple[float, ...] | None:
    timestamps = []
    clocks = list(_TIME_FORMATS)
    for text in texts:
        for clock in clocks:
            try:
                timestamps.append(_in_range(datetime.strptime(" ".join(text.split()), day + clock)))
            except ValueError:
                continue
            # The next text is likely to have the same form.
            clocks.insert(0, clocks.pop(clocks.index(clock)))
            break
        else:
            return None
    return tuple(timestamps)


def _in_range(date: datetime) -> float:
    if not 1970 <= date.year < 3000:
        raise ValueError(date)
    return date.timestamp()
