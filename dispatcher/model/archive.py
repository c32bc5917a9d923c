"""What the record shows across campaigns: the shapes of the API's and the commands' answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from dispatcher.model.views import CampaignSummary, Kind, Outcome

CampaignResult = Literal["passed", "failed", "error", "cancelled", "running"]
EXIT_CODES: Mapping[CampaignResult, int] = {"passed": 0, "failed": 1, "error": 3, "cancelled": 130}
MOST_LISTED = 1000
"""Finished campaigns in one answer."""
MOST_RUNS = 5000
"""Of one test, in one answer."""


def result_of(summary: CampaignSummary) -> CampaignResult:
    """By its exit code."""
    return next((word for word, code in EXIT_CODES.items() if code == summary.exit_code), "running")


@dataclass(frozen=True, slots=True)
class CampaignFilter:
    """A campaign must meet all that is given."""

    name: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    result: CampaignResult | None = None
    search: str = ""
    """Text in its name or in a label's value, in any case; or its id."""
    before: int | None = None
    """Only lower ids, for the next page."""


@dataclass(frozen=True, slots=True)
class TestRun:
    """How a test ended in one campaign."""

    campaign: str
    submitted_at: float
    labels: Mapping[str, str]
    verdict: str
    """passed, flaky, failed or timeout."""
    machine: str | None
    duration: float | None
    attempt: str | None
    failed_on: tuple[str, ...]
    pruned: bool


@dataclass(frozen=True, slots=True)
class Span:
    """An attempt, on the lab's timeline."""

    campaign: str
    campaign_name: str
    attempt: str
    kind: Kind
    test: str | None
    machine: str
    resources: Mapping[str, int]
    verdict: Outcome | None
    start_at: float
    end_at: float | None


@dataclass(frozen=True, slots=True)
class Timeline:
    """The attempts of all campaigns in a stretch of time, newest first."""

    since_at: float
    """Later than was asked for, if there were too many attempts to give them all."""
    until_at: float
    spans: tuple[Span, ...]


@dataclass(frozen=True, slots=True)
class Busy:
    """How much a machine or resource was held."""

    name: str
    seconds: float
    """For each unit that was held."""
    share: float


@dataclass(frozen=True, slots=True)
class FlakyTest:
    """A test that has needed retries, or keeps changing its outcome."""

    campaign: str
    test: str
    runs: int
    passed_on_retry: int
    changes: int


@dataclass(frozen=True, slots=True)
class Saving:
    """What one more of the scarcest thing would do for the campaign that takes the most time."""

    campaign: str
    more: str
    """A resource, or a machine to have another like."""
    kind: Literal["machine", "resource"]
    makespan: float
    makespan_with_more: float


@dataclass(frozen=True, slots=True)
class LabUsage:
    """Where the lab's time went. Each list has its largest entry first."""

    since_at: float
    """No earlier than the lab's first campaign."""
    until_at: float
    campaigns: int
    machines: tuple[Busy, ...]
    resources: tuple[Busy, ...]
    resource_waits: Mapping[str, float]
    """The seconds of all the tests that were ready, but lacked this resource."""
    machine_wait: float
    flakiest: tuple[FlakyTest, ...]
    faults: Mapping[str, int]
    """By machine."""
    saving: Saving | None = None
    workload: tuple[str, dict[str, Any]] | None = None
    """The name and the scheduler's problem of the campaign to simulate, for `saving`."""
