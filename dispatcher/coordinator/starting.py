"""Begins attempts: the tests and deploys that the policy picks, and machines' checks."""

from collections.abc import Mapping
from typing import Any

from dispatcher.coordinator import stations
from dispatcher.coordinator.availability import Usage, machine_fault, usage
from dispatcher.coordinator.state import Run, State, Tracked
from dispatcher.model.records import Attempt
from dispatcher.model.views import Kind
from dispatcher.policy.decide import LabSnapshot, Start, decide


def start_what_can_start(state: State, after_an_end: bool) -> None:
    """Attempts are only recorded here; `sync` takes their locks and sends their orders."""
    _tend_machines(state)
    if not state.runs:
        return
    used = usage(state)
    reserved = state.facts.reservations
    capacities = {
        name: 0 if name in reserved else max(0, resource.capacity - used.stuck[name])
        for name, resource in state.lab.resources.items()
    }
    usable = [
        name
        for name in state.lab.machines
        if name not in reserved and not machine_fault(state, name, used)
    ]
    for run in state.runs.values():
        _offer(state, run, usable, capacities)
    agendas = [run.agenda for run in state.runs.values() if not run.ledger.decided]
    for action in decide(agendas, _floor(state, usable, used)):
        run = state.runs[action.campaign]
        if isinstance(action, Start):
            _start_test(state, run, action).follows_end = after_an_end
        else:
            state.set_fact("builds", action.machine, None)
            _begin(state, "deploy", action.machine, {}, campaign=action.campaign)


def _offer(state: State, run: Run, usable: list[str], capacities: Mapping[str, int]) -> None:
    left_out = run.ledger.record.left_out
    machines = [name for name in usable if name not in left_out]
    if run.offered != (machines, capacities):
        run.offered = (machines, capacities)
        run.agenda.set_lab(machines, capacities, state.now)


def _floor(state: State, usable: list[str], used: Usage) -> LabSnapshot:
    builds = {name: state.facts.builds.get(name) for name in usable}
    for tracked in state.open():
        if tracked.attempt.kind == "deploy" and tracked.attempt.machine.name in builds:
            builds[tracked.attempt.machine.name] = tracked.attempt.campaign
    idle = {
        name: build
        for name, build in builds.items()
        if name not in used.held and not state.stations[name].doubt
    }
    free = {
        name: 0 if name in state.facts.reservations else max(0, resource.capacity - used.held[name])
        for name, resource in state.lab.resources.items()
    }
    return LabSnapshot(state.now, idle, free, builds)


def _start_test(state: State, run: Run, start: Start) -> Tracked:
    resources = run.ledger.tests[start.test].resources
    tracked = _begin(
        state,
        "test",
        start.machine,
        resources,
        kept=tuple(name for name in resources if state.lab.resources[name].on_lost == "hold"),
        campaign=start.campaign,
        test=start.test,
        number=run.ledger.failures(start.test) + 1,
    )
    run.current[start.test] = tracked.attempt.id
    run.agenda.started(start.test, start.machine, state.now)
    return tracked


def _tend_machines(state: State) -> None:
    """Probe, clean and check the machines on which nothing runs."""
    holders = {tracked.attempt.machine.name: tracked for tracked in state.open()}
    foreign = {each.grant.machine for each in state.neighbours.grants}
    unused = [n for n in state.lab.machines if n not in holders or holders[n].attempt.result]
    stations.probe(state, [name for name in unused if state.now >= state.stations[name].probe_at])
    for name in unused:
        machine, station, holder = state.lab.machines[name], state.stations[name], holders.get(name)
        # A check may move the robot, so none runs while a person has the machine.
        hands_off = name in state.facts.reservations or name in state.facts.drained
        if hands_off or name in foreign or station.doubt or not station.reachable or state.closing:
            continue
        if (holder or station.sick) and state.now < station.retry_at:
            continue
        if holder:
            _clean_again(state, holder)
        elif machine.health and (station.sick or station.check_due):
            _begin(state, "health", name, {})
        elif station.sick:
            stations.take_back(state, name)


def _clean_again(state: State, holder: Tracked) -> None:
    """The new attempt takes over the old one's locks, in one step."""
    old = holder.attempt
    assert old.result is not None
    resources = {name: units for name, units in old.holds.items() if name != old.machine.name}
    state.update(holder, holds={})
    _begin(
        state,
        "cleanup",
        old.machine.name,
        resources,
        kept=tuple(resources),
        test=old.test,
        survivors=(*old.survivors, *old.result.survivors),
    )


def _begin(
    state: State, kind: Kind, machine: str, resources: Mapping[str, int], **fields: Any
) -> Tracked:
    state.token = state.changes.token = state.token + 1
    attempt = Attempt(
        id=f"{state.token}-{state.ports.owner}{state.ports.salt}",
        token=state.token,
        kind=kind,
        machine=state.lab.machines[machine],
        settings=state.lab.settings,
        created_at=state.now,
        holds={machine: 1, **resources},
        resources=resources,
        **fields,
    )
    state.tracked[attempt.id] = tracked = Tracked(attempt, heard_at=state.now)
    state.update(tracked)
    return tracked
