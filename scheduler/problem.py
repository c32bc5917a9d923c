"""The scheduling problem as plain data. Times are seconds, counted from the plan's start."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Role:
    """Further machines that a test holds while it runs."""

    machines: tuple[str, ...] = ()
    """Those that can fill the role. Empty means any."""
    count: int = 1


@dataclass(frozen=True, slots=True)
class Test:
    """A test runs once, uninterrupted, on one main machine, holding all its peers and resources."""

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
    group: str | None = None
    """A group's tests all have one main machine, whichever. Other tests may run between them."""
    peers: Mapping[str, Role] = field(default_factory=dict)
    """By the role's name. No machine fills two places in one test."""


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
    machines: tuple[str, ...] = ()
    """Those that it is wired to; a user's main machine must be among them. Empty means all."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Tests to place on machines, so that the last one ends as early as it can."""

    tests: tuple[Test, ...]
    machines: tuple[Machine, ...]
    resources: tuple[Resource, ...] = ()
