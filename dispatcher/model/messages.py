"""Orders from the coordinator to workers, and events back. Any may be lost, late or doubled.

An event names an attempt by its `job_id`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, TypeAdapter, with_config

from dispatcher.model.lab import Machine
from dispatcher.model.records import AttemptResult
from scheduler.plan import Plan

LOG = "log"
CASES = "cases"
Cause = Literal["dead", "refused", "unknown"]
"""Why a machine can't be reached: nothing answers at its address; its host answers, but the login
or the agent fails; or there is no telling, as when a connection breaks or no worker reports."""


def artifact_file(index: int) -> str:
    """An artifact is stored by its number, because its name comes from a target."""
    return f"artifact-{index}"


def renewal_interval(lease: float) -> float:
    """How often a worker renews a lease and says so: often enough to miss several."""
    return min(2.0, lease / 8)


@dataclass(frozen=True, slots=True)
class AttemptOrder:
    """Make sure that this attempt has started, and follow it."""

    attempt: str
    token: int
    machine: Machine
    job: Mapping[str, Any] = field(repr=False)
    lease: float
    started: bool
    """It is known to have started, so an agent that does not know it must not start it."""
    received: Mapping[str, int]
    """How much of each of its files has arrived."""
    upload: str | None = None
    """The campaign whose build goes with it."""
    acks: tuple[str, ...] = ()
    """Earlier attempts on the machine whose results are on record."""
    service: str | None = None
    """The job of the deploy's service, without which this one must not start."""
    accept_new_key: bool = False


@dataclass(frozen=True, slots=True)
class ProbeOrder:
    """See whether this machine's agent answers, for it and for the others that it serves."""

    machine: Machine
    names: tuple[str, ...]
    lease: float
    acks: tuple[str, ...] = ()
    accept_new_key: bool = False


@dataclass(frozen=True, slots=True)
class Alive:
    """A worker is in touch with the attempt's agent."""

    attempt: str
    age: float | None
    """Seconds since this worker found it running; None while a deploy's build is on its way."""
    boot: str = ""
    ready: bool = False
    type: Literal["alive"] = "alive"


@with_config(ConfigDict(ser_json_bytes="base64", val_json_bytes="base64"))
@dataclass(frozen=True, slots=True)
class Piece:
    """A piece of an attempt's log, of its cases or of an artifact."""

    attempt: str
    file: Annotated[str, Field(pattern=r"^(log|cases|artifact-\d{1,4})$")]
    offset: int
    data: bytes
    type: Literal["piece"] = "piece"


@dataclass(frozen=True, slots=True)
class Ended:
    """The agent's result. Its files were sent before it."""

    attempt: str
    result: AttemptResult
    log_size: int
    age: float | None
    """Seconds since its command started."""
    span: float = 0
    """From then until it was stopped and cleaned up after."""
    boot: str = ""
    """The boot in which the agent answers now."""
    began: bool = False
    """The journal shows that it started, even if no `age` survived a restart."""
    type: Literal["ended"] = "ended"


@dataclass(frozen=True, slots=True)
class Unreachable:
    """A worker could not get through to a machine, for an attempt or for a probe."""

    machine: str
    attempt: str | None
    reason: str
    cause: Cause = "unknown"
    type: Literal["unreachable"] = "unreachable"


@dataclass(frozen=True, slots=True)
class Answered:
    """A probe got through."""

    machines: tuple[str, ...]
    kept: tuple[str, ...]
    """Attempts that the agent still runs, or whose results it keeps."""
    boot: str = ""
    type: Literal["answered"] = "answered"


@dataclass(frozen=True, slots=True)
class Planned:
    """The scheduler's answer, not yet checked."""

    tag: str
    plan: Plan | None
    type: Literal["planned"] = "planned"


@dataclass(frozen=True, slots=True)
class Fenced:
    """The `fence` command has run for this attempt's machine."""

    attempt: str
    failure: str
    type: Literal["fenced"] = "fenced"


@dataclass(frozen=True, slots=True)
class BuildRefused:
    """The campaign's build cannot be put in Redis, so none of its deploys can start."""

    campaign: str
    reason: str
    type: Literal["build_refused"] = "build_refused"


@dataclass(frozen=True, slots=True)
class RecoverEnded:
    """The machine's `recover` command has run."""

    machine: str
    failure: str
    type: Literal["recover_ended"] = "recover_ended"


@dataclass(frozen=True, slots=True)
class NewHostKey:
    """A worker has accepted and recorded the key that a machine has after a restart."""

    machine: str
    change: str
    type: Literal["new_host_key"] = "new_host_key"


Event = (
    Alive
    | Piece
    | Ended
    | Unreachable
    | Answered
    | Planned
    | Fenced
    | BuildRefused
    | RecoverEnded
    | NewHostKey
)
EVENT: TypeAdapter[Event] = TypeAdapter(
    Annotated[Event, Field(discriminator="type")], config=ConfigDict(defer_build=True)
)
