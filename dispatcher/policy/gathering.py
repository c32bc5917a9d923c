"""Keeps machines and units for a test that would otherwise never find them all free at once."""

from collections.abc import Collection

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decision_state import Claim, DecisionState
from dispatcher.policy.placement import place
from scheduler.problem import Test


def keep_free_for(
    test: Test, policy: CampaignPolicy, state: DecisionState, off_limits: Collection[str]
) -> bool:
    """Claim what lets the test start soonest, and deploy on what lacks the build.

    False if nothing was claimed. A claim always rests on a test or deploy that is under way, so an
    event will come to lift it.
    """
    cost, demand = policy.deploy_cost, policy.backlog.demand
    waits = {
        name: state.wait_for_machine(name)
        for name in state.builds
        if name in policy.backlog.machines
        and name not in state.claimed_machines
        and name not in off_limits
    }
    lacking = {n for n in waits if cost is not None and state.builds[n] != policy.campaign_id}
    for name in lacking:
        waits[name] += cost or 0
    machines = sorted(waits, key=waits.__getitem__)
    soonest = place(test, [name for name in machines if name not in lacking])
    if soonest is None and lacking:
        soonest = place(test, machines)
    if soonest is None:
        return False
    for_units = state.wait_for_resources(test)
    start = max(for_units, *(waits[name] for name in soonest.machines))
    # Of the machines that are free by then, those that come free last leave the least time unused.
    in_time = [name for name in machines if waits[name] <= start]
    in_time.sort(key=lambda n: (n in lacking, n in state.late, -waits[n], demand[n]))
    chosen = (place(test, in_time) or soonest).machines
    if not for_units and all(name in state.idle and name not in lacking for name in chosen):
        return False
    # A late test may end at any moment. If others were let in while it runs, and were late in
    # their turn, the start could be put off for ever.
    until = max((waits[name] for name in chosen if name not in state.late), default=0)
    if state.late.isdisjoint(test.resources):
        until = max(until, for_units)
    for name in chosen:
        state.claimed_machines[name] = until
        if name in lacking and name in state.idle:
            state.deploy(policy.campaign_id, name)
    for name, units in test.resources.items():
        if (missing := units - state.units_freed_by(name, until)) > 0:
            state.claims.append(Claim(name, missing, until))
    return True
