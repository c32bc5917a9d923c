"""What the coordinator needs from the world."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from dispatcher.model.grants import Answer, ForeignGrant, Grant, Neighbours
from dispatcher.model.lab import Machine, Settings
from dispatcher.model.messages import AttemptOrder, Piece, ProbeOrder
from dispatcher.model.observations import Observation
from dispatcher.model.records import Attempt
from dispatcher.model.views import Case
from dispatcher.record.record import Record
from scheduler.problem import Problem


class Locks(Protocol):
    """The lock table. Each method may raise RedisAwayError, having taken effect or not."""

    def rebuild(
        self, grants: Sequence[Grant], capacities: Mapping[str, int], seen: Sequence[ForeignGrant]
    ) -> Answer:
        """Replace all of this coordinator's grants, and put back those of absent neighbours."""

    def evict(self, attempt: str, lock: str) -> None:
        """Take a lock from a neighbour's attempt."""

    def apply(
        self, closed: Sequence[str], grants: Sequence[Grant], capacities: Mapping[str, int]
    ) -> Answer:
        """Free the closed attempts' locks, then take or change the grants'."""

    def neighbours(self) -> Neighbours:
        """The other coordinators and their locks."""


class OrderSender(Protocol):
    """Sends hints. It never raises, and promises nothing."""

    def attempt(self, order: AttemptOrder) -> None:
        """To a worker."""

    def probe(self, order: ProbeOrder) -> None:
        """To a worker."""

    def plan(self, tag: str, problem: Problem, time_limit: float | None) -> None:
        """To the scheduler."""

    def fence(self, attempt: Attempt) -> None:
        """Run the `fence` command of the attempt's machine."""

    def recover(self, machine: Machine, settings: Settings) -> None:
        """Run its `recover` command."""

    def finished(self, campaign: str) -> None:
        """The campaign's build is needed no more."""


class Outputs(Protocol):
    """Attempts' logs and artifacts."""

    def store(self, attempt: Attempt, piece: Piece) -> None:
        """Raises OSError."""

    def sizes(self, attempt: Attempt) -> dict[str, int]:
        """How much of each file has arrived."""

    def last_output(self, campaign: str | None, attempt: str) -> str:
        """The end of a log."""

    def cases(self, campaign: str, attempt: str) -> tuple[Case, ...]:
        """None once they are pruned."""

    def build_size(self, campaign: str) -> int:
        """The bytes that its deploy uploads."""

    def discard(self, attempt: Attempt) -> None:
        """Delete its files."""


@dataclass(frozen=True)
class Ports:
    """The real ones in a lab, or a simulation's."""

    clock: Callable[[], float]
    """About Unix time, but it never jumps."""
    record: Record
    outputs: Outputs
    locks: Locks
    orders: OrderSender
    observe: Callable[[Observation], None]
    owner: str
    """Names this coordinator, across its restarts."""
    salt: str
    """Names this one life of it, so that ids stay unique even if the record is rolled back."""
