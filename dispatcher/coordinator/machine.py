"""A machine's status, and what makes it usable. Only this module changes a status.

These are kept apart: whether its agent answers (`Contact`), whether it is well (`Health`), whether
its failures are believed (`Trust`), how far its `recover` has come (`Recovery`), and who has it
(`Occupancy`, which follows from the locks and from what operators have done).
"""

from collections import deque
from collections.abc import Collection
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

from dispatcher.coordinator.deadlines import Deadline, backoff
from dispatcher.coordinator.transitions import Transitions, next_state
from dispatcher.coordinator.usage import Usage
from dispatcher.model.lab import Settings
from dispatcher.model.messages import Cause
from dispatcher.model.records import Suspicion, Trust

_IDLE_PROBE_INTERVAL = 30
_PROBE_RESEND = 2
_LEFTOVER_PAUSE = 0.1
_PROBE_PATIENCE = 45
"""Longer than a worker takes to give up on a host, so silence means that no worker is there."""
_FAULTS_TO_QUARANTINE = 3
_LONGEST_PAUSE_IN_INTERVALS = 12
_LONGEST_QUARANTINE_IN_INTERVALS = 720
"""Each trial of a defective machine may cost a test an attempt, so these grow rare."""
_BOOT_PROBE_INTERVAL = 1
_REMEMBERED_FAILURES = 100
_REMEMBERED_BOOTS = 8
MOST_RECOVERIES = 3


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


class Recovery(Enum):
    """What is being done about a machine that stays dead."""

    NONE = auto()
    TRYING = auto()
    """Its `recover` command runs."""
    PAUSED = auto()
    """It is given time to boot before the next try."""
    GIVEN_UP = auto()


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
TRUST: Transitions[Trust] = {
    "suspected": [({Trust.TRUSTED, Trust.PROBATION}, Trust.SUSPECT)],
    "cleared": [({Trust.SUSPECT}, Trust.TRUSTED)],
    "cleared, but on trial": [({Trust.SUSPECT}, Trust.PROBATION)],
    "found defective": [({Trust.SUSPECT}, Trust.DEFECTIVE)],
    "pause over": [({Trust.DEFECTIVE}, Trust.PROBATION)],
    "passed a test": [({Trust.PROBATION}, Trust.TRUSTED)],
    "undrained": [(set(Trust), Trust.TRUSTED)],
}
RECOVERY: Transitions[Recovery] = {
    # From TRYING too, since the event of a command's end can be lost.
    "recover began": [(set(Recovery) - {Recovery.GIVEN_UP}, Recovery.TRYING)],
    "recover ended": [({Recovery.TRYING}, Recovery.PAUSED)],
    "out of tries": [({Recovery.TRYING, Recovery.PAUSED}, Recovery.GIVEN_UP)],
    "answered": [(set(Recovery), Recovery.NONE)],
}


class Failure(NamedTuple):
    """Of a test in which a machine had a part."""

    campaign: str
    as_peer: bool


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
        self.suspicion = Suspicion()
        self.recovery = Recovery.NONE
        self.boot = ""
        """The boot in which its agent last answered. Empty if it never has."""
        self._boots: deque[str] = deque(maxlen=_REMEMBERED_BOOTS)
        self.down_reason = ""
        self.down_cause: Cause = "unknown"
        self.out_since = 0.0
        """When it last went down or into quarantine."""
        self.quarantine_reason = ""
        self.next_probe = Deadline(0)
        self.probe_timeout = Deadline()
        """Set while a probe is unanswered."""
        self.next_check = Deadline(0)
        """For the health check of a quarantined machine, and for a repeated cleanup."""
        self.acks: list[str] = []
        """Attempts whose results are on record, and which its agent has yet to be told of."""
        self.recent_failures: dict[str, Failure] = {}
        """The tests that failed on it since its last pass or cross-check."""
        self.failures_in_a_row = 0
        self.recovery_tries = 0
        self.next_recovery = Deadline()
        self._found_dead_at = 0.0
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

    @property
    def trust(self) -> Trust:
        """Whether its failures are believed."""
        return self.suspicion.trust

    def is_dead(self, now: float, settings: Settings) -> bool:
        """Whether a worker has lately found nothing at its address."""
        fresh = now - self._found_dead_at < _PROBE_PATIENCE + settings.probe_interval
        return self.is_down and self.down_cause == "dead" and fresh

    def may_yet_be_found_dead(self, now: float) -> bool:
        """It has fallen silent, and a worker may still be trying to reach it."""
        lately = now - self.out_since < _PROBE_PATIENCE
        return self.is_down and self.down_cause == "unknown" and lately

    def is_new_boot(self, boot: str) -> bool:
        """A late message may come from an earlier one."""
        return bool(boot and self._boots) and boot not in self._boots

    def occupancy(self, usage: Usage) -> Occupancy:
        """By this coordinator's locks and its neighbours'."""
        if self.name in usage.stuck:
            return Occupancy.STUCK
        return Occupancy.BUSY if self.name in usage.held else Occupancy.FREE

    def fault(self, usage: Usage) -> str:
        """Why a campaign cannot count on it. A drain or a reservation is no fault."""
        if self.recovery is Recovery.GIVEN_UP:
            return f"quarantined: {self.quarantine_reason}"
        if self.is_down:
            return f"down: {self.down_reason}"
        if self.health is Health.QUARANTINED:
            return f"quarantined: {self.quarantine_reason}"
        if self.trust is Trust.DEFECTIVE:
            return f"quarantined: {self.suspicion.reason}"
        return "its lock is stuck" if self.occupancy(usage) is Occupancy.STUCK else ""

    def in_service(self, usage: Usage) -> bool:
        """Whether plans may count on it, though it may be busy."""
        suspect = self.trust is Trust.SUSPECT
        return not (suspect or usage.with_a_person(self.name) or self.fault(usage))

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

    def boot_expected(self, now: float) -> None:
        """An attempt waits for its next boot."""
        if not self.probe_timeout:
            self.next_probe.set_by(now + _BOOT_PROBE_INTERVAL)

    def answered(self, now: float, boot: str) -> bool:
        """Its agent has been heard."""
        if boot and boot not in self._boots:
            self._boots.append(boot)
        self.boot, self.recovery_tries = boot or self.boot or "unknown", 0
        self.recovery = next_state(RECOVERY, self.recovery, "answered")
        self.next_recovery.clear()
        if came_back := self.is_down:
            self.disturbed()
        self.contact = next_state(CONTACT, self.contact, "answered")
        self.probe_timeout.clear()
        # At a multiple of the interval, so that one probe serves all the machines of an agent.
        self.next_probe.set((now // _IDLE_PROBE_INTERVAL + 1) * _IDLE_PROBE_INTERVAL)
        return came_back

    def did_not_answer(self, now: float, reason: str, cause: Cause, settings: Settings) -> bool:
        """It is news again to each campaign that had the machine asked."""
        is_news = self.contact is not Contact.DOWN
        if not self.is_down:
            self.out_since, self.down_cause = now, cause
        if cause != "unknown":
            self.down_cause = cause
        if cause == "dead":
            self._found_dead_at = now
            if not self.next_recovery:
                self.next_recovery.set(now + settings.lease)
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

    def renamed(self, name: str) -> None:
        """It is the same machine."""
        self.name = name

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
        self.out_since = now if is_news else self.out_since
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

    # Trust.

    def passed_a_test(self, test: str, as_peer: bool) -> bool:
        """A pass ends its probation. A peer may do nothing, so that speaks only for it as one."""
        own = {name: each for name, each in self.recent_failures.items() if not each.as_peer}
        if as_peer and (own or (self.trust is not Trust.TRUSTED and not self.suspicion.as_peer)):
            self.failures_in_a_row -= len(self.recent_failures) - len(own)
            self.recent_failures = own
            return False
        self.recent_failures, self.failures_in_a_row = {}, 0
        if on_trial := self.trust is Trust.PROBATION:
            self._change_trust("passed a test", confirmations=0, reason="")
        if self.trust is Trust.TRUSTED:
            self.suspicion = replace(self.suspicion, last_passed=test)
        return on_trial

    def failed_a_test(self, campaign: str, test: str, as_peer: bool) -> None:
        """It may be the test's fault, or its own."""
        self.failures_in_a_row += 1
        if self.trust in (Trust.TRUSTED, Trust.PROBATION):
            self.recent_failures[test] = Failure(campaign, as_peer)
            if len(self.recent_failures) > _REMEMBERED_FAILURES:
                del self.recent_failures[next(iter(self.recent_failures))]

    def suspected(self, tests: tuple[tuple[str, str], ...], postponed: Collection[str]) -> None:
        """It gets no work while these are tried on its twins. The `postponed` can't be yet."""
        as_peer = any(each.as_peer for each in self.recent_failures.values())
        self.recent_failures = {test: self.recent_failures[test] for test in postponed}
        self._change_trust("suspected", tests=tests, as_peer=as_peer)

    def cleared(self) -> None:
        """The cross-check has shown nothing against it."""
        self._change_trust(
            "cleared, but on trial" if self.suspicion.confirmations else "cleared", tests=()
        )

    def found_defective(self, now: float, reason: str, settings: Settings) -> None:
        """All its failures have passed on its twins."""
        count, first = self.suspicion.confirmations + 1, settings.probe_interval
        trial_at = now + backoff(2 * first, count, first * _LONGEST_QUARANTINE_IN_INTERVALS)
        self._change_trust(
            "found defective", tests=(), confirmations=count, reason=reason, trial_at=trial_at
        )
        self.out_since = now

    def suspicion_restored(self, now: float, suspicion: Suspicion) -> None:
        """From the record."""
        self.suspicion, self.out_since = suspicion, now

    def pause_over(self) -> None:
        """It is given a test."""
        self._change_trust("pause over")
        self.disturbed()

    def undrained(self) -> None:
        """An operator vouches for it."""
        self.recent_failures, self.failures_in_a_row = {}, 0
        self._change_trust("undrained", tests=(), confirmations=0, reason="")
        self.check_at_once()
        if self.recovery is Recovery.GIVEN_UP:
            self.recovery, self.recovery_tries = next_state(RECOVERY, self.recovery, "answered"), 0

    # Recovery.

    def recover_began(self, now: float, settings: Settings) -> None:
        """If its end is never heard of, it is taken to have succeeded."""
        self.recovery = next_state(RECOVERY, self.recovery, "recover began")
        self.recovery_tries += 1
        self.next_recovery.set(now + settings.hook_timeout + settings.lease + settings.boot_timeout)

    def recover_ended(self, now: float, settings: Settings, succeeded: bool) -> None:
        """The pause before the next try grows, and after a success allows for a boot."""
        self.recovery = next_state(RECOVERY, self.recovery, "recover ended")
        pause = retry_pause(settings, self.recovery_tries + 1)
        self.next_recovery.set(now + pause + settings.boot_timeout * succeeded)

    def recovery_given_up(self) -> None:
        """It is taken back if it answers and is found well."""
        self.recovery = next_state(RECOVERY, self.recovery, "out of tries")
        self.health = next_state(HEALTH, self.health, "found faulty")
        tries = f"{self.recovery_tries} tries of its recover command"
        self.quarantine_reason = f"it stays dead after {tries} ({self.down_reason})"

    def _change_trust(self, event: str, **fields: Any) -> None:
        trust = next_state(TRUST, self.trust, event)
        self.suspicion = replace(self.suspicion, trust=trust, **fields)

    def _leave_quarantine(self, event: str) -> bool:
        was_quarantined = self.health is Health.QUARANTINED
        self.health, self.quarantine_reason = next_state(HEALTH, self.health, event), ""
        return was_quarantined
