"""Holds a failure's verdict back until all that may be to blame has had its health check."""

from dispatcher.coordinator import outcomes
from dispatcher.coordinator.campaign_state import ActiveCampaign, PendingChecks
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.state import State
from dispatcher.model.records import BrokenUnit


def ask(state: State) -> None:
    """Make the checks due, before the machines and units can go to other tests."""
    for campaign in state.campaigns.values():
        for pending in campaign.unchecked.values():
            for name in pending.take_unasked():
                if name not in pending.attempt.unit_keys(pending.attempt.units):
                    state.machines[name].disturbed()
                elif name not in state.facts.broken_units:
                    reason = f"its health check is due, after {pending.attempt.test} failed"
                    due = BrokenUnit(reason, False, pending.attempt.machine.name, campaign.id, 0)
                    state.set_fact("broken_units", name, due)


def on_checked(state: State, name: str, failure: str) -> None:
    """A machine or unit was checked. With a `failure`, the test's failure becomes the lab's."""
    for campaign in state.campaigns.values():
        for pending in list(campaign.unchecked.values()):
            if name in pending.owed:
                pending.owed.remove(name)
                if failure or not pending.owed:
                    with blaming(campaign.id):
                        _judge(state, campaign, pending, failure)


def give_up_overdue(state: State, campaign: ActiveCampaign) -> None:
    """A failure on a machine that can't be checked may well be the machine's."""
    for pending in list(campaign.unchecked.values()):
        if pending.deadline.passed(state.now):
            names = ", ".join(sorted(pending.owed))
            _judge(state, campaign, pending, f"the health check of {names} could not be run")


def _judge(state: State, campaign: ActiveCampaign, pending: PendingChecks, failure: str) -> None:
    if campaign.unchecked.pop(pending.attempt.test or "", None):
        outcomes.judge(state, campaign, state.mark_checked(campaign, pending.attempt, failure))
