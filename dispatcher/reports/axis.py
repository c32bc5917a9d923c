"""The chart's time axis: round ticks for each zoom."""

from dataclasses import dataclass

from dispatcher.reports.wording import clock

ZOOMS = (1, 4, 16)
"""How many windows wide the chart can be made. chart.css has a rule for each."""
TICKS_IN_VIEW = 10
_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_STEPS = (
    *(base * scale for scale in (0.001, 0.01, 0.1, 1) for base in (1, 2, 5)),
    *(base * scale for scale in (1, _MINUTE) for base in (10, 15, 30, 60, 120, 300)),
    12 * _HOUR,
)


@dataclass(frozen=True, slots=True)
class Tick:
    """A labelled grid line."""

    seconds: float
    label: str


def ticks(span: float, zoom: int) -> list[Tick]:
    """Ticks from 0 to `span`, at most TICKS_IN_VIEW steps to a window."""
    least = span / zoom / TICKS_IN_VIEW
    step = next((step for step in _STEPS if step >= least), (least // _DAY + 1) * _DAY)
    times = (round(index * step, 3) for index in range(int(span / step) + 1))
    return [Tick(seconds, _label(seconds, step, span)) for seconds in times]


def _label(seconds: float, step: float, span: float) -> str:
    if not seconds:
        return "0"
    if step >= _HOUR:
        return f"{seconds / _HOUR:g} h"
    if step >= _MINUTE:
        return f"{seconds / _MINUTE:g} min" if span < 2 * _HOUR else clock(seconds)
    return f"{seconds:g} s" if span < 3 * _MINUTE else clock(seconds)
