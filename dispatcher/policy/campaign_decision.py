"""One campaign's part in one decision: the tests that it starts, and what it claims."""

import math
from collections.abc import Iterable

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.candidates import Candidates, find_candidates
from dispatcher.policy.decision_state import Claim, DecisionState
from dispatcher.policy.plan_order import PlanOrder
from dispatcher.policy.pressure import most_pressing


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
        self._started = 0
        for number, left in self.workload.left.items():
            test = self.catalog.tests[number]
            state.expect(test, backlog.running[number].machine, left * self.scale)

    @property
    def waiting(self) -> int:
        """Tests that fit the lab, less those that this decision has started."""
        return self.backlog.waiting & self.backlog.possible & ~self._started

    @property
    def ready(self) -> int:
        """Waiting tests that need only a machine, and units that are free or will be."""
        return self.backlog.ready & ~self._started & self.catalog.fitting(self.state.obtainable())

    def own(self, machines: Iterable[str]) -> list[str]:
        """Those of the machines that the campaign can use as they are."""
        usable = [name for name in machines if name in self.backlog.machines]
        if self.policy.deploy_cost is None:
            return usable
        return [name for name in usable if self.state.builds.get(name) == self.policy.campaign_id]

    def most_pressing(self, tests: int) -> int:
        """The one of these tests to start first."""
        return most_pressing(self.catalog, self.workload, tests)

    def candidates(self, machines: list[str], order: PlanOrder | None = None) -> Candidates:
        """What may start now, given these idle machines."""
        return find_candidates(
            self.backlog, self.workload, self.state, self._started, machines, order
        )

    def follow_plan(self) -> bool:
        """Start what is due by the plan. False if no plan holds, or it leaves the lab idle."""
        plan, backlog = self.policy.active_plan, self.backlog
        if plan is None or not self._has_resources_to_itself():
            return False
        if plan.exact and plan.exact_holds(backlog, self.workload) and self._has_all_machines():
            self._follow_exactly(plan.exact)
        elif plan.loose_holds(backlog, self.workload):
            self.start_tests(order=plan.loose)
        else:
            return False
        return bool(self.state.busy)

    def start_tests(self, limit: float = math.inf, order: PlanOrder | None = None) -> bool:
        """Start the most pressing tests until none can start. False if none did."""
        machines = self.own(self.state.idle)
        started = 0
        while machines and started < limit:
            if not (chosen := self._choose(self.candidates(machines, order), machines)):
                break
            self._start(*chosen)
            machines.remove(chosen[1])
            started += 1
        return started > 0

    def claim(self, *, strictly: bool = False) -> None:
        """Keep later campaigns from delaying the next test that needs resources.

        They may still run what should end in time, unless `strictly`. Nothing is claimed in an
        idle lab, where no event would come to lift the claim.
        """
        state, ready = self.state, self.ready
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
        return len(self.state.busy) == len(self.backlog.running) and all(
            obtainable.get(name, 0) >= self.backlog.capacities.get(name, 0)
            for name in self.catalog.users
        )

    def _has_all_machines(self) -> bool:
        return self.backlog.machines.issubset([*self.own(self.state.idle), *self.state.busy])

    def _follow_exactly(self, order: PlanOrder) -> None:
        allowed = None
        for number, machine in order.next_on_machines(self.state.idle).items():
            if allowed is None:
                due = order.due_on_resources(self._started) | ~self.catalog.with_resources
                allowed = self.backlog.ready & due & self.catalog.fitting(self.state.free)
            if allowed >> number & 1:
                self._start(number, machine)
                allowed = None

    def _choose(self, candidates: Candidates, machines: list[str]) -> tuple[int, str] | None:
        """The most pressing test that has a machine, on the one that others need least."""
        if not candidates.tests:
            return None
        kept = {
            name: tests & self.catalog.runnable_on([name])
            for name, tests in candidates.kept.items()
            if name in machines
        }
        unkept = [name for name in machines if name not in kept]
        placeable = self.catalog.runnable_on(unkept)
        for tests in kept.values():
            placeable |= tests
        if not candidates.tests & placeable:
            return None
        number = self.most_pressing(candidates.tests & placeable)
        pins = set(self.catalog.tests[number].machines)
        choice = [name for name in unkept if not pins or name in pins]
        choice = choice or [name for name, tests in kept.items() if tests >> number & 1]
        return number, min(choice, key=self.backlog.demand.__getitem__)

    def _start(self, number: int, machine: str) -> None:
        test = self.catalog.tests[number]
        self.state.start(self.policy.campaign_id, test, machine, test.duration * self.scale)
        self._started |= 1 << number
