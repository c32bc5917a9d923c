"""A machine's status, and what makes it usable. Only this module changes a status.

Three things are kept apart: whether its agent answers (`Contact`), whether it is well (`Health`),
and who has it (`Occupancy`, which follows from the locks and from what operators have done).
"""

from enum import Enum, auto

from dispatcher.coordinator.deadlines import Deadline, backoff
from dispatcher.coordinator.transitions import Transitions, next_state
from dispatcher.coordinator.usage import Usage
from dispatcher.model.lab import Settings

_IDLE_PROBE_INTERVAL = 30
_PROBE_RESEND = 2
_LEFTOVER_PAUSE = 0.1
_PROBE_PATIENCE = 45
"""Longer than a worker takes to give up on a host, so silence means that no worker is there."""
_FAULTS_TO_QUARANTINE = 3
_LONGEST_PAUSE_IN_INTERVALS = 12


class Contact(Enum):
    """Whether the machine's agent answers."""

    UNKNOWN = auto()
    UP = auto()
    DOWN = auto()
    WAS_UP = auto()
    """It must answer a probe before it is used again."""
    WAS_DOWN = auto()
    """It is being asked again, and a campaign waits for the answer."""


class Health(Enum):
    """Whether the machine is fit to run tests."""

    GOOD = auto()
    CHECK_DUE = auto()
    QUARANTINED = auto()


class Occupancy(Enum):
    """Who holds the machine's lock."""

    FREE = auto()
    BUSY = auto()
    STUCK = auto()
    """Neither a test's end nor a lease's end will free it."""


CONTACT: Transitions[Contact] = {
    "answered": [(set(Contact), Contact.UP)],
    "did not answer": [(set(Contact), Contact.DOWN)],
    "doubted": [
        ({Contact.UNKNOWN}, Contact.UNKNOWN),
        ({Contact.UP, Contact.WAS_UP}, Contact.WAS_UP),
        ({Contact.DOWN, Contact.WAS_DOWN}, Contact.WAS_DOWN),
    ],
}
HEALTH: Transitions[Health] = {
    "disturbed": [
        ({Health.GOOD, Health.CHECK_DUE}, Health.CHECK_DUE),
        ({Health.QUARANTINED}, Health.QUARANTINED),
    ],
    "found faulty": [(set(Health), Health.QUARANTINED)],
    "found well": [(set(Health), Health.GOOD)],
    "forced free": [(set(Health), Health.CHECK_DUE)],
}


def retry_pause(settings: Settings, failures: int) -> float:
    """The wait before a machine that is down or quarantined is tried again."""
    first = settings.probe_interval
    return backoff(first, failures, first * _LONGEST_PAUSE_IN_INTERVALS)


class MachineStatus:
    """A method is named for what has happened. One that returns a bool says if that is news."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.contact = Contact.UNKNOWN
        self.health = Health.CHECK_DUE
        self.down_reason = ""
        self.quarantine_reason = ""
        self.next_probe = Deadline(0)
        self.probe_timeout = Deadline()
        """Set while a probe is unanswered."""
        self.next_check = Deadline(0)
        """For the health check of a quarantined machine, and for a repeated cleanup."""
        self.acks: list[str] = []
        """Attempts whose results are on record, and which its agent has yet to be told of."""
        self._faults_in_a_row = 0

    # What makes it usable.

    @property
    def is_down(self) -> bool:
        """As far as is known."""
        return self.contact in (Contact.DOWN, Contact.WAS_DOWN)

    @property
    def needs_probe(self) -> bool:
        """Whether what is known of its contact is too old to act on."""
        return self.contact not in (Contact.UP, Contact.DOWN)

    def occupancy(self, usage: Usage) -> Occupancy:
        """By this coordinator's locks and its neighbours'."""
        if self.name in usage.stuck:
            return Occupancy.STUCK
        return Occupancy.BUSY if self.name in usage.held else Occupancy.FREE

    def fault(self, usage: Usage) -> str:
        """Why a campaign cannot count on it. A reservation ends, so it is no fault."""
        if self.is_down:
            return f"down: {self.down_reason}"
        if self.health is Health.QUARANTINED:
            return f"quarantined: {self.quarantine_reason}"
        if self.name in usage.drained:
            return f"drained by {usage.drained[self.name]}"
        return "its lock is stuck" if self.occupancy(usage) is Occupancy.STUCK else ""

    def in_service(self, usage: Usage) -> bool:
        """Whether plans may count on it, though it may be busy."""
        return self.name not in usage.reserved and not self.fault(usage)

    def can_start(self, usage: Usage) -> bool:
        """Whether a machine that is in service can be given a test or deploy now.

        A health check that is due has been started by then, and makes it busy.
        """
        return self.contact is Contact.UP and self.occupancy(usage) is Occupancy.FREE

    def can_be_checked(self, usage: Usage) -> bool:
        """A health check or cleanup may move the robot, so none runs while a person has it."""
        return self.contact is Contact.UP and not usage.with_a_person(self.name)

    # Contact.

    def probe_sent(self, now: float) -> None:
        """It is sent again until it is answered, or `probe_timeout` passes."""
        self.probe_timeout.set_by(now + _PROBE_PATIENCE)
        self.next_probe.set(now + _PROBE_RESEND)

    def probes_lost(self) -> None:
        """Redis was away, so the silence so far says nothing of the machine."""
        self.probe_timeout.clear()

    def answered(self, now: float) -> bool:
        """Its agent has been heard."""
        if came_back := self.is_down:
            self.disturbed()
        self.contact = next_state(CONTACT, self.contact, "answered")
        self.probe_timeout.clear()
        # At a multiple of the interval, so that one probe serves all the machines of an agent.
        self.next_probe.set((now // _IDLE_PROBE_INTERVAL + 1) * _IDLE_PROBE_INTERVAL)
        return came_back

    def did_not_answer(self, now: float, reason: str, settings: Settings) -> bool:
        """It is news again to each campaign that had the machine asked."""
        is_news = self.contact is not Contact.DOWN
        self.contact = next_state(CONTACT, self.contact, "did not answer")
        self.down_reason = reason
        self.probe_timeout.clear()
        self.next_probe.set(now + settings.probe_interval)
        return is_news

    def doubted(self, probe_at: float) -> None:
        """It is not used until it has answered a probe."""
        self.contact = next_state(CONTACT, self.contact, "doubted")
        self.next_probe.set(probe_at)

    def has_leftovers(self, now: float) -> None:
        """Its agent has attempts that are closed here. They may still run, until it is told."""
        self.doubted(now + _LEFTOVER_PAUSE)

    def redefined(self) -> None:
        """The lab file has changed its entry."""
        self.doubted(0)
        self.disturbed()
        self.check_at_once()

    def attempts_closed(self, *attempts: str) -> None:
        """Its agent may forget them."""
        self.acks += attempts

    def take_acks(self) -> tuple[str, ...]:
        """They are sent once. If they are lost, the next probe's answer lists them again."""
        acks, self.acks = tuple(self.acks), []
        return acks

    # Health.

    def disturbed(self) -> None:
        """A new campaign, a fault or a person: it gets its health check before its next test."""
        self.health = next_state(HEALTH, self.health, "disturbed")

    def faulted(self, now: float, reason: str, settings: Settings, grave: bool) -> bool:
        """A grave fault quarantines it, and so do several in a row."""
        self._faults_in_a_row += 1
        count = self._faults_in_a_row
        if not grave and count < _FAULTS_TO_QUARANTINE:
            return False
        is_news = self.health is not Health.QUARANTINED
        self.health = next_state(HEALTH, self.health, "found faulty")
        self.quarantine_reason = reason if grave else f"{count} faults in a row, the last: {reason}"
        self.next_check.set(now + retry_pause(settings, count))
        return is_news

    def ran_a_test(self) -> None:
        """To its end, whatever the verdict."""
        self._faults_in_a_row = 0

    def check_at_once(self) -> None:
        """There is no reason to wait before its next cleanup or health check."""
        self.next_check.set(0)

    def found_well(self) -> bool:
        """Its health check has passed, or it has none."""
        return self._leave_quarantine("found well")

    def forced_free(self) -> bool:
        """An operator has unlocked it."""
        return self._leave_quarantine("forced free")

    def _leave_quarantine(self, event: str) -> bool:
        was_quarantined = self.health is Health.QUARANTINED
        self.health, self.quarantine_reason = next_state(HEALTH, self.health, event), ""
        return was_quarantined
