"""Reads a column of dates. All of it must fit one form, so that no day is taken for a month."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

_DAYS = ("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%m-%Y", "%d-%b-%Y", "%d %b %Y")
_SHORT_DAYS = ("%d.%m.%y", "%d/%m/%y", "%m/%d/%y", "%d-%b-%y")
_WORDY_DAYS = ("%b %d, %Y", "%B %d, %Y", "%d %B %Y")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")


def iso_moment(text: str) -> float | None:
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


def write_moment(moment: float) -> str:
    """ISO 8601 in UTC, to the microsecond."""
    return datetime.fromtimestamp(moment, UTC).isoformat()


def column_moments(texts: Sequence[str]) -> dict[str, float]:
    """The moment of each text, or a ValueError with the cause."""
    moments = {text: iso_moment(text) for text in texts}
    others = [text for text, moment in moments.items() if moment is None]
    readings = {
        reading
        for day in (*_DAYS, *_SHORT_DAYS, *_WORDY_DAYS)
        if (reading := _read_all(others, day))
    }
    if others and len(readings) != 1:
        raise ValueError("may have the day or the month first" if readings else "are not all dates")
    known = {text: moment for text, moment in moments.items() if moment is not None}
    return known | dict(zip(others, readings.pop() if others else (), strict=True))


def _read_all(texts: list[str], day: str) -> tuple[float, ...] | None:
    moments = []
    clocks = list(_CLOCKS)
    for text in texts:
        for clock in clocks:
            try:
                moments.append(_in_range(datetime.strptime(" ".join(text.split()), day + clock)))
            except ValueError:
                continue
            # The next text is likely to have the same form.
            clocks.insert(0, clocks.pop(clocks.index(clock)))
            break
        else:
            return None
    return tuple(moments)


def _in_range(moment: datetime) -> float:
    if not 1970 <= moment.year < 3000:
        raise ValueError(moment)
    return moment.timestamp()
