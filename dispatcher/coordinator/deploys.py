"""Begins deploys, and acts on their results."""

from dispatcher.coordinator import health, outcomes, verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.hosts import folder_of
from dispatcher.coordinator.state import State
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt, AttemptResult
from dispatcher.model.text import counted
from scheduler.wording import spoken

_MOST_FAULTS = 3
"""Lab faults in a row, after which a machine's deploy counts as failed."""


def begin(state: State, campaign: ActiveCampaign, name: str) -> None:
    """From now on the machine, and its working folder, no longer have the build that they had."""
    deploy = campaign.definition.deploy
    assert deploy is not None
    state.set_fact("builds", name, None)
    campaign.ready_machines.discard(name)
    if folder := folder_of(state.lab.machines[name]):
        state.folder_builds[folder] = campaign.id
    state.begin(
        "deploy", name, {}, campaign=campaign.id, timeout=deploy.timeout, reboots=deploy.reboots
    )


def on_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    """A deploy that fails leaves its machine out of the campaign."""
    campaign, name = state.campaign_of(attempt), attempt.machine.name
    if not campaign or result.outcome == "cancelled":
        return
    if result.leftovers:
        text = (
            f"the deploy on {name} left {counted(result.leftovers, 'process', 'processes')} behind"
        )
        remedy = "to keep one up for the tests, make it the deploy's `service`"
        state.note("warning", f"{text}, which tcsched has ended; {remedy}", campaign.id)
    if result.outcome == "passed":
        seconds = state.now - attempt.created_at
        state.update_campaign(campaign, deploys={**campaign.record.deploys, name: seconds})
        campaign.policy.set_deploy_cost(campaign.deploy_seconds)
        state.set_fact("builds", name, campaign.id)
        state.note("info", f"the build is on {name}, after {spoken(seconds)}", campaign.id)
        return
    if result.outcome == "error":
        health.blame_machine(state, name, result)
        own = [a for a in campaign.attempts(None) if a.kind == "deploy" and a.machine.name == name]
        if [each.outcome for each in own[-_MOST_FAULTS:]] != ["error"] * _MOST_FAULTS:
            return
    leave_out(
        state, campaign, name, f"its deploy failed: {health.with_last_line(state, attempt, result)}"
    )


def leave_out(state: State, campaign: ActiveCampaign, name: str, reason: str) -> None:
    """The campaign does without the machine. So does a test that was to go on there."""
    if name in campaign.record.left_out:
        return
    state.update_campaign(campaign, left_out={**campaign.record.left_out, name: reason})
    state.note("warning", f"{name} is left out: {reason}", campaign.id)
    state.ports.observe(Faulted("deploy"))
    for attempt in state.open(campaign.id):
        data = attempt.data
        if data.resuming and data.machine.name == name and data.test in campaign.running:
            assert data.test is not None
            attempt.stop(state.now)
            outcomes.on_lab_fault(state, campaign, data.test, reason, ran=True, lost=True)


def stop_for_finished(state: State, campaign: ActiveCampaign) -> None:
    """No test needs them any more. The agent lets those finish that have started."""
    for attempt in state.open(campaign.id):
        data = attempt.data
        if data.kind == "deploy" and attempt.unresolved and not data.stopping:
            attempt.stop(state.now)
            if data.started_at is not None and not data.given_up:
                verdicts.announce_wait_for_deploy(state, data)
