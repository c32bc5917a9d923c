"""Single measurements that the coordinator hands to whoever keeps metrics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from dispatcher.model.views import CampaignSummary
from scheduler.plan import Status

FaultKind = Literal[
    "unreachable",
    "lost",
    "attempt",
    "deploy",
    "health",
    "cleanup",
    "redis",
    "scheduler",
    "disk",
    "defect",
    "unit",
    "service",
]


@dataclass(frozen=True, slots=True)
class Used:
    """An attempt has ended, after holding a machine and resources this long."""

    machine: str
    resources: Mapping[str, int]
    seconds: float


@dataclass(frozen=True, slots=True)
class Measured:
    """A test has passed."""

    estimate: float
    duration: float


@dataclass(frozen=True, slots=True)
class HandedOver:
    """From news of one attempt's end to the start of an attempt that it made room for."""

    seconds: float


@dataclass(frozen=True, slots=True)
class Solved:
    """The scheduler has answered."""

    status: Status
    seconds: float
    gap: float
    """Makespan over lower bound, less 1."""


@dataclass(frozen=True, slots=True)
class Faulted:
    """The lab, not a test, has failed."""

    kind: FaultKind


@dataclass(frozen=True, slots=True)
class Restarted:
    """A machine has restarted under a test or deploy."""

    machine: str
    expected: bool


@dataclass(frozen=True, slots=True)
class RecoveryTried:
    """A dead machine's `recover` command has ended."""

    machine: str
    succeeded: bool


@dataclass(frozen=True, slots=True)
class Waited:
    """Tests that could have started have waited this long together, for a resource or machines."""

    resource: str | None
    seconds: float


@dataclass(frozen=True, slots=True)
class Failed:
    """An attempt of a test has failed."""

    machine: str


@dataclass(frozen=True, slots=True)
class Quarantined:
    """A machine or a unit has been."""

    name: str
    reason: str


@dataclass(frozen=True, slots=True)
class Finished:
    """A campaign has. The record may not have it as such yet."""

    summary: CampaignSummary


Observation = (
    Waited
    | Failed
    | Quarantined
    | Finished
    | Used
    | Measured
    | HandedOver
    | Solved
    | Faulted
    | Restarted
    | RecoveryTried
)
