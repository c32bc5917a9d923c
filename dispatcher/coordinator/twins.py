"""Finds where a test that has failed can be tried on the same kind of hardware."""

from collections.abc import Sequence

from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.coordinator.usage import Usage
from dispatcher.model.campaign import MAIN_ROLE, Test
from dispatcher.model.lab import Lab
from dispatcher.model.records import Trust
from scheduler.matching import fill_roles
from scheduler.problem import Role


def twins(state: State, campaign: ActiveCampaign, test: str, of: str, usage: Usage) -> list[str]:
    """The machines in service with the same tags, which can run the test and have not failed it."""
    lab, definition = state.lab, campaign.tests[test]
    if of not in lab.machines or definition.group:
        return []
    failed_on = {each.machine.name for each in campaign.valid_attempts(test) if each.failed}
    able = (
        name for name in lab.machines if definition.peers and name not in campaign.record.left_out
    )
    at_hand = [name for name in able if state.machines[name].in_service(usage)]
    return [
        name
        for name in definition.eligible(lab)
        if name != of
        and name not in failed_on
        and name not in campaign.record.left_out
        and set(lab.machines[name].tags) == set(lab.machines[of].tags)
        and state.machines[name].trust is Trust.TRUSTED
        and state.machines[name].in_service(usage)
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


def sound_twins(
    state: State, campaign: ActiveCampaign, test: str, of: str, usage: Usage
) -> list[str]:
    """Those that have failed least of late: one that fails everything would clear any suspect."""
    streaks = {
        name: streak
        for name in twins(state, campaign, test, of, usage)
        if (streak := state.machines[name].failures_in_a_row)
        < max(2, state.lab.settings.suspect_after)
    }
    least = min(streaks.values(), default=0)
    return [name for name, streak in streaks.items() if streak == least]
