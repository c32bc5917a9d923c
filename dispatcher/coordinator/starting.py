"""Begins the tests and deploys that the policy picks."""

from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.coordinator.usage import Usage
from dispatcher.policy.decide import LabSnapshot, Start, decide


def start_what_can_start(state: State, after_an_end: bool) -> None:
    """Attempts are only recorded here; `sync` takes their locks and sends their orders."""
    usage, resources = state.usage(), state.lab.resources.items()
    capacities = {name: usage.units_left(name, r.capacity, usage.stuck) for name, r in resources}
    usable = [name for name in state.lab.machines if state.machines[name].in_service(usage)]
    for campaign in state.campaigns.values():
        machines = [name for name in usable if name not in campaign.record.left_out]
        campaign.policy.set_lab(machines, capacities, state.now)
    policies = [each.policy for each in state.campaigns.values() if not each.decided]
    for action in decide(policies, _snapshot(state, usable, usage)):
        if isinstance(action, Start):
            attempt = _start_test(state, state.campaigns[action.campaign], action)
            if after_an_end:
                state.hand_overs.add(attempt)
        else:
            state.set_fact("builds", action.machine, None)
            state.begin("deploy", action.machine, {}, campaign=action.campaign)


def _snapshot(state: State, usable: list[str], usage: Usage) -> LabSnapshot:
    builds = {name: state.facts.builds.get(name) for name in usable}
    for attempt in state.open():
        if attempt.data.kind == "deploy" and attempt.data.machine.name in builds:
            builds[attempt.data.machine.name] = attempt.data.campaign
    idle = {name: build for name, build in builds.items() if state.machines[name].can_start(usage)}
    resources = state.lab.resources.items()
    free = {name: usage.units_left(name, r.capacity, usage.held) for name, r in resources}
    return LabSnapshot(state.now, idle, free, builds)


def _start_test(state: State, campaign: ActiveCampaign, start: Start) -> str:
    resources = campaign.tests[start.test].resources
    attempt = state.begin(
        "test",
        start.machine,
        resources,
        kept=tuple(name for name in resources if state.lab.resources[name].on_lost == "hold"),
        campaign=start.campaign,
        test=start.test,
        number=campaign.failures(start.test) + 1,
    )
    campaign.test_started(start.test, attempt, state.now)
    return attempt.id
