"""Keeps a deploy's `service` up, and its `ready` checked, on the machines that have its build.

Both are one attempt of the kind `service`, which holds no lock. Without a `service` command it
ends once `ready` has succeeded.
"""

from dispatcher.coordinator import deploys, health
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.machine import Contact
from dispatcher.coordinator.state import State
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt, AttemptResult

_MOST_DEATHS = 3
"""On one machine, with no test between them."""


def running(state: State) -> dict[str, OpenAttempt]:
    """By machine. One that hangs past all its limits is left aside, so that it holds nothing up."""
    attempts = (each for each in state.open() if each.data.kind == "service")
    return {
        each.data.machine.name: each for each in attempts if not each.must_end_by.passed(state.now)
    }


def latest(state: State, campaign: ActiveCampaign, machine: str) -> str | None:
    """The service that a test must find up. If that has ended, the test does not start."""
    if service := running(state).get(machine):
        return service.data.id
    ended = (each for each in reversed(campaign.attempts(None)) if each.kind == "service")
    return next((each.id for each in ended if each.machine.name == machine), None)


def on_found_down(state: State, machine: str) -> None:
    """A test has found it so. No other is sent there until the service itself is heard."""
    if service := running(state).get(machine):
        service.doubted(state.now)


def stop_unneeded(state: State) -> None:
    """Those whose campaign is over, or whose machine has another build or goes to a person."""
    services = [each for each in state.open() if each.data.kind == "service"]
    tested = {each.data.machine.name for each in state.open() if services and _is_test(each)}
    for service in services:
        name, campaign = service.data.machine.name, state.campaign_of(service.data)
        if name not in tested and not (campaign and campaign is _owner(state, name)):
            service.stop(state.now)


def start_needed(state: State) -> None:
    """On idle machines, and on those whose test is about to go on after a restart."""
    if not any(campaign.has_service for campaign in state.campaigns.values()):
        return
    present, usage = running(state), state.usage()
    resuming = {each.data.machine.name: each.data for each in state.open() if each.data.resuming}
    for name in state.lab.machines:
        status, test = state.machines[name], resuming.get(name)
        if test and test.kind == "test":
            campaign, free = state.campaign_of(test), status.contact is Contact.UP
        else:
            campaign, free = (
                _owner(state, name),
                status.in_service(usage) and status.can_start(usage),
            )
        if campaign and free and name not in present and not is_ready(campaign, name, None):
            # A test that goes on has kept its working folder, whatever its machine is now called.
            first_name = test.first_name if test else None
            state.begin("service", name, {}, holds={}, campaign=campaign.id, first_name=first_name)


def is_ready(campaign: ActiveCampaign, machine: str, service: OpenAttempt | None) -> bool:
    """Whether the campaign's tests can start on a machine that has its build and this service."""
    if service:
        lasting = campaign.definition.deploy and campaign.definition.deploy.service
        up = service.data.ready and not service.in_doubt
        return bool(lasting) and up and service.data.token_state == "run"
    return not campaign.has_service or machine in campaign.ready_machines


def not_ready(state: State) -> set[str]:
    """The machines on which nothing may start until a service has come up or gone."""
    if not any(campaign.has_service for campaign in state.campaigns.values()):
        return set()
    present = running(state)
    owners = {name: _owner(state, name) for name in state.facts.builds}
    return {n for n, each in owners.items() if each and not is_ready(each, n, present.get(n))}


def holds_back(state: State, attempt: Attempt) -> bool:
    """A deploy waits until the old service is gone; a test after a restart, until it is back."""
    if attempt.kind == "deploy":
        return attempt.machine.name in running(state)
    if not attempt.resuming or not (campaign := state.campaign_of(attempt)):
        return False
    name = attempt.machine.name
    service = running(state).get(name)
    from_before = service is not None and attempt.boots[-1] not in service.data.boots
    return from_before or not is_ready(campaign, name, service)


def on_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    """One that never became ready is a failed deploy. One that died later is started again."""
    campaign, name = state.campaign_of(attempt), attempt.machine.name
    if not campaign or attempt.stopping:
        return
    if result.outcome == "passed":
        campaign.ready_machines.add(name)
        return
    reason = health.with_last_line(state, attempt, result)
    if result.outcome == "failed" and not attempt.ready:
        deploys.leave_out(state, campaign, name, f"its deploy failed: {reason}")
    elif result.fault not in ("restart", "shutdown", "build"):
        campaign.service_deaths[name] += 1
        state.ports.observe(Faulted("service"))
        if campaign.service_deaths[name] >= _MOST_DEATHS:
            deploys.leave_out(state, campaign, name, f"its service keeps dying: {reason}")
        else:
            text = f"the service on {name} has died ({reason}); it is started again"
            state.note("warning", text, campaign.id)


def _owner(state: State, machine: str) -> ActiveCampaign | None:
    """The campaign that has its build on the machine, and can still use it."""
    campaign = state.campaigns.get(state.facts.builds.get(machine, ""))
    if not campaign or campaign.decided or machine in campaign.record.left_out:
        return None
    with_a_person = machine in state.facts.reservations or machine in state.facts.drained
    return campaign if machine in state.lab.machines and not with_a_person else None


def _is_test(attempt: OpenAttempt) -> bool:
    return (
        attempt.data.kind in ("test", "peer") and attempt.unresolved and not attempt.data.given_up
    )
