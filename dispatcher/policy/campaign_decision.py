"""One campaign's part in one decision: the tests that it starts, and what it claims."""

import math
from collections.abc import Collection, Iterable

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.candidates import Candidates, find_candidates
from dispatcher.policy.choice import choose
from dispatcher.policy.decision_state import Claim, DecisionState
from dispatcher.policy.gathering import keep_free_for
from dispatcher.policy.placement import Placement
from dispatcher.policy.plan_order import PlanOrder
from dispatcher.policy.pressure import is_urgent, most_pressing

MAX_GATHERING_TRIES = 4
"""In one decision, so many of a campaign's blocked tests are tried for keeping machines free."""


class CampaignDecision:
    """Reads the policy and changes only the state. Sets of tests are bits, as in `Catalog`."""

    def __init__(self, policy: CampaignPolicy, state: DecisionState) -> None:
        self.policy = policy
        self.state = state
        self.backlog = backlog = policy.backlog
        self.catalog = backlog.catalog
        self.workload = backlog.workload(state.now)
        self.scale = backlog.calibration.scale
        self.deploy_cost = policy.deploy_cost or 0
        self.gathering = 0
        """The tests for which this decision keeps machines free."""
        self._started = self._set_aside = self._tried = 0
        for number, left in self.workload.left.items():
            test = self.catalog.tests[number]
            run = backlog.running[number]
            state.expect(test, run.machines, left * self.scale)
            if state.now - run.since > test.duration * self.scale:
                state.late.update(run.machines, test.resources)

    @property
    def waiting(self) -> int:
        """Tests that fit the lab, less those that this decision has started."""
        return self.backlog.waiting & self.backlog.possible & ~self._started

    @property
    def ready(self) -> int:
        """Waiting tests that need only machines, and units that are free or will be."""
        return self.backlog.ready & ~self._set_aside & self.catalog.fitting(self.state.obtainable())

    def own(self, machines: Iterable[str]) -> list[str]:
        """Those of the machines that the campaign can use as they are."""
        usable = [name for name in machines if name in self.backlog.machines]
        if self.policy.deploy_cost is None:
            return usable
        return [name for name in usable if self.state.builds.get(name) == self.policy.campaign_id]

    def most_pressing(self, tests: int) -> int:
        """The one of these tests to start first."""
        return most_pressing(self.backlog, self.workload, tests)

    def candidates(self, machines: list[str], order: PlanOrder | None = None) -> Candidates:
        """What may start now, given these idle machines."""
        ready = self.backlog.ready & ~self._set_aside
        return find_candidates(
            self.backlog, self.workload, self.state, ready, self._started, machines, order
        )

    def follow_plan(self) -> bool:
        """Start what is due by the plan. False if no plan holds, or it leaves the lab idle."""
        plan, backlog = self.policy.active_plan, self.backlog
        if plan is None or backlog.ready & backlog.first or not self._has_resources_to_itself():
            return False
        if plan.exact and plan.exact_holds(backlog, self.workload) and self._has_all_machines():
            self._follow_exactly(plan.exact)
        elif plan.loose_holds(backlog, self.workload):
            self.start_tests(order=plan.loose)
        else:
            return False
        return bool(self.state.busy)

    def start_tests(
        self,
        limit: float = math.inf,
        order: PlanOrder | None = None,
        off_limits: Collection[str] = (),
    ) -> bool:
        """Start the most pressing tests until none can start. False if none did.

        A more pressing test that is blocked has machines kept free for it first, if it has peers
        or goes before all others. That counts as a start. `off_limits` machines are not kept.
        """
        served = 0
        while self.state.idle and served < limit:
            machines = self.own(self.state.idle)
            chosen = self._choose(machines, order) if machines else None
            if (blocked := self._to_gather_for(chosen[0] if chosen else None)) is not None:
                served += self._gather(blocked, off_limits)
            elif chosen:
                self._start(*chosen)
                served += 1
            else:
                break
        return served > 0

    def claim(self, *, strictly: bool = False) -> None:
        """Keep later campaigns from delaying the next test that needs resources.

        They may still run what should end in time, unless `strictly`. Nothing is claimed in an
        idle lab, where no event would come to lift the claim.
        """
        state, ready = self.state, self.ready & ~self.catalog.wide
        if not state.busy or not ready & self.catalog.with_resources:
            return
        number = self.most_pressing(ready)
        if not self.catalog.tests[number].resources:
            if not (blocked := ready & ~self.catalog.fitting(state.free)):
                return
            number = self.most_pressing(blocked)
        test = self.catalog.tests[number]
        eligible = [name for name in test.machines or state.builds if name in self.backlog.machines]
        own = self.own(eligible)
        machine_wait = min(map(self._wait_for, own or eligible), default=math.inf)
        wait = max(state.wait_for_resources(test), machine_wait)
        if wait == math.inf:
            return
        until = -math.inf if strictly else wait
        state.claims += [Claim(name, units, until) for name, units in test.resources.items()]
        if strictly or all(state.busy.get(name, math.inf) > wait for name in own):
            for name in own:
                if name in state.idle and name not in state.claimed_machines:
                    state.claimed_machines[name] = until
                    break

    def _wait_for(self, machine: str) -> float:
        """Seconds until the machine is free and has the build."""
        state, cost = self.state, self.policy.deploy_cost
        wait = 0 if machine in state.idle else state.busy.get(machine)
        if cost is not None and state.builds.get(machine) == self.policy.campaign_id:
            return cost if wait is None else wait
        return math.inf if wait is None else wait + (cost or 0)

    def _has_resources_to_itself(self) -> bool:
        obtainable = self.state.obtainable()
        held = sum(len(run.machines) for run in self.backlog.running.values())
        return len(self.state.busy) == held and all(
            obtainable.get(name, 0) >= self.backlog.capacities.get(name, 0)
            for name in self.catalog.users
        )

    def _has_all_machines(self) -> bool:
        return self.backlog.machines.issubset([*self.own(self.state.idle), *self.state.busy])

    def _follow_exactly(self, order: PlanOrder) -> None:
        allowed = None
        for number, placement in order.next_on_machines(self.state.idle).items():
            if allowed is None:
                due = order.due_on_resources(self._started) | ~self.catalog.with_resources
                allowed = self.backlog.ready & due & self.catalog.fitting(self.state.free)
            if allowed >> number & 1:
                self._start(number, placement)
                allowed = None

    def _choose(self, machines: list[str], order: PlanOrder | None) -> tuple[int, Placement] | None:
        candidates, state, waits = self.candidates(machines, order), self.state, {}
        # In an idle lab no machine is worth waiting for.
        if candidates.tests & self.backlog.in_new_group and len(state.idle) < len(state.builds):
            waits = {n: state.wait_for_machine(n) / self.scale for n in self.own(state.builds)}
        return choose(self.backlog, self.workload, candidates, machines, waits)

    def _to_gather_for(self, rival: int | None) -> int | None:
        """A test that must not be overtaken, and is more pressing than the one that could start."""
        tests = self.backlog.first
        if not self.gathering & self.catalog.wide:
            tests |= self.catalog.wide
        if not tests or self._tried.bit_count() >= MAX_GATHERING_TRIES:
            return None
        if not (tests := tests & self.ready & ~self._tried):
            return None
        number = self.most_pressing(tests if rival is None else tests | 1 << rival)
        return None if number == rival or self._can_wait(number, rival) else number

    def _can_wait(self, number: int, rival: int | None) -> bool:
        """Whether a test as wide will free its machines together, at no cost in idle time."""
        if rival is None or self.state.shared or self.backlog.first >> number & 1:
            return False
        return not is_urgent(self.catalog, self.workload, number, rival) and any(
            len(run.machines) >= self.catalog.widths[number]
            for run in self.backlog.running.values()
        )

    def _gather(self, number: int, off_limits: Collection[str]) -> bool:
        self._tried |= 1 << number
        if kept := keep_free_for(self.catalog.tests[number], self.policy, self.state, off_limits):
            self.gathering |= 1 << number
            self._set_aside |= 1 << number
        return kept

    def _start(self, number: int, placement: Placement) -> None:
        test = self.catalog.tests[number]
        self.state.start(self.policy.campaign_id, test, placement, test.duration * self.scale)
        self._started |= 1 << number
        # The rest of its group needs the machine that it has just taken.
        self._set_aside |= 1 << number if test.group is None else self.catalog.groups[test.group]
