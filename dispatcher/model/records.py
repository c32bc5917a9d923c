"""What the coordinator must not forget. These shapes are stored, so a new field needs a default."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Literal

from dispatcher.model.history import NO_RISKS, Risks
from dispatcher.model.lab import Machine, Resource, Settings, unit_key
from dispatcher.model.submission import Submission
from dispatcher.model.views import Kind, Notice, Outcome, PlanView, Reservation, Trend, Verdict
from scheduler.plan import Slot

TokenState = Literal["run", "revoked", "stop"]
"""What a worker may do for an attempt: start it and renew its lease; only watch it; or stop it."""


NOT_CLEANED = "cleanup has not run"
"""An agent's `dirty` after a restart, when no cleanup has failed yet."""
RESTART_FAULTS = ("shutdown", "restart")
"""Of a job that its machine's going down has ended: with a warning, or with none."""


class AttemptState(StrEnum):
    """`dispatcher.coordinator.attempt` has the transitions."""

    PENDING = auto()
    """It is not known to have started."""
    RUNNING = auto()
    SILENT = auto()
    """Contact is lost, and its token is revoked."""
    ABANDONED = auto()
    """The stopping time has passed with no word. Its campaign has stopped waiting for it."""
    UNWANTED = auto()
    """It is heard, but its campaign has stopped waiting for it. It is being stopped."""
    REBOOTING = auto()
    """Its job has ended in a shutdown. It keeps its locks, and waits for the next boot."""
    WAITING = auto()
    """It is a part of a test with peers, and has ended. It keeps its locks while others run."""
    BLOCKED = auto()
    """The test is judged, but it keeps locks since another part is not known to have stopped."""
    DIRTY = auto()
    """It has ended, and keeps its locks until a cleanup takes them over."""
    CLOSED = auto()


@dataclass(frozen=True, slots=True)
class AttemptResult:
    """How an attempt ended: the agent's word (see its protocol), or else the coordinator's."""

    outcome: Outcome
    reason: str = ""
    fault: str = ""
    duration: float | None = None
    exit_code: int | None = None
    signal: str | None = None
    dirty: str = ""
    survivors: tuple[str, ...] = ()
    artifacts: tuple[tuple[str, int], ...] = ()
    leftovers: int = 0
    unchecked: bool = False
    """It is a failure, but the health check that could blame the machine has yet to be run."""
    broken_units: tuple[tuple[str, str, str], ...] = ()
    cases_size: int = 0
    """The bytes of its file of cases, if it wrote JUnit files."""
    warnings: tuple[str, ...] = ()
    """About JUnit files that could not be read."""


@dataclass(frozen=True, slots=True)
class Attempt:
    """One try of a test, or one deploy, service, health check or cleanup, on one machine."""

    id: str
    token: int
    """The fencing token. Each attempt's is higher than any before."""
    kind: Kind
    machine: Machine
    settings: Settings
    """As they were at its start, since its supervisor goes by those."""
    created_at: float
    holds: Mapping[str, int]
    """The locks that it has now, by machine or resource name. They only ever shrink."""
    resources: Mapping[str, int] = field(default_factory=dict)
    """The resources that it started with."""
    kept: tuple[str, ...] = ()
    """Those of them that the end of its lease does not free."""
    campaign: str | None = None
    test: str | None = None
    number: int = 1
    """One more than the test's failures so far."""
    survivors: tuple[str, ...] = ()
    state: AttemptState = AttemptState.PENDING
    stopping: bool = False
    """It has been told to stop, which is never taken back."""
    started_at: float | None = None
    ended_at: float | None = None
    result: AttemptResult | None = None
    timeout: float = 0
    """Of a test or a deploy, for all its jobs together."""
    leased: bool = False
    """Its supervisor stops it unless a worker keeps saying that it may go on."""
    lost: bool = False
    """It has been called a lab fault. From then on it can pass, but it cannot fail its test."""
    cross_check: bool = False
    """It tries on a twin what has failed on a suspect machine, and uses no retry."""
    cleans_for: str | None = None
    """Of a repeated cleanup: the campaign of the test that left the machine dirty."""
    first_name: str | None = None
    """Its machine's name at its start, if that was another. The working folder may bear it."""
    ready: bool = False
    """Of a service or a peer: its `ready` has succeeded."""
    reboots: int = 0
    """How many restarts of its machine it expects."""
    fails_on_reset: bool = False
    boots: tuple[str, ...] = ()
    """The boots of its machine that it has seen. It has one job at the agent in each."""
    restarts: tuple[tuple[float, float], ...] = ()
    """When its machine went down, and when it answered again."""
    resuming: bool = False
    """Its machine has restarted, and its next job is not known to have started."""
    interrupted: AttemptResult | None = None
    """The result of the job that a restart has ended."""
    interrupted_at: float = 0
    log_offset: int = 0
    """Where its present job's output begins in its log."""
    units: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The units that it was given, by resource. It holds those of the resources in `holds`."""
    definitions: Mapping[str, Resource] = field(default_factory=dict)
    """Of those of its resources that have named units or hooks, as they were at its start."""
    role: str | None = None
    """In a test with peers, which has one attempt, or part, on each of its machines."""
    parts: int = 1
    main: str | None = None
    """The id of the test's own part, unless this is it."""
    fenced: bool = False

    @property
    def main_id(self) -> str:
        """The same for all the parts of a test."""
        return self.main or self.id

    @property
    def is_part(self) -> bool:
        """A repeated cleanup has the `role` of a part, but is none."""
        return self.role is not None and self.kind in ("test", "peer")

    @property
    def has_survivors(self) -> bool:
        """Whether processes of it, or of the attempt that it cleans up after, outlived KILL."""
        return bool(self.survivors or (self.result and self.result.survivors))

    @property
    def locks(self) -> dict[str, int]:
        """What it `holds`, and the units among that."""
        return {**self.holds, **dict.fromkeys(self.unit_keys(self.holds), 1)}

    def unit_keys(self, resources: Iterable[str]) -> list[str]:
        """Of its units of these resources."""
        return [unit_key(name, unit) for name in resources for unit in self.units.get(name, ())]

    def units_with(self, hook: Literal["cleanup", "health"]) -> list[str]:
        """The keys of its units whose resource has this hook."""
        return self.unit_keys(
            name for name, each in self.definitions.items() if getattr(each, hook)
        )

    @property
    def has_health_check(self) -> bool:
        """Whether its machine or one of its units has."""
        return bool(self.machine.health or self.units_with("health"))

    @property
    def job_id(self) -> str:
        """Names its present job at the agent, and in events."""
        return self.job_ids[-1]

    @property
    def job_ids(self) -> list[str]:
        """Of all its jobs."""
        return [self.id, *(f"{self.id}_{number}" for number in range(1, len(self.boots)))]

    @property
    def job_started(self) -> bool:
        """Whether its present job is known to have started."""
        return self.started_at is not None and not self.resuming

    @property
    def restarts_left(self) -> int:
        """Of those that it expects."""
        return max(0, self.reboots - len(self.restarts))

    @property
    def is_between_restarts(self) -> bool:
        """Whether it has had one restart, and expects another."""
        return bool(self.restarts and self.restarts_left)

    @property
    def is_restarting(self) -> bool:
        """Whether its machine is away for what is taken to be a restart that it expects."""
        away = self.state in (AttemptState.SILENT, AttemptState.REBOOTING)
        return away and self.restarts_left > 0

    @property
    def is_serving(self) -> bool:
        """Whether it is a service that is up, and that nobody has told to end."""
        return self.kind == "service" and self.ready and not self.stopping

    @property
    def outcome(self) -> Outcome | None:
        """As it counts for its test. None until the result, its peers' and any check are in."""
        awaits_peers = self.kind == "test" and self.state is AttemptState.WAITING and not self.lost
        if self.result is None or awaits_peers:
            return None
        if self.lost and self.result.outcome in ("failed", "timeout"):
            return "error"
        return None if self.result.unchecked else self.result.outcome

    @property
    def failed(self) -> bool:
        """Whether it counts as its test's failure."""
        return self.outcome in ("failed", "timeout")

    @property
    def open(self) -> bool:
        """Whether the lab is still waiting for something from it."""
        return self.state is not AttemptState.CLOSED

    @property
    def given_up(self) -> bool:
        """Whether its campaign has stopped waiting for its result."""
        return self.state in (AttemptState.ABANDONED, AttemptState.UNWANTED)

    @property
    def stuck(self) -> bool:
        """Whether its locks wait for something other than its test's end or its lease's."""
        ended = self.state in (AttemptState.DIRTY, AttemptState.BLOCKED)
        return self.given_up or ended or self.kind == "cleanup"

    @property
    def token_state(self) -> TokenState:
        """What a worker may do for it."""
        if self.result:  # It may still have a grant, which a late order must not take for a go.
            return "stop"
        # A deploy that has begun is left to finish, also after its restart.
        if self.stopping and not (self.kind == "deploy" and self.restarts and not self.lost):
            return "stop"
        away = (AttemptState.SILENT, AttemptState.ABANDONED, AttemptState.REBOOTING)
        return "revoked" if self.state in away else "run"


def attempt_of_job(job: str) -> str:
    """The id of the attempt that has this job."""
    return job.partition("_")[0]


@dataclass(frozen=True, slots=True)
class TestVerdict:
    """A test's verdict."""

    verdict: Verdict
    reason: str = ""
    attempt: str | None = None
    """The attempt that decided it."""
    bad_machine: str | None = None
    """For a flaky test: the machine that a cross-check has blamed for its failure."""
    over_budget: bool = False
    """For a skipped test: the campaign's time budget had no room for it."""

    @property
    def passed(self) -> bool:
        """At once, or in the end."""
        return self.verdict in ("passed", "flaky")


@dataclass(frozen=True, slots=True)
class CampaignSpec:
    """All that is fixed when a campaign is submitted."""

    submission: Submission
    estimates: Mapping[str, float]
    build: str | None
    """Names the campaign's build on its machines, if it deploys one."""
    risks: Risks = NO_RISKS
    deploy_seconds: float | None = None
    """What its deploy has taken in earlier campaigns."""


@dataclass(frozen=True, slots=True)
class CampaignRecord:
    """A campaign's own state."""

    id: str
    submitted_at: float
    key: str | None = None
    cancelled_by: str | None = None
    finished_at: float | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    """Why a machine's deploy failed; at the end, also why any other could not be used."""
    groups: Mapping[str, str] = field(default_factory=dict)
    """The machine of each group that has begun."""
    void_through: Mapping[str, int] = field(default_factory=dict)
    """For a test that had to start over: its attempts up to this token do not count."""
    new_names: Mapping[str, str] = field(default_factory=dict)
    """Of machines that were renamed after its submission."""
    recoveries: tuple[tuple[str, float], ...] = ()
    """When a machine's `recover` was run during its life."""
    trends: Mapping[Trend, int] = field(default_factory=dict)
    """Of its failures, at its end."""
    deploys: Mapping[str, float] = field(default_factory=dict)
    """The seconds that each machine's last successful deploy took."""
    budget_since: float | None = None
    """Since when its time budget has been running."""
    budget_used: float = 0
    """Seconds, before it was last resumed."""

    def concerns(self, notice: Notice) -> bool:
        """Whether the notice is this campaign's, or the lab's during its life."""
        alive = self.submitted_at <= notice.noted_at <= (self.finished_at or notice.noted_at)
        return notice.campaign == self.id or (notice.campaign is None and alive)


@dataclass(frozen=True, slots=True)
class FirstPlan:
    """What the campaign is compared with in reports."""

    about: PlanView
    makespan: float
    slots: tuple[Slot, ...]


class Trust(StrEnum):
    """Whether a machine's failures are believed. `dispatcher.coordinator.machine` changes it."""

    TRUSTED = auto()
    SUSPECT = auto()
    """Several tests in a row have failed there, and are being tried on its twins."""
    DEFECTIVE = auto()
    """They all passed there. It is quarantined, whatever its health check says."""
    PROBATION = auto()
    """It gets tests again, and each failure is cross-checked at once."""


@dataclass(frozen=True, slots=True)
class Suspicion:
    """What is held against a machine."""

    trust: Trust = Trust.TRUSTED
    tests: tuple[tuple[str, str], ...] = ()
    """The campaign and name of each test that is being cross-checked."""
    last_passed: str = ""
    """The last test that passed on the machine."""
    confirmations: int = 0
    """How often it has been found defective since then."""
    reason: str = ""
    trial_at: float = 0
    """The end of a defective machine's pause."""
    as_peer: bool = False
    """It was a peer in one of those tests, so a pass as a peer speaks for it."""


@dataclass(frozen=True, slots=True)
class BrokenUnit:
    """Why a unit of a resource is quarantined, and what it takes to check it."""

    reason: str
    needs_cleanup: bool
    machine: str
    campaign: str | None
    """Whose secrets its hooks were given."""
    failures: int
    """In a row. With none, it only waits for a hook that the lab had cut off."""


@dataclass(frozen=True, slots=True)
class LabFacts:
    """The state of the lab that outlives a coordinator."""

    builds: Mapping[str, str] = field(default_factory=dict)
    """The campaign whose build each machine has."""
    drained: Mapping[str, str] = field(default_factory=dict)
    """Who drained each drained machine, resource or unit."""
    reservations: Mapping[str, Reservation] = field(default_factory=dict)
    suspects: Mapping[str, Suspicion] = field(default_factory=dict)
    broken_units: Mapping[str, BrokenUnit] = field(default_factory=dict)
    identities: Mapping[str, str] = field(default_factory=dict)
    """For each machine of the lab last in force, what tells it again under another name."""
