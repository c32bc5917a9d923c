"""What people do to the lab. Each action leaves a notice that names them."""

from dispatcher.coordinator import cross_checks, endings, planning, renames, units
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.leases import stuck_reason
from dispatcher.coordinator.state import State
from dispatcher.model.errors import ConflictError, NotFoundError
from dispatcher.model.lab import Lab, find_unit, unit_key
from dispatcher.model.records import AttemptState
from dispatcher.model.spelling import did_you_mean
from dispatcher.model.text import counted
from dispatcher.model.views import Reservation
from scheduler.wording import spoken


class NotLockedError(ConflictError):
    """There is nothing to unlock, as far as this state knows."""


def drain(state: State, name: str, drained: bool, by: str) -> None:
    """Start nothing more on a machine, resource or unit; or put it back, from a quarantine too."""
    _require(state, name)
    state.set_fact("drained", name, by if drained else None)
    if name in state.lab.machines:
        _hand_back(state, name)
    if name in state.lab.machines and not drained:
        status = state.machines[name]
        tests = status.suspicion.tests
        status.undrained()
        cross_checks.let_stand(state, status, tests)
    elif not drained:
        # A hook that is only due was never shown as failed, so nobody has vouched for its unit.
        for key in _quarantined_units(state, name):
            if state.facts.broken_units[key].failures:
                units.take_back(state, key)
    state.note("operator", f"{by} has {'drained' if drained else 'undrained'} {name}")


def reserve(state: State, name: str, seconds: float, note: str, by: str) -> None:
    """Whoever has a reservation may renew it."""
    _require(state, name)
    if (old := state.facts.reservations.get(name)) and old.by != by:
        left = spoken(old.until_at - state.now)
        raise ConflictError(f"{name} is reserved by {old.by} for another {left}: {old.note}")
    state.set_fact("reservations", name, Reservation(by, note, state.now + seconds))
    state.note("operator", _noted(f"{by} has reserved {name} for {spoken(seconds)}", note))


def release(state: State, name: str, by: str) -> None:
    """End a reservation early."""
    if name not in state.facts.reservations:
        _require(state, name)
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
    holders = [each for each in state.open() if name in each.data.locks]
    services = [a for a in state.open() if a.data.kind == "service" and a.data.machine.name == name]
    foreign = [each for each in state.neighbours.grants if name in each.grant.holds]
    stuck = [each for each in holders if stuck_reason(state, each, name) or each.data.is_restarting]
    stuck += [each for each in services if stuck or each.silence or each.data.given_up]
    orphans = [each.grant.attempt for each in foreign if not each.owner_alive]
    broken = _quarantined_units(state, name)
    if not stuck and not orphans and not broken:
        if holders or foreign:
            raise ConflictError(f"{name} is held by a test that is running; cancel its campaign")
        _require(state, name)
        raise NotLockedError(f"{name} is not locked")
    state.evictions += [(attempt, name) for attempt in orphans]
    attempts = ", ".join([each.data.id for each in stuck] + orphans)
    source = f"attempt {attempts}" if attempts else "quarantine"
    state.note("operator", _noted(f"{by} has forced {name} free from {source}", note))
    for key in broken:
        units.take_back(state, key)
    for attempt in stuck:
        with blaming(state.to_blame(attempt.data)):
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
    unjudged = attempt.unresolved or attempt.data.state is AttemptState.WAITING
    attempt.forced_free(state.now, by)
    if unjudged:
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


def _quarantined_units(state: State, name: str) -> list[str]:
    return [key for key in state.facts.broken_units if name in (key, key.rpartition("/")[0])]


def _require(state: State, name: str) -> None:
    lab = state.lab
    if name not in lab.machines and name not in lab.resources and not find_unit(lab, name):
        named = [
            unit_key(each.name, unit) for each in lab.resources.values() for unit in each.units
        ]
        hint = did_you_mean(name, [*lab.machines, *lab.resources, *named])
        raise NotFoundError(f'the lab has no machine or resource "{name}"{hint}')


def _noted(text: str, note: str) -> str:
    return f"{text}: {note}" if note else text
