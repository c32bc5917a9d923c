"""Which of the machines whose build nobody needs are worth a campaign's deploy."""

import heapq
from collections import Counter
from collections.abc import Sequence

from dispatcher.policy.campaign_decision import CampaignDecision
from scheduler.bits import members

WORTHWHILE = 0.01
"""A deploy that the first plan did not foresee must save this share of the time left."""

PACKED_TESTS = 100
"""Up to so many waiting tests are packed to judge a machine's use. More are taken to spread."""


class Earmarks:
    """The ready tests and free units left over, once each machine being deployed has its own."""

    def __init__(self, campaign: CampaignDecision) -> None:
        self._campaign, state = campaign, campaign.state
        self.held = campaign.own(state.builds)
        """The machines that have the build, or are getting it."""
        self.ready = campaign.ready & ~campaign.catalog.wide
        self.free = dict(state.free)
        for machine in self.held:
            if machine not in state.idle and machine not in state.busy:
                self._earmark(machine)

    def deploy(self, machine: str) -> None:
        """Decide to deploy there."""
        self._campaign.state.deploy(self._campaign.policy.campaign_id, machine)
        self.held.append(machine)
        self._earmark(machine)

    def _earmark(self, machine: str) -> None:
        catalog = self._campaign.catalog
        if tests := self.ready & catalog.runnable_on([machine]) & catalog.fitting(self.free):
            number = self._campaign.most_pressing(tests)
            group = catalog.tests[number].group
            self.ready &= ~(1 << number if group is None else catalog.groups[group])
            for resource, units in catalog.tests[number].resources.items():
                self.free[resource] -= units


def deploy_by_quota(campaign: CampaignDecision, spare: Sequence[str]) -> None:
    """As many of each kind as the first plan needs, while there is still work for them."""
    state, catalog, quota = campaign.state, campaign.catalog, campaign.policy.quota
    assert quota is not None
    held = campaign.own(state.builds)
    built = sum(name in state.idle or name in state.busy for name in held)
    if campaign.workload.work * campaign.scale < built * campaign.deploy_cost:
        return
    lacking = quota.wanted - Counter(quota.kind.get(name, -1) for name in held)
    for machine in spare if lacking else ():
        if lacking[kind := quota.kind.get(machine, -1)] > 0:
            tests = campaign.waiting & catalog.using([machine])
            places = sum(width * (tests & of).bit_count() for width, of in catalog.of_width.items())
            # A machine of another kind may have been taken because this one was not there yet.
            stand_ins = sum(
                name not in state.busy and not tests & ~catalog.using([name])
                for name in (held if places <= len(held) else ())
            )
            if places > stand_ins:
                state.deploy(campaign.policy.campaign_id, machine)
                held.append(machine)
                lacking[kind] -= 1


def ends_sooner(campaign: CampaignDecision, tests: int, held: Sequence[str], spare: int) -> bool:
    """Whether `spare` more machines for these tests, which could start now, would save time."""
    state, catalog, workload = campaign.state, campaign.catalog, campaign.workload
    number = campaign.most_pressing(tests)
    test = catalog.tests[number]
    own = {name for name in held if not test.machines or name in test.machines}
    if not own:
        return True
    free_at = [state.wait_for_machine(name) / campaign.scale for name in own]
    deploy = campaign.deploy_cost / campaign.scale
    if min(free_at) <= deploy and campaign.waiting.bit_count() == 1:
        return False
    elsewhere = catalog.runnable_on(name for name in held if name not in own)
    rivals = campaign.waiting & catalog.runnable_on(own) & ~elsewhere | 1 << number
    queue = catalog.tail[number]
    if test.resources:
        queue = max([queue, *(load for load, among in workload.loads if among >> number & 1)])
    now, then = (
        max(workload.bound, min(each) + queue, _end(campaign, rivals, each, len(own) / len(held)))
        for each in (free_at, free_at + [deploy] * spare)
    )
    return then < (1 - WORTHWHILE) * now


def _end(campaign: CampaignDecision, tests: int, free_at: Sequence[float], share: float) -> float:
    """When the tests would end on machines that come free at these times.

    `share` is the part of the campaign's machines that they are taken to load.
    """
    if tests.bit_count() > PACKED_TESTS:
        return (share * campaign.workload.work + sum(free_at)) / len(free_at)
    ends, last = sorted(free_at), 0.0
    for number in members(tests):
        last = max(last, end := ends[0] + campaign.catalog.tests[number].duration)
        heapq.heapreplace(ends, end)
    return last
