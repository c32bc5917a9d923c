"""Follows machines that a changed lab file has renamed, so that none is taken for a free one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.hosts import identity_of
from dispatcher.coordinator.state import State

V = TypeVar("V")


def follow(state: State) -> None:
    """Give the new name all that the old one had. Policies must be made anew afterwards."""
    present = {name: identity_of(machine) for name, machine in state.lab.machines.items()}
    busy = {each.data.machine.name: identity_of(each.data.machine) for each in state.open()}
    new_names = _match({**state.facts.identities, **busy}, present)
    facts = replace(state.facts, identities=present)
    if new_names:
        facts = replace(
            facts,
            builds={name: build for name, build in facts.builds.items() if name not in new_names},
            drained=_renamed(facts.drained, new_names),
            reservations=_renamed(facts.reservations, new_names),
            suspects=_renamed(facts.suspects, new_names),
            broken_units={
                key: replace(unit, machine=new_names.get(unit.machine, unit.machine))
                for key, unit in facts.broken_units.items()
            },
        )
        _rename_users(state, new_names)
    if facts != state.facts:
        state.facts = state.changes.facts = facts


def _match(former: Mapping[str, str], present: Mapping[str, str]) -> dict[str, str]:
    arrivals = [name for name in present if former.get(name) != present[name]]
    new_names = {}
    for old, identity in former.items():
        if present.get(old) != identity and (
            same := [n for n in arrivals if present[n] == identity]
        ):
            new_names[old] = same[0]
            arrivals.remove(same[0])
    return new_names


def _rename_users(state: State, new_names: Mapping[str, str]) -> None:
    statuses = {new: state.machines.pop(old, None) for old, new in new_names.items()}
    for old, new in new_names.items():
        state.note("operator", f"{old} is now called {new}")
        state.machines.pop(new, None)
        if status := statuses[new]:
            status.renamed(new)
            state.machines[new] = status
    # Those that have ended too: checks and cross-checks go by the machines on which a test has run.
    ended = [
        OpenAttempt(data, state.now, state.store_attempt, recorded=True)
        for campaign in state.campaigns.values()
        for test in (None, *campaign.tests)
        for attempt in campaign.attempts(test)
        for data in campaign.parts_of(attempt) or [attempt]
        if data.id not in state.attempts and data.machine.name in new_names
    ]
    for attempt in (*state.attempts.values(), *ended):
        if new_name := new_names.get(attempt.data.machine.name):
            attempt.machine_renamed(new_name)
    for campaign in state.campaigns.values():
        record = campaign.record
        earlier = {first: new_names.get(last, last) for first, last in record.new_names.items()}
        fresh = {old: new for old, new in new_names.items() if old not in record.new_names.values()}
        state.update_campaign(
            campaign,
            new_names={**fresh, **earlier},
            left_out=_renamed(record.left_out, new_names),
            groups={group: new_names.get(name, name) for group, name in record.groups.items()},
        )
        campaign.name_machines_anew()


def _renamed(entries: Mapping[str, V], new_names: Mapping[str, str]) -> dict[str, V]:
    stay = {name: value for name, value in entries.items() if name not in new_names}
    return stay | {new_names[name]: value for name, value in entries.items() if name in new_names}
