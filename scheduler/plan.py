"""A solver's answer as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True, slots=True)
class Slot:
    """Where and when one test runs."""

    name: str
    machine: str
    start: float
    end: float
    peers: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Each role's machines."""


@dataclass(frozen=True, slots=True)
class Improvement:
    """A shorter plan, and how long after the call it was found."""

    seconds: float
    makespan: float
    method: str


@dataclass(frozen=True, slots=True)
class Plan:
    """`optimal` means that `lower_bound` equals `makespan`.

    An `infeasible` or `unknown` plan has no tests and a makespan of 0.
    """

    status: Status
    makespan: float
    lower_bound: float
    solve_seconds: float
    tests: tuple[Slot, ...]
    explanation: str = ""
    """In words, what binds the makespan, or why there is no plan."""
    improvements: tuple[Improvement, ...] = ()
