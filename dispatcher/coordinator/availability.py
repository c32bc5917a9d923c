"""What the lab can offer now, and the words for what it cannot. Nothing here changes the state."""

from collections import Counter
from dataclasses import dataclass

from dispatcher.coordinator.state import State, Tracked
from dispatcher.model.records import Attempt
from scheduler.wording import spoken

_STOPPING_MARGIN = 1.0
_CLOCK_DRIFT = 1.01


@dataclass(frozen=True, slots=True)
class Usage:
    """Units by machine or resource name, this coordinator's and its neighbours'."""

    held: Counter[str]
    stuck: Counter[str]
    """The part that no test's end or lease's end will free."""


def usage(state: State) -> Usage:
    """Count every lock."""
    held: Counter[str] = Counter()
    stuck: Counter[str] = Counter()
    for tracked in state.open():
        attempt = tracked.attempt
        held.update(attempt.holds)
        if attempt.stuck:
            stuck.update(attempt.holds)
    for foreign in state.neighbours.grants:
        held.update(foreign.grant.holds)
        if foreign.stuck:
            stuck.update(foreign.grant.holds)
    return Usage(held, stuck)


def stopping_time(attempt: Attempt) -> float:
    """From a token's revocation until the supervisor has stopped the test and cleaned up."""
    settings = attempt.settings
    cleanup = settings.hook_timeout + settings.grace if attempt.machine.cleanup else 0
    return (settings.lease + settings.grace + cleanup) * _CLOCK_DRIFT + _STOPPING_MARGIN


def machine_fault(state: State, name: str, used: Usage) -> str:
    """Why a campaign cannot count on the machine. A reservation ends, so it is no fault."""
    station = state.stations[name]
    if station.reachable is False:
        return f"down: {station.unreachable}"
    if station.sick:
        return f"quarantined: {station.sick}"
    if name in state.facts.drained:
        return f"drained by {state.facts.drained[name]}"
    return "its lock is stuck" if name in used.stuck else ""


def stuck_reason(state: State, tracked: Tracked, lock: str) -> str:
    """Why the attempt's hold on this lock is out of the ordinary, if it is."""
    attempt = tracked.attempt
    machine, unlock = attempt.machine.name, "or `tcsched unlock`"
    if attempt.result:
        why = attempt.result.dirty or f"cleanup failed: {attempt.result.reason}"
        if machine in state.facts.drained or machine in state.facts.reservations:
            why += "; no cleanup runs while it is drained or reserved"
        return f"on {machine}, {why}; it waits for a cleanup that succeeds, {unlock}"
    if attempt.kind == "cleanup":
        return f"the cleanup of {machine} is being run again"
    if not tracked.silence:
        return f"its attempt on {machine} is being stopped" if attempt.abandoned else ""
    lost = f"no word from {machine} ({tracked.silence})"
    if lock == machine:
        return f"{lost}; it waits for the agent, {unlock}"
    if lock in attempt.kept:
        return f"{lost}; with `on_lost: hold` it waits for the agent, `fence` {unlock}"
    left = (tracked.revoked_at or state.now) + stopping_time(attempt) - state.now
    return f"{lost}; it is freed in {spoken(max(0, round(left)))}, when the lease has run out"
