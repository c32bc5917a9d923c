"""The scheduling problem as plain data. Times are seconds, counted from the plan's start."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Test:
    """A test runs once, uninterrupted, on one machine, holding all its resources."""

    name: str
    duration: float
    machines: tuple[str, ...] = ()
    """The machines that can run it. Empty means any."""
    resources: Mapping[str, int] = field(default_factory=dict)
    """Units taken of each resource."""
    after: tuple[str, ...] = ()
    priority: int = 0
    """Higher goes earlier, where that costs no makespan."""
    not_before: float = 0


@dataclass(frozen=True, slots=True)
class Machine:
    """A machine runs one test at a time."""

    name: str
    busy_until: float = 0


@dataclass(frozen=True, slots=True)
class Resource:
    """An instrument or licence that tests on different machines share."""

    name: str
    capacity: int = 1
    busy_until: tuple[float, ...] = ()
    """For each unit that is taken at time 0, when it comes free."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Tests to place on machines, so that the last one ends as early as it can."""

    tests: tuple[Test, ...]
    machines: tuple[Machine, ...]
    resources: tuple[Resource, ...] = ()
