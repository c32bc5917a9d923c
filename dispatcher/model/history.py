"""What is remembered of a test's earlier runs."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

BRANCH = "branch"
"""The label by which a campaign is compared with others, and supersedes them."""

Measure = Literal["machine busy", "resource busy", "machine wait", "resource wait", "faults"]
"""What the record sums by the hour, for a machine or a resource: the seconds for which it was
held, for each unit; the seconds that tests waited for it, all machines under the name ""; and its
attempts that ended in a lab fault."""


@dataclass(frozen=True, slots=True)
class Sample:
    """One run of a test. The lab's faults and cancelled attempts leave none."""

    duration: float
    verdict: Literal["passed", "failed", "timeout"]
    ended_at: float


class TestResult(NamedTuple):
    """How a test ended in one campaign, if it passed or failed."""

    test: str
    campaign: int
    branch: str
    verdict: str
    """passed, failed or timeout; or flaky, for a pass on a retry that no bad machine explains."""
    attempt: str | None
    machine: str | None
    duration: float | None
    failed_on: tuple[str, ...]
    """The machine of each of its attempts that failed."""
