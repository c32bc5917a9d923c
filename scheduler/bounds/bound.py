"""A lower bound on the makespan, with its reason."""

from dataclasses import dataclass
from typing import Literal

Cause = Literal["chain", "machines", "width", "resource", "clique", "preemptive", "search"]


@dataclass(frozen=True, slots=True)
class Bound:
    """No plan is shorter than `ticks`, because of `tests`."""

    ticks: int
    cause: Cause
    tests: tuple[int, ...] = ()
    subject: int = 0
    """The set of machines, or the resource, that the cause is about."""


def strongest(*bounds: Bound) -> Bound:
    """The highest; of equals the first, so list the easiest to explain first."""
    return max(bounds, key=lambda bound: bound.ticks)
