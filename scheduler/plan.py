"""A solver's answer as plain data."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True, slots=True)
class Slot:
    """Where and when one test runs."""

    name: str
    machine: str
    start: float
    end: float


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
