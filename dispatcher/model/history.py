"""What is remembered of a test's earlier runs."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Sample:
    """One run of a test. The lab's faults and cancelled attempts leave none."""

    duration: float
    verdict: Literal["passed", "failed", "timeout"]
    ended_at: float
