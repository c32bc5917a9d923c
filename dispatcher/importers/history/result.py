"""One run of one test, as another tool's file tells of it."""

from dataclasses import dataclass
from typing import Literal

Outcome = Literal["passed", "failed", "timeout"]


@dataclass(frozen=True, slots=True)
class Result:
    """Its name is in that tool's spelling, which may not be the campaign's."""

    name: str
    duration: float
    verdict: Outcome
    ended_at: float | None = None
    group: str = ""
    """JUnit's classname."""
    campaign: str | None = None


@dataclass(frozen=True, slots=True)
class Results:
    """All that one file holds, oldest first."""

    results: list[Result]
    one_run: bool
    """Whether they come from one run of a suite, so that a file's or a class's can be summed."""
    unrun: int = 0
    """How many entries tell of no run: skipped, cancelled, or with no duration."""
