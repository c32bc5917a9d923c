"""Durations and lists in words, for messages."""

from collections.abc import Sequence

MOST_NAMES = 4


def spoken(seconds: float) -> str:
    """A duration to two or three figures: `250 ms`, `4.2 s`, `3 min 5 s`, `2 h 10 min`."""
    if 0 < seconds < 0.9995:
        return f"{seconds * 1000:.3g} ms"
    if seconds < 59.95:
        return f"{round(seconds, 1):g} s"
    if round(seconds) < 3600:
        minutes, rest = divmod(round(seconds), 60)
        return f"{minutes} min {rest} s" if rest else f"{minutes} min"
    hours, rest = divmod(round(seconds / 60), 60)
    return f"{hours} h {rest} min" if rest else f"{hours} h"


def listed(names: Sequence[str]) -> str:
    """One name or more: `a`, `a, b and c`, `a, b, c and 7 others`."""
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
