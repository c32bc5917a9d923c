"""Finds where a test that has failed can be tried on the same kind of hardware."""

from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.coordinator.usage import Usage
from dispatcher.model.records import Trust


def twins(state: State, campaign: ActiveCampaign, test: str, of: str, usage: Usage) -> list[str]:
    """The machines in service with the same tags, which can run the test and have not failed it."""
    lab, definition = state.lab, campaign.tests[test]
    if of not in lab.machines or definition.group:
        return []
    failed_on = {each.machine.name for each in campaign.valid_attempts(test) if each.failed}
    return [
        name
        for name in definition.eligible(lab)
        if name != of
        and name not in failed_on
        and name not in campaign.record.left_out
        and set(lab.machines[name].tags) == set(lab.machines[of].tags)
        and state.machines[name].trust is Trust.TRUSTED
        and state.machines[name].in_service(usage)
    ]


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
