"""What people do to the lab. Each action leaves a notice that names them."""

from collections.abc import Collection

from dispatcher.coordinator import cross_checks, endings, planning, renames
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.leases import stuck_reason
from dispatcher.coordinator.state import State
from dispatcher.model.errors import ConflictError, NotFoundError
from dispatcher.model.lab import Lab
from dispatcher.model.spelling import did_you_mean
from dispatcher.model.text import counted
from dispatcher.model.views import Reservation
from scheduler.wording import spoken


class NotLockedError(ConflictError):
    """There is nothing to unlock, as far as this state knows."""


def drain(state: State, machine: str, drained: bool, by: str) -> None:
    """Start nothing more on a machine, or put it back to work, from any quarantine too."""
    _require(machine, state.lab.machines, "machine")
    state.set_fact("drained", machine, by if drained else None)
    _hand_back(state, machine)
    if not drained:
        status = state.machines[machine]
        tests = status.suspicion.tests
        status.undrained()
        cross_checks.let_stand(state, status, tests)
    state.note("operator", f"{by} has {'drained' if drained else 'undrained'} {machine}")


def reserve(state: State, name: str, seconds: float, note: str, by: str) -> None:
    """Whoever has a reservation may renew it."""
    _require(name, [*state.lab.machines, *state.lab.resources], "machine or resource")
    if (old := state.facts.reservations.get(name)) and old.by != by:
        left = spoken(old.until_at - state.now)
        raise ConflictError(f"{name} is reserved by {old.by} for another {left}: {old.note}")
    state.set_fact("reservations", name, Reservation(by, note, state.now + seconds))
    state.note("operator", _noted(f"{by} has reserved {name} for {spoken(seconds)}", note))


def release(state: State, name: str, by: str) -> None:
    """End a reservation early."""
    if name not in state.facts.reservations:
        _require(name, [*state.lab.machines, *state.lab.resources], "machine or resource")
        raise ConflictError(f"{name} is not reserved")
    old = state.facts.reservations[name]
    _end_reservation(
        state, name, _noted(f"{by} has released {name}, which {old.by} had reserved", old.note)
    )


def expire_reservations(state: State) -> None:
    """End those whose time is up."""
    for name, reservation in state.facts.reservations.items():
        if state.now >= reservation.until_at:
            _end_reservation(
                state, name, f"the reservation of {name} by {reservation.by} has ended"
            )


def unlock(state: State, name: str, note: str, by: str) -> None:
    """Free a lock from its stuck holders. For a machine, that frees all that they hold."""
    holders = [each for each in state.open() if name in each.data.holds]
    services = [a for a in state.open() if a.data.kind == "service" and a.data.machine.name == name]
    foreign = [each for each in state.neighbours.grants if name in each.grant.holds]
    stuck = [each for each in holders if stuck_reason(state, each, name) or each.data.is_restarting]
    stuck += [each for each in services if stuck or each.silence or each.data.given_up]
    orphans = [each.grant.attempt for each in foreign if not each.owner_alive]
    if not stuck and not orphans:
        if holders or foreign:
            raise ConflictError(f"{name} is held by a test that is running; cancel its campaign")
        _require(name, [*state.lab.machines, *state.lab.resources], "machine or resource")
        raise NotLockedError(f"{name} is not locked")
    state.evictions += [(attempt, name) for attempt in orphans]
    attempts = ", ".join([each.data.id for each in stuck] + orphans)
    state.note("operator", _noted(f"{by} has forced {name} free from attempt {attempts}", note))
    for attempt in stuck:
        _force(state, attempt, name, by)


def reload(state: State, lab: Lab) -> None:
    """Running attempts keep the machine and settings that they started with."""
    old, state.lab = state.lab, lab
    renames.follow(state)
    for name in old.machines.keys() | lab.machines.keys():
        if old.machines.get(name) != lab.machines.get(name):
            state.machines[name].redefined()
    for campaign in state.campaigns.values():
        with blaming(campaign.id):
            planning.make_policy(state, campaign)
    counts = f"{counted(len(lab.machines), 'machine')}, {counted(len(lab.resources), 'resource')}"
    state.note("operator", f"the lab file is reloaded: {counts}")


def _force(state: State, attempt: OpenAttempt, name: str, by: str) -> None:
    if name != attempt.data.machine.name:
        attempt.resource_forced_free(state.now, name)
        return
    had_no_result = attempt.unresolved
    attempt.forced_free(state.now, by)
    if had_no_result:
        endings.act_on_result(state, attempt.data)
    if state.machines[name].forced_free():
        state.note("info", f"{name} is out of quarantine")
    _hand_back(state, name)


def _end_reservation(state: State, name: str, text: str) -> None:
    state.set_fact("reservations", name, None)
    state.note("operator", text)
    if name in state.lab.machines:
        _hand_back(state, name)


def _hand_back(state: State, machine: str) -> None:
    """A person may have flashed it or left it in any state."""
    state.set_fact("builds", machine, None)
    state.machines[machine].disturbed()


def _require(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise NotFoundError(f'the lab has no {what} "{name}"{did_you_mean(name, known)}')


def _noted(text: str, note: str) -> str:
    return f"{text}: {note}" if note else text
