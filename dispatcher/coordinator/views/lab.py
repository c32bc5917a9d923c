"""Builds the view of the lab: its machines and resources, and who holds them."""

from collections import defaultdict
from typing import Literal

from dispatcher.coordinator.leases import stuck_reason
from dispatcher.coordinator.machine import MOST_RECOVERIES, Contact, Health, Recovery
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise
from dispatcher.model.lab import find_unit, unit_key
from dispatcher.model.records import Trust
from dispatcher.model.views import (
    Holder,
    LabView,
    MachineState,
    MachineView,
    ResourceView,
    UnitView,
)


def lab_view(state: State) -> LabView:
    """A machine or resource that the lab file has dropped is shown for as long as it is held."""
    holders = _holders(state)
    reservations = state.facts.reservations
    former = {holder.machine for each in holders.values() for holder in each}
    machines = [*state.lab.machines, *sorted(former - state.lab.machines.keys())]
    capacities = {name: resource.capacity for name, resource in state.lab.resources.items()}
    capacities |= {name: 0 for name in holders if name not in capacities and name not in machines}

    def machine(name: str) -> MachineView:
        tags = state.lab.machines[name].tags if name in state.lab.machines else ()
        condition, reason = _condition(state, name, bool(holders[name]))
        return MachineView(
            name, condition, reason, tags, tuple(holders[name]), reservations.get(name)
        )

    def resource(name: str) -> ResourceView:
        waiting = sum(
            active.demand[name] - sum(name in active.tests[t].resources for t in active.running)
            for active in state.campaigns.values()
        )
        held = tuple(holders[name])
        return ResourceView(
            name,
            capacities[name],
            held,
            waiting,
            reservations.get(name),
            _units(state, name, held),
            state.facts.drained.get(name),
        )

    return LabView(
        now_at=state.now,
        machines=tuple(map(machine, machines)),
        resources=tuple(map(resource, capacities)),
        campaigns=tuple(summarise(active, state.now) for active in state.campaigns.values()),
        trouble=state.trouble,
        refused_lab=state.refused_lab,
    )


def _holders(state: State) -> defaultdict[str, list[Holder]]:
    found = defaultdict(list)
    for opened in state.open():
        attempt, active = opened.data, state.campaign_of(opened.data)
        estimate = active.spec.estimates.get(attempt.test or "") if active else None
        name = attempt.machine.name
        # A service holds no lock, but whoever has taken its machine must wait until it has ended.
        in_the_way = attempt.kind == "service" and (attempt.stopping or attempt.given_up)
        for lock, units in ({name: 1} if in_the_way else attempt.holds).items():
            found[lock].append(
                Holder(
                    attempt=attempt.id,
                    kind=attempt.kind,
                    campaign=attempt.campaign,
                    test=attempt.test,
                    machine=attempt.machine.name,
                    units=units,
                    since_at=attempt.started_at or attempt.created_at,
                    estimate=estimate,
                    stuck=stuck_reason(state, opened, lock),
                    role=attempt.role,
                    unit_names=attempt.units.get(lock, ()),
                    ended=bool(
                        attempt.result and not (attempt.result.survivors or attempt.survivors)
                    ),
                )
            )
    for foreign in state.neighbours.grants:
        grant = foreign.grant
        dead = f"the run at {foreign.owner} has died; resume it there, or `tcsched unlock`"
        stuck = f"it is stuck in the run at {foreign.owner}; see there" if grant.stuck else ""
        stuck = stuck if foreign.owner_alive else dead
        keys = [key.rpartition("/") for key in grant.holds if key.rpartition("/")[0] in grant.holds]
        for lock in sorted(grant.holds.keys() - map("".join, keys)):
            where = (grant.test, grant.machine, grant.holds[lock], grant.since_at)
            names = tuple(unit for resource, _, unit in keys if resource == lock)
            found[lock].append(
                Holder(grant.attempt, "test", None, *where, None, stuck, unit_names=names)
            )
    return found


def _units(state: State, name: str, holders: tuple[Holder, ...]) -> tuple[UnitView, ...]:
    facts, resource = state.facts, state.lab.resources.get(name)
    out = (
        find_unit(state.lab, key)
        for key in {*facts.reservations, *facts.drained, *facts.broken_units}
    )
    numbered = sorted(
        (found[1] for found in out if found and found[0] is resource), key=lambda n: (len(n), n)
    )
    busy = {unit for holder in holders for unit in holder.unit_names}
    views = []
    for unit in (resource and resource.units) or numbered:
        key = unit_key(name, unit)
        reservation, reason = facts.reservations.get(key), _taken_by(state, key)
        if broken := facts.broken_units.get(key):
            views.append(UnitView(unit, "quarantined", broken.reason, reservation))
        elif unit in busy:
            views.append(
                UnitView(
                    unit, "busy", reason and f"{reason}, once this attempt has ended", reservation
                )
            )
        else:
            taken: Literal["reserved", "drained"] = "reserved" if reservation else "drained"
            views.append(UnitView(unit, taken if reason else "idle", reason, reservation))
    return tuple(views)


def _taken_by(state: State, name: str) -> str:
    if reservation := state.facts.reservations.get(name):
        return f"reserved by {reservation.by}"
    return f"drained by {by}" if (by := state.facts.drained.get(name)) else ""


def _condition(state: State, name: str, held: bool) -> tuple[MachineState, str]:
    status = state.machines[name]
    if status.recovery is Recovery.GIVEN_UP:
        return "quarantined", status.quarantine_reason
    if status.recovery is not Recovery.NONE:
        return (
            "recovering",
            f"try {status.recovery_tries} of {MOST_RECOVERIES}; {status.down_reason}",
        )
    if state.is_restarting(name):
        return "restarting", ""
    if status.is_down:
        return "down", status.down_reason
    if status.trust is Trust.DEFECTIVE:
        return "quarantined", status.suspicion.reason
    if status.health is Health.QUARANTINED:
        return "quarantined", status.quarantine_reason
    reservation, reason = state.facts.reservations.get(name), _taken_by(state, name)
    if status.trust is Trust.SUSPECT and not reason:
        return "suspect", f"its twins try {', '.join(test for _, test in status.suspicion.tests)}"
    if held:
        return "busy", reason and f"{reason}, once this attempt has ended"
    if reason:
        return "reserved" if reservation else "drained", reason
    return "unknown" if status.contact is Contact.UNKNOWN else "idle", ""
