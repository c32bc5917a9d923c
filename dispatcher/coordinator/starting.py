"""Begins the tests and deploys that the policy picks."""

from collections.abc import Sequence

from dispatcher.coordinator import budgets, deploys, groups, placement, services, units
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.hosts import folder_of, host_of
from dispatcher.coordinator.state import State
from dispatcher.coordinator.usage import Usage
from dispatcher.model.campaign import MAIN_ROLE
from dispatcher.policy.decide import Deploy, LabSnapshot, Start, decide

_DEFAULT_TIMEOUT = 3600
_DEFAULT_TIMEOUT_IN_ESTIMATES = 5


def start_what_can_start(state: State, after_an_end: bool) -> None:
    """Attempts are only recorded here; `sync` takes their locks and sends their orders."""
    usage, lab = state.usage(), state.lab
    capacities = {name: usage.units_left(lab, name, usage.stuck) for name in lab.resources}
    usable = [name for name in state.lab.machines if state.machines[name].in_service(usage)]
    for campaign in state.campaigns.values():
        with blaming(campaign.id):
            budgets.enforce(state, campaign)
            machines = [name for name in usable if name not in campaign.record.left_out]
            campaign.policy.set_lab(machines, capacities, state.now)
            placement.update(state, campaign, usage)
    for action in _clear_of_restarts(state, _decide(state, _snapshot(state, usable, usage))):
        campaign = state.campaigns[action.campaign]
        names = _machines_of(action)
        folders = {
            folder: name
            for name in names
            if campaign.spec.build and (folder := folder_of(lab.machines[name]))
        }
        with blaming(campaign.id):
            if any(_is_in_use_by_another(state, folder, campaign) for folder in folders):
                continue
            overwritten = [
                n
                for f, n in folders.items()
                if state.folder_builds.get(f, campaign.id) != campaign.id
            ]
            if isinstance(action, Start) and not overwritten:
                attempt = _start_test(state, campaign, action, usage)
                if after_an_end:
                    state.hand_overs.add(attempt)
            else:
                for name in overwritten or names:
                    deploys.begin(state, campaign, name)


def _decide(state: State, snapshot: LabSnapshot) -> Sequence[Start | Deploy]:
    policies = [each.policy for each in state.campaigns.values() if not each.decided]
    try:
        return decide(policies, snapshot)
    except Exception:
        # Which campaign's policy has raised? If none does alone, it is the one that came last.
        for policy in policies:
            with blaming(policy.campaign_id):
                decide([policy], snapshot)
        with blaming(policies[-1].campaign_id if policies else None):
            raise


def _machines_of(action: Start | Deploy) -> list[str]:
    peers = action.peers.values() if isinstance(action, Start) else ()
    return [action.machine, *(name for machines in peers for name in machines)]


def _clear_of_restarts(state: State, actions: Sequence[Start | Deploy]) -> Sequence[Start | Deploy]:
    """What restarts a host has all its machines to itself, so as to cut no other work short."""

    def restarts(action: Start | Deploy) -> bool:
        campaign = state.campaigns[action.campaign]
        step = (
            campaign.tests[action.test] if isinstance(action, Start) else campaign.definition.deploy
        )
        return bool(step and step.reboots)

    taken, wanting = state.restarting_hosts() if actions else set(), list(filter(restarts, actions))
    if not taken and not wanting:
        return actions
    attempts = (each for each in state.open() if each.data.holds and each.is_awaited(state.now))
    busy, cleared = {host_of(each.data.machine) for each in attempts}, []
    for action in (*wanting, *(each for each in actions if each not in wanting)):
        hosts = [host_of(state.lab.machines[name]) for name in _machines_of(action)]
        if taken.isdisjoint(hosts) and not (action in wanting and hosts[0] in busy):
            cleared.append(action)
            busy.update(hosts)
        if action in wanting:
            taken.add(hosts[0])
    return cleared


def _snapshot(state: State, usable: list[str], usage: Usage) -> LabSnapshot:
    builds = {name: state.facts.builds.get(name) for name in usable}
    for attempt in state.open():
        if attempt.data.kind == "deploy" and attempt.data.machine.name in builds:
            builds[attempt.data.machine.name] = attempt.data.campaign
    not_ready = services.not_ready(state)
    idle = {
        name: build
        for name, build in builds.items()
        if state.machines[name].can_start(usage) and name not in not_ready
    }
    free = {name: usage.units_left(state.lab, name, usage.held) for name in state.lab.resources}
    return LabSnapshot(state.now, idle, free, builds)


def _is_in_use_by_another(state: State, folder: str, campaign: ActiveCampaign) -> bool:
    """Machines that share a working folder can have only one campaign's build at a time."""
    for attempt in state.open():
        data, other = attempt.data, state.campaign_of(attempt.data)
        # Else two campaigns could take the folder from each other for ever, and start no test.
        getting_ready = data.kind == "service" and not data.ready and not data.stopping
        uses_it = getting_ready or data.kind in ("test", "peer")
        has_build = data.kind == "deploy" or (uses_it and other and other.spec.build)
        in_folder = has_build and other is not campaign and folder_of(data.machine) == folder
        if in_folder and attempt.is_awaited(state.now):
            return True
    return False


def _start_test(state: State, campaign: ActiveCampaign, start: Start, usage: Usage) -> str:
    test = campaign.tests[start.test]
    peers = [(role, machine) for role, machines in start.peers.items() for machine in machines]
    generous = _DEFAULT_TIMEOUT_IN_ESTIMATES * campaign.spec.estimates[test.name]
    attempt = state.begin(
        "test",
        start.machine,
        test.resources,
        campaign=campaign.id,
        test=test.name,
        number=sum(each.failed for each in campaign.valid_attempts(test.name)) + 1,
        timeout=test.timeout or max(_DEFAULT_TIMEOUT, generous),
        # With a lease, a teardown can know that the test has stopped even if its machine is lost.
        leased=bool(test.resources or peers) or test.name in campaign.before_teardowns,
        cross_check=bool(state.suspects_of(campaign.id, test.name)),
        reboots=test.reboots,
        fails_on_reset=test.on_reset == "fail",
        role=MAIN_ROLE if peers else None,
        parts=len(peers) + 1,
        **units.take(state, test.resources, usage),
    )
    for role, machine in peers:
        shared = {"campaign": campaign.id, "test": test.name, "number": attempt.number}
        state.begin(
            "peer",
            machine,
            {},
            role=role,
            main=attempt.id,
            parts=attempt.parts,
            leased=True,
            **shared,
        )
    campaign.test_started(test.name, attempt, state.now)
    groups.on_test_begun(state, campaign, test.name, start.machine)
    return attempt.id
