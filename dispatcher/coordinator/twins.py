"""Finds where a test that has failed can be tried on the same kind of hardware."""

from collections.abc import Sequence
from dataclasses import replace

from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.coordinator.usage import Usage
from dispatcher.model.campaign import MAIN_ROLE, Test
from dispatcher.model.lab import Lab
from dispatcher.model.records import Attempt, Trust
from scheduler.matching import fill_roles
from scheduler.problem import Role


def blamed_parts(campaign: ActiveCampaign, attempt: Attempt) -> list[Attempt]:
    """Those whose machines may have caused its failure: the peers that failed it, or else all."""
    if not attempt.failed or not attempt.result:
        return []
    parts = campaign.parts_of(attempt) or [attempt]
    if attempt.result.fault != "peer":
        return parts
    return [part for part in parts[1:] if part.result and part.result.outcome != "cancelled"]


def failure_on(campaign: ActiveCampaign, test: str, machine: str) -> Attempt | None:
    """The machine's part in the test's last failure that it may have caused."""
    attempts = reversed(campaign.valid_attempts(test))
    parts = (part for attempt in attempts for part in blamed_parts(campaign, attempt))
    return next((part for part in parts if part.machine.name == machine), None)


def twins(state: State, campaign: ActiveCampaign, test: str, of: str, usage: Usage) -> list[str]:
    """The machines in service with the same tags, which can run the test and have not failed it."""
    return _twins_among(state, campaign, test, of, _in_service(state, campaign, usage))


def _twins_among(
    state: State, campaign: ActiveCampaign, test: str, of: str, at_hand: Sequence[str]
) -> list[str]:
    lab, definition = state.lab, campaign.tests[test]
    failed_on = {each.machine.name for each in campaign.valid_attempts(test) if each.failed}
    return [
        name
        for name in _alike(state, of, _mains(state, campaign, definition), at_hand)
        if name != of
        and name not in failed_on
        and (not definition.peers or can_fill_roles(definition, lab, [name], at_hand))
    ]


def can_fill_roles(test: Test, lab: Lab, mains: Sequence[str], machines: Sequence[str]) -> bool:
    """Whether the test can have one of `mains` for itself, and its peers, among the machines."""
    choices = {name: (role.eligible(lab), role.count) for name, role in test.peers.items()}
    roles = {
        name: Role(*choice) for name, choice in {MAIN_ROLE: (tuple(mains), 1), **choices}.items()
    }
    # To the matching, a role without machines may have any.
    return all(role.machines for role in roles.values()) and fill_roles(roles, machines) is not None


def cross_check_machines(
    state: State, campaign: ActiveCampaign, test: str, suspect: str, usage: Usage
) -> list[str]:
    """Where the test can run to try the suspect's part on a twin.

    They are those that have failed least of late: one that fails everything would clear anyone.
    If there is none, those that are out count for `lab_wait`: a restart, or a worker's absence,
    must not let a bad machine's verdicts stand.
    """
    at_hand = [name for name in _in_service(state, campaign, usage) if name != suspect]
    if found := _cross_check_among(state, campaign, test, suspect, at_hand):
        return found
    awaited = [
        name
        for name in state.lab.machines
        if name != suspect
        and name not in campaign.record.left_out
        and not usage.with_a_person(name)
        and state.machines[name].fault(usage)
        and state.now < state.machines[name].out_since + state.lab.settings.lab_wait
    ]
    return awaited and _cross_check_among(state, campaign, test, suspect, [*at_hand, *awaited])


def _cross_check_among(
    state: State, campaign: ActiveCampaign, test: str, suspect: str, at_hand: Sequence[str]
) -> list[str]:
    definition, failure = campaign.tests[test], failure_on(campaign, test, suspect)
    if failure and failure.kind == "peer":
        role_name = failure.role or ""
        role = definition.peers[role_name]
        if not (stand_ins := _alike(state, suspect, role.eligible(state.lab), at_hand)):
            return []
        role = replace(role, machines=tuple(stand_ins), count=1)
        needs = [definition, replace(definition, peers={**definition.peers, role_name: role})]
        main = campaign.parts_of(failure)[0].machine.name
        names = _alike(state, main, _mains(state, campaign, definition), at_hand)
    else:
        needs, names = [definition], _twins_among(state, campaign, test, suspect, at_hand)
    pinned = campaign.record.groups.get(definition.group or "", suspect)
    streaks = {
        name: streak
        for name in names
        if pinned in (suspect, name)
        and (streak := state.machines[name].failures_in_a_row)
        < max(2, state.lab.settings.suspect_after)
        and all(can_fill_roles(each, state.lab, [name], at_hand) for each in needs if each.peers)
    }
    least = min(streaks.values(), default=0)
    return [name for name, streak in streaks.items() if streak == least]


def _mains(state: State, campaign: ActiveCampaign, test: Test) -> Sequence[str]:
    lab = state.lab
    return campaign.machines_of_group(test.group, lab) if test.group else test.eligible(lab)


def _in_service(state: State, campaign: ActiveCampaign, usage: Usage) -> list[str]:
    names = (name for name in state.lab.machines if name not in campaign.record.left_out)
    return [name for name in names if state.machines[name].in_service(usage)]


def _alike(state: State, of: str, names: Sequence[str], at_hand: Sequence[str]) -> list[str]:
    """The trusted ones that are at hand, and have the same tags as `of`."""
    machines, usable = state.lab.machines, set(at_hand)
    return [
        name
        for name in names
        if of in machines
        and name in usable
        and set(machines[name].tags) == set(machines[of].tags)
        and state.machines[name].trust is Trust.TRUSTED
    ]
