"""What the coordinator shows of itself: the shapes of reports, the API and the live page.

A field that ends in `_at` is Unix time. Every other time is in seconds, and `start` and `end`
count from the campaign's submission.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from scheduler.plan import Slot, Status

Verdict = Literal["passed", "flaky", "failed", "timeout", "skipped", "cancelled", "error"]
Outcome = Literal["passed", "skipped", "failed", "timeout", "cancelled", "error"]
"""How one attempt ended. `error` is the lab's fault."""
Kind = Literal[
    "test", "deploy", "health", "cleanup", "service", "peer", "unit cleanup", "unit health"
]
Trend = Literal["new", "known", "flaky", "fixed"]
NoticeKind = Literal["started", "verdict", "plan", "info", "warning", "operator"]
MachineState = Literal[
    "unknown",
    "idle",
    "busy",
    "down",
    "quarantined",
    "drained",
    "reserved",
    "suspect",
    "restarting",
    "recovering",
]


@dataclass(frozen=True, slots=True)
class Restart:
    """A restart of an attempt's machine: from its going down until it answered again."""

    start: float
    end: float


@dataclass(frozen=True, slots=True)
class RecoveryView:
    """A run of a dead machine's `recover` command."""

    machine: str
    start: float


@dataclass(frozen=True, slots=True)
class AttemptView:
    """One try of a test or of a deploy, or one run of a deploy's service."""

    id: str
    machine: str
    verdict: Outcome | None
    """None while it runs."""
    start: float
    end: float | None
    duration: float | None
    """As the agent measured it."""
    exit_code: int | None = None
    signal: str | None = None
    reason: str = ""
    artifacts: tuple[str, ...] = ()
    output: str = ""
    """The end of its log, raw, if it did not pass and output was asked for."""
    restarts: tuple[Restart, ...] = ()
    peers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each role's machines."""
    units: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each resource's units."""
    cross_check: bool = False
    """It tried on a twin what had failed on a suspect machine."""
    void: bool = False
    """It does not count, since its test had to start over."""
    role: str | None = None
    parts: tuple["AttemptView", ...] = ()
    """What ran on its peers. One that was there until it was stopped has `passed`."""


@dataclass(frozen=True, slots=True)
class Case:
    """One `testcase` of the JUnit files that a test has written."""

    name: str
    verdict: Literal["passed", "failed", "skipped"]
    duration: float | None
    message: str
    new: bool | None = None
    """Of a failed case: whether it did not fail in its test's last run. None if that is unknown."""


@dataclass(frozen=True, slots=True)
class Build:
    """A campaign, as a point in a test's history."""

    id: str
    labels: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class TestView:
    """A test and all its attempts."""

    name: str
    verdict: Verdict | None
    """None while it waits or runs."""
    machine: str | None
    estimate: float
    duration: float | None
    reason: str
    """Why it got its verdict, or why it waits."""
    resources: Mapping[str, int]
    planned: Slot | None
    """Its place in the campaign's first plan."""
    attempts: tuple[AttemptView, ...]
    bad_machine: str = ""
    """The machine that a cross-check has blamed for its failure."""
    cases: tuple[Case, ...] = ()
    """Those of the attempt `cases_of`, if output was asked for."""
    cases_of: str | None = None
    """The attempt that decided its verdict, or else its latest, if that has cases."""
    known_issue: str | None = None
    trend: Trend | None = None
    failing_since: Build | None = None
    """The first campaign of its present run of failures."""
    last_passed: Build | None = None
    """The last one before that in which it passed."""
    fails_only_on: str | None = None
    """The machine on which all its latest failures fell, if it has passed on another."""
    pass_rate: float | None = None
    """Of its runs so far, in a campaign that repeats its tests."""


@dataclass(frozen=True, slots=True)
class PlanView:
    """The campaign's first plan."""

    source: Literal["scheduler", "heuristic"]
    status: Status
    lower_bound: float
    solve_seconds: float
    explanation: str


@dataclass(frozen=True, slots=True)
class CampaignSummary:
    """How far a campaign has come."""

    id: str
    name: str
    state: Literal["running", "cancelling", "finished"]
    priority: int
    submitted_at: float
    finished_at: float | None
    progress_at: float
    """When one of its attempts last started or ended."""
    elapsed: float
    remaining: float | None
    """The expected time left."""
    makespan: float
    """From the first test's start to the last one's end, so far."""
    planned_makespan: float | None
    plan: PlanView | None
    total: int
    running: int
    verdicts: Mapping[Verdict, int]
    left_out: Mapping[str, str]
    """Machines that the campaign could not use, with the reason."""
    exit_code: int | None
    labels: Mapping[str, str] = field(default_factory=dict)
    trends: Mapping[Trend, int] = field(default_factory=dict)
    """At its end: how many of its failures were new, known or flaky. Known issues are left out."""
    known_issues: int = 0
    """At its end: how many of its `failed` tests have a `known_issue`."""
    pruned: bool = False
    """Its logs, artifacts, cases and build are gone."""
    over_budget: int = 0
    """How many of its `skipped` tests were left out because of its time budget."""


@dataclass(frozen=True, slots=True)
class CampaignView:
    """A campaign in full, with its tests in file order."""

    summary: CampaignSummary
    tests: tuple[TestView, ...]
    deploys: tuple[AttemptView, ...]
    services: tuple[AttemptView, ...] = ()
    """One that was up until it was no longer needed has `passed`."""
    recoveries: tuple[RecoveryView, ...] = ()
    named_units: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Of the lab's resources that name theirs."""


@dataclass(frozen=True, slots=True)
class Notice:
    """One line of the lab's story. Numbers only grow."""

    number: int
    noted_at: float
    campaign: str | None
    """None for what concerns the whole lab."""
    kind: NoticeKind
    text: str
    test: str | None = None
    verdict: Verdict | None = None


@dataclass(frozen=True, slots=True)
class Holder:
    """An attempt that holds a lock."""

    attempt: str
    kind: Kind
    campaign: str | None
    test: str | None
    machine: str
    units: int
    since_at: float
    estimate: float | None
    stuck: str = ""
    """Empty while it runs normally; else why the lock is not free yet."""
    ended: bool = False
    """Its processes are dead, and only a cleanup is missing."""
    role: str | None = None
    """Its machine's role, in a test with peers."""
    unit_names: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Reservation:
    """A person has taken a machine or resource. It is theirs once its holders have ended."""

    by: str
    note: str
    until_at: float


@dataclass(frozen=True, slots=True)
class MachineView:
    """A machine now."""

    name: str
    state: MachineState
    reason: str
    tags: tuple[str, ...]
    holders: tuple[Holder, ...]
    reservation: Reservation | None


@dataclass(frozen=True, slots=True)
class UnitView:
    """A unit of a resource now."""

    name: str
    state: Literal["idle", "busy", "quarantined", "drained", "reserved"]
    reason: str
    reservation: Reservation | None


@dataclass(frozen=True, slots=True)
class ResourceView:
    """A resource now."""

    name: str
    capacity: int
    holders: tuple[Holder, ...]
    waiting: int
    """Unstarted tests that need it."""
    reservation: Reservation | None
    units: tuple[UnitView, ...] = ()
    """All that have names. Of a plain capacity, only those that are out of service."""
    drained_by: str | None = None


@dataclass(frozen=True, slots=True)
class LabView:
    """The lab now, with its unfinished campaigns."""

    now_at: float
    machines: tuple[MachineView, ...]
    resources: tuple[ResourceView, ...]
    campaigns: tuple[CampaignSummary, ...]
    trouble: str = ""
    """Why nothing can start at all: Redis is away, or the disk is full."""
    refused_lab: str = ""
    """Why the lab file as it now stands was refused, so that an older one is in force."""
