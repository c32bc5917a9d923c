"""When a campaign is expected to end, given its deploys and the other campaigns' work."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dispatcher.policy.campaign_policy import CampaignPolicy


@dataclass(frozen=True, slots=True)
class _Use:
    """So many machines or units are taken, from now on for so many seconds."""

    amount: float
    seconds: float


def expected_ends(
    policies: Sequence[CampaignPolicy], now: float, deploys: dict[str, float]
) -> dict[str, float]:
    """The seconds left of each campaign. `deploys` has the wait of each for its first build.

    A campaign waits for every running test, and for the waiting tests of those ahead of it, which
    are taken to spread evenly over their campaign's time.
    """
    ranked = sorted(policies, key=lambda policy: (-policy.priority, policy.submitted))
    outlooks = [_Outlook(policy, now) for policy in ranked]
    for place, own in enumerate(outlooks):
        deploy = deploys.get(own.policy.campaign_id, 0)
        own.end = own.alone + deploy
        ahead, behind = outlooks[:place], outlooks[place + 1 :]
        for resource, work in own.unit_work.items():
            if not own.policy.backlog.waiting & own.policy.backlog.catalog.users[resource]:
                continue
            running = [use for each in ahead + behind for use in each.holding(resource)]
            planned = [each.spread(each.unit_work.get(resource, 0)) for each in ahead]
            capacity = own.policy.backlog.capacities.get(resource, 0)
            behind_only = [use for each in behind for use in each.holding(resource)]
            own.end = max(
                own.end,
                _time_for(work, capacity, planned + behind_only),
                _time_for(0, capacity, running) + work / max(1, capacity),
            )
        if own.machines and (ahead or behind):
            planned = [each.spread(each.work_on(own.machines)) for each in ahead]
            planned += [use for each in behind for use in each.running_on(own.machines)]
            running = [use for each in outlooks for use in each.running_on(own.machines)]
            count = len(own.machines)
            first = 0 if own.policy.backlog.running else _time_for(0, count, running)
            own.end = max(
                own.end,
                deploy + _time_for(own.work_on(own.machines), count, planned),
                deploy + max(first, _time_for(0, count, planned) * bool(first)) + own.alone,
            )
    return {each.policy.campaign_id: each.end for each in outlooks}


class _Outlook:
    """One campaign's work, in real seconds."""

    def __init__(self, policy: CampaignPolicy, now: float) -> None:
        self.policy, backlog = policy, policy.backlog
        self._workload = workload = backlog.workload(now)
        self._scale = scale = backlog.calibration.scale
        self.end = self.alone = policy.remaining(now)
        self.machines = {
            m for m in backlog.machines if backlog.waiting & backlog.catalog.using([m])
        }
        """Those that its waiting tests can use."""
        self.unit_work = {name: work * scale for name, work in backlog.unit_work.items()}
        for number, left in workload.left.items():
            for name, units in backlog.catalog.tests[number].resources.items():
                self.unit_work[name] += units * left * scale

    def holding(self, resource: str) -> list[_Use]:
        """What its running tests hold of a resource."""
        tests = self.policy.backlog.catalog.tests
        return [
            _Use(units, left * self._scale)
            for number, left in self._workload.left.items()
            if (units := tests[number].resources.get(resource))
        ]

    def running_on(self, machines: Collection[str]) -> list[_Use]:
        """What its running tests hold of these machines."""
        running = self.policy.backlog.running
        return [
            _Use(sum(name in machines for name in running[number].machines), left * self._scale)
            for number, left in self._workload.left.items()
        ]

    def work_on(self, machines: set[str]) -> float:
        """The machine time that it will take of these."""
        everywhere = {name for run in self.policy.backlog.running.values() for name in run.machines}
        waiting = self._workload.work * self._scale - _total(self.running_on(everywhere))
        share = len(self.machines & machines) / len(self.machines) if self.machines else 0
        return _total(self.running_on(machines)) + share * waiting

    def spread(self, work: float) -> _Use:
        """The work, done evenly until its end."""
        return _Use(work / self.end if self.end else 0, self.end)


def _total(uses: Sequence[_Use]) -> float:
    return sum(use.amount * use.seconds for use in uses)


def _time_for(work: float, capacity: int, uses: Sequence[_Use]) -> float:
    """When the spare capacity has sufficed for the work; with none, when a whole one is free."""
    time, free = 0.0, capacity - sum(use.amount for use in uses)
    for use in [*sorted(uses, key=lambda use: use.seconds), _Use(0, math.inf)]:
        if free > 1e-9 and (work or free > 1 - 1e-9):
            if work <= free * (use.seconds - time):
                return time + work / free
            work -= free * (use.seconds - time)
        if use.seconds < math.inf:
            time, free = use.seconds, free + use.amount
    return time
