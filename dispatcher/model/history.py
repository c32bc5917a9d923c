"""What is remembered of a test's earlier runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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


Samples = Mapping[str, Sequence[Sample]]
"""Each test's, oldest first."""


@dataclass(frozen=True, slots=True)
class Risks:
    """What to order tests by. With no chances, failures play no part in the order."""

    chances: Mapping[str, float] = field(default_factory=dict)
    slack: float = 0
    """The share of the makespan that the order may cost."""

    def rank(self, test: str, seconds: float) -> float:
        """Chance for each second. On one machine, that order reports failures soonest."""
        return self.chances.get(test, 0) / max(seconds, 1e-6)


NO_RISKS = Risks()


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
