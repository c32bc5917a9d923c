"""Builds the views of the lab and of a campaign from the state."""

from collections import defaultdict
from dataclasses import replace
from typing import Literal

from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.leases import stuck_reason
from dispatcher.coordinator.machine import MOST_RECOVERIES, Contact, Health, Recovery
from dispatcher.coordinator.ports import Outputs
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise
from dispatcher.coordinator.waiting import Obstacles
from dispatcher.model.lab import find_unit, unit_key
from dispatcher.model.records import NOT_CLEANED, Attempt, AttemptResult, Trust
from dispatcher.model.views import (
    AttemptView,
    CampaignView,
    Holder,
    LabView,
    MachineState,
    MachineView,
    RecoveryView,
    ResourceView,
    Restart,
    TestView,
    UnitView,
)

_UNHEARD = AttemptResult("error", "contact with its machine was lost")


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


def campaign_view(state: State, campaign: CampaignState) -> CampaignView:
    """Every test of a campaign, running or not."""
    active = state.campaigns.get(campaign.id)
    obstacles = Obstacles(state, active) if active else None
    origin = campaign.record.submitted_at
    # A plan counts from the first test's start.
    shift = (campaign.first_start or campaign.record.finished_at or state.now) - origin
    slots = {slot.name: slot for slot in campaign.plan.slots} if campaign.plan else {}
    tests = []
    for name, test in campaign.tests.items():
        given, attempts, slot = (
            campaign.verdicts.get(name),
            campaign.attempts(name),
            slots.get(name),
        )
        deciding = [each for each in attempts if given and each.id == given.attempt]
        shown = (deciding or attempts)[-1] if attempts else None
        reason = given.reason if given else ""
        if active and obstacles and not given and name not in active.running:
            reason = obstacles.before(test).text
        tests.append(
            TestView(
                name=name,
                verdict=given.verdict if given else None,
                machine=shown.machine.name if shown else None,
                estimate=campaign.spec.estimates[name],
                duration=shown.result.duration if shown and shown.result else None,
                reason=reason,
                resources=test.resources,
                planned=slot and replace(slot, start=slot.start + shift, end=slot.end + shift),
                attempts=tuple(_attempt_view(campaign, each) for each in attempts),
                known_issue=test.known_issue,
                pass_rate=_pass_rate(campaign, name),
                cases_of=shown.id if shown and shown.result and shown.result.cases_size else None,
                bad_machine=(given and given.bad_machine) or "",
            )
        )
    deploys, services = (
        tuple(
            _attempt_view(campaign, each) for each in campaign.attempts(None) if each.kind == kind
        )
        for kind in ("deploy", "service")
    )
    named = {name: tuple(each.units) for name, each in state.lab.resources.items() if each.units}
    recoveries = tuple(RecoveryView(name, at - origin) for name, at in campaign.record.recoveries)
    return CampaignView(
        replace(
            summarise(active or campaign, state.now),
            pruned=state.ports.record.is_pruned(campaign.id),
        ),
        tuple(tests),
        deploys,
        services,
        recoveries,
        named,
    )


def with_output(view: CampaignView, outputs: Outputs) -> CampaignView:
    """Add the last output of each attempt that did not pass, and each test's cases."""

    def with_log(part: AttemptView) -> AttemptView:
        return replace(part, output=outputs.last_output(view.summary.id, part.id))

    def filled(attempts: tuple[AttemptView, ...]) -> tuple[AttemptView, ...]:
        return tuple(
            each
            if each.verdict in ("passed", None)
            else replace(
                each,
                output=outputs.last_output(view.summary.id, each.id),
                parts=tuple(map(with_log, each.parts)),
            )
            for each in attempts
        )

    tests = tuple(
        replace(
            test,
            attempts=filled(test.attempts),
            cases=outputs.cases(view.summary.id, test.cases_of) if test.cases_of else (),
        )
        for test in view.tests
    )
    return replace(view, tests=tests, deploys=filled(view.deploys), services=filled(view.services))


def _pass_rate(campaign: CampaignState, test: str) -> float | None:
    runs = campaign.runs(test) if campaign.spec.submission.repeat > 1 else []
    return sum(each.outcome == "passed" for each in runs) / len(runs) if runs else None


def _attempt_view(campaign: CampaignState, attempt: Attempt) -> AttemptView:
    parts = tuple(_part_view(campaign, part) for part in campaign.parts_of(attempt)[1:])
    roles = dict.fromkeys(part.role or "" for part in parts)
    peers = {role: tuple(part.machine for part in parts if part.role == role) for role in roles}
    void = attempt.token <= campaign.record.void_through.get(attempt.test or "", 0)
    view = _part_view(campaign, attempt)
    if not (parts or void or attempt.cross_check):
        return view
    return replace(view, peers=peers, parts=parts, void=void, cross_check=attempt.cross_check)


def _part_view(campaign: CampaignState, attempt: Attempt) -> AttemptView:
    origin, finished_at = campaign.record.submitted_at, campaign.record.finished_at
    start = (attempt.started_at or attempt.created_at) - origin
    result = attempt.result or (_UNHEARD if attempt.given_up or finished_at else None)
    restarts = tuple(Restart(down - origin, up - origin) for down, up in attempt.restarts)
    if result is None:
        return AttemptView(
            attempt.id,
            attempt.machine.name,
            None,
            start,
            None,
            None,
            restarts=restarts,
            units=attempt.units,
            role=attempt.role,
        )
    if attempt.outcome == "error" and result.outcome != "error":
        reason = f"{_UNHEARD.reason}; it reported later: {result.reason}"
        result = replace(result, outcome="error", reason=reason)
    elif (
        attempt.kind in ("service", "peer")
        and attempt.ready
        and not attempt.lost
        and result.outcome == "cancelled"
    ):
        result = replace(result, outcome="passed", reason="")
    dirty = "" if result.dirty == NOT_CLEANED and not attempt.open else result.dirty
    return AttemptView(
        id=attempt.id,
        machine=attempt.machine.name,
        verdict=result.outcome,
        start=start,
        end=attempt.ended_at - origin if attempt.ended_at else start,
        duration=result.duration,
        exit_code=result.exit_code,
        signal=result.signal,
        reason="; ".join(filter(None, (result.reason, dirty, *result.warnings))),
        artifacts=tuple(name for name, _ in result.artifacts),
        restarts=restarts,
        units=attempt.units,
        role=attempt.role,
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
