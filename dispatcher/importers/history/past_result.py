"""The results of earlier runs, as another tool's file gives them."""

from dataclasses import dataclass
from typing import Literal

PastVerdict = Literal["passed", "failed", "timeout"]


@dataclass(frozen=True, slots=True)
class PastResult:
    """One run of one test. Its name is in the file's spelling, which may not be the campaign's."""

    name: str
    duration: float
    verdict: PastVerdict
    ended_at: float | None = None
    classname: str = ""
    campaign: str | None = None


@dataclass(frozen=True, slots=True)
class ResultsFile:
    """All that one file holds, oldest first."""

    results: list[PastResult]
    one_run: bool
    """Whether they come from one run of a suite, so that the cases of a class can be summed."""
    not_run: int = 0
    """How many cases or rows were skipped, were cancelled or have no duration."""
    warnings: tuple[str, ...] = ()
    written_at: float = 0
    """The file's own date, which stands in for a result that has none."""
