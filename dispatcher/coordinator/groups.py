"""Keeps a group's tests on one machine, and starts the group over when that machine is lost."""

from collections.abc import Sequence

from dispatcher.coordinator import verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.hosts import host_of, on_same_host
from dispatcher.coordinator.state import State
from dispatcher.coordinator.usage import Usage


def on_test_begun(state: State, campaign: ActiveCampaign, test: str, machine: str) -> None:
    """A group's first test fixes its machine."""
    group = campaign.tests[test].group
    if group and group not in campaign.record.groups:
        state.update_campaign(campaign, groups={**campaign.record.groups, group: machine})


def on_lab_fault(state: State, campaign: ActiveCampaign, group: str, why: str, lost: bool) -> None:
    """A group that has no verdict yet has nothing to lose, and may as well go elsewhere."""
    if lost or not any(test in campaign.verdicts for test in campaign.groups[group]):
        _start_over(state, campaign, group, why)


def on_restart(state: State, name: str) -> None:
    """One that nobody expected has undone what a group's earlier tests had set up there."""
    if name not in state.lab.machines:
        return
    if host_of(state.lab.machines[name]) in state.restarting_hosts():
        return
    for campaign in state.campaigns.values():
        for group in [each for each, machine in campaign.record.groups.items() if machine == name]:
            tests = campaign.groups[group]
            attempts = (each.data for each in state.open(campaign.id) if each.unresolved)
            # What the restart means for a test that it has hit follows from that test's result.
            hit = any(a.test in tests and (a.started_at or a.fails_on_reset) for a in attempts)
            waits = any(t not in campaign.verdicts and t not in campaign.unchecked for t in tests)
            if waits and not hit and any(test in campaign.verdicts for test in tests):
                with blaming(campaign.id):
                    _start_over(state, campaign, group, f"{name} has restarted")


def leave_lost_machines(state: State, campaign: ActiveCampaign) -> None:
    """Start over the groups whose machine has gone out of service between two of their tests."""
    usage = state.usage() if campaign.record.groups else None
    for group, name in campaign.record.groups.items():
        assert usage is not None
        if not (why := _why_lost(state, campaign, name, usage)):
            continue
        tests = campaign.groups[group]
        if any(test in campaign.running or test in campaign.unchecked for test in tests):
            continue
        unfinished = any(test not in campaign.verdicts for test in tests)
        if unfinished and any(
            other not in campaign.record.left_out and state.machines[other].in_service(usage)
            for other in campaign.machines_of_group(group, state.lab)
        ):
            _start_over(state, campaign, group, f"{name} is lost ({why})")


def must_stay(campaign: ActiveCampaign, test: str) -> bool:
    """Whether the test's group runs, or owes its machine a teardown, and so can't be moved yet."""
    return any(
        name in campaign.running
        or name in campaign.unchecked
        or (
            campaign.tests[name].always
            and not campaign.runs(name)
            and campaign.any_begun(campaign.ancestors(name))
        )
        for name in _members(campaign, test)
    )


def can_move(campaign: ActiveCampaign, test: str, machine: str) -> bool:
    """Whether the test's group is on the machine, and no teardown outside it has begun."""
    members = set(_members(campaign, test))
    outside = [
        t for t in campaign.teardowns if t not in members and campaign.ancestors(t) & members
    ]
    here = campaign.record.groups.get(campaign.tests[test].group or "", machine) == machine
    return here and not campaign.any_begun(outside)


def move_for_cross_check(
    state: State, campaign: ActiveCampaign, tests: list[str], suspect: str
) -> None:
    """The groups of these tests start over, with the teardowns that have run after them."""
    for group in dict.fromkeys(campaign.tests[test].group or "" for test in tests):
        members = [name for name in campaign.groups[group] if name not in tests]
        teardowns = [n for n in members if campaign.tests[n].always and campaign.runs(n)]
        _start_over(state, campaign, group, f"{suspect} is suspect", teardowns)


def _members(campaign: ActiveCampaign, test: str) -> list[str]:
    return campaign.groups[campaign.tests[test].group or ""]


def _why_lost(state: State, campaign: ActiveCampaign, name: str, usage: Usage) -> str:
    """A machine is given one lease to come back, or for as long as a restart may take."""
    if name not in state.lab.machines:
        return "it has left the lab"
    if name in campaign.record.left_out:
        return campaign.record.left_out[name]
    status = state.machines[name]
    fault = "" if usage.with_a_person(name) else status.fault(usage)
    if not fault or state.now < status.out_since + state.lab.settings.lease:
        return ""
    hosted = on_same_host(state.lab, state.lab.machines[name])
    return "" if any(map(state.is_restarting, hosted)) else fault


def _start_over(
    state: State, campaign: ActiveCampaign, group: str, why: str, also: Sequence[str] = ()
) -> None:
    """A failure stands, so that a lost machine hides none."""
    if campaign.halted:
        return
    tests = campaign.groups[group]
    # A test that has passed a cross-check may have no verdict yet.
    passed = [
        test
        for test in tests
        if (given.passed if (given := campaign.verdicts.get(test)) else _has_passed(campaign, test))
    ]
    others = {name: machine for name, machine in campaign.record.groups.items() if name != group}
    state.update_campaign(campaign, groups=others)
    if passed:
        state.note("warning", f"the group {group} starts over: {why}", campaign.id)
    unheard = [each.data.test or "" for each in state.open(campaign.id) if each.unresolved]
    waiting = [test for test in unheard if test in tests and test not in campaign.verdicts]
    verdicts.run_again(state, campaign, {*passed, *waiting, *also})


def _has_passed(campaign: ActiveCampaign, test: str) -> bool:
    runs = campaign.runs(test)
    return any(each.cross_check and each.outcome == "passed" for each in runs)
