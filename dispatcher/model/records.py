"""What the coordinator must not forget. These shapes are stored, so a new field needs a default."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Literal

from dispatcher.model.lab import Machine, Settings
from dispatcher.model.submission import Submission
from dispatcher.model.views import Kind, Notice, Outcome, PlanView, Reservation, Verdict
from scheduler.plan import Slot

TokenState = Literal["run", "revoked", "stop"]
"""What a worker may do for an attempt: start it and renew its lease; only watch it; or stop it."""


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


@dataclass(frozen=True, slots=True)
class Attempt:
    """One try of a test, or one deploy, health check or cleanup, on one machine."""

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
        return self.given_up or self.state is AttemptState.DIRTY or self.kind == "cleanup"

    @property
    def token_state(self) -> TokenState:
        """What a worker may do for it."""
        if self.stopping:
            return "stop"
        return "revoked" if self.state in (AttemptState.SILENT, AttemptState.ABANDONED) else "run"


@dataclass(frozen=True, slots=True)
class TestVerdict:
    """A test's verdict."""

    verdict: Verdict
    reason: str = ""
    attempt: str | None = None
    """The attempt that decided it."""


@dataclass(frozen=True, slots=True)
class CampaignSpec:
    """All that is fixed when a campaign is submitted."""

    submission: Submission
    estimates: Mapping[str, float]
    build: str | None
    """Names the campaign's build on its machines, if it deploys one."""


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


@dataclass(frozen=True, slots=True)
class LabFacts:
    """The state of the lab that outlives a coordinator."""

    builds: Mapping[str, str] = field(default_factory=dict)
    """The campaign whose build each machine has."""
    drained: Mapping[str, str] = field(default_factory=dict)
    """Who drained each drained machine."""
    reservations: Mapping[str, Reservation] = field(default_factory=dict)
