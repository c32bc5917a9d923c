"""The baselines that follow one plan, whatever happens."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping

from dispatcher.policy.placement import Placement, width
from dispatcher.policy.replanning import in_order
from dispatcher.simulation.engine import SimulatedPolicy
from scheduler.plan import Plan, Slot
from scheduler.problem import Problem


class PlanFollower(SimulatedPolicy):
    """Keeps the plan's machines and its order on each machine and resource."""

    def __init__(self, problem: Problem, plan: Plan, *, by_the_clock: bool) -> None:
        """`by_the_clock`: no test starts before its planned time either."""
        self._tests = {test.name: test for test in problem.tests}
        self._by_the_clock = by_the_clock
        self._finished: set[str] = set()
        self._on_machine: dict[str, deque[Slot]] = defaultdict(deque)
        self._on_resource: dict[str, deque[str]] = defaultdict(deque)
        for slot in in_order(plan.tests, {test.name: test.after for test in problem.tests}):
            for machine in Placement(slot.machine, slot.peers).machines:
                self._on_machine[machine].append(slot)
            for resource in self._tests[slot.name].resources:
                self._on_resource[resource].append(slot.name)

    def starts(
        self, now: float, idle: Mapping[str, None], free: Mapping[str, int]
    ) -> list[tuple[str, Placement]]:
        """Every test that heads all its queues."""
        first = Counter(queue[0] for machine in idle if (queue := self._on_machine[machine]))
        heads = [slot for slot, count in first.items() if count == width(self._tests[slot.name])]
        left = dict(free)
        starts = []
        while slot := next((slot for slot in heads if self._is_due(slot, now, left)), None):
            heads.remove(slot)
            placement = Placement(slot.machine, slot.peers)
            for machine in placement.machines:
                self._on_machine[machine].popleft()
            for resource, units in self._tests[slot.name].resources.items():
                self._on_resource[resource].popleft()
                left[resource] -= units
            starts.append((slot.name, placement))
        return starts

    def finished(self, test: str, now: float) -> None:
        """Free its successors."""
        self._finished.add(test)

    def wake_at(self, now: float) -> float:
        """The next planned start, if the clock counts."""
        if not self._by_the_clock:
            return math.inf
        starts = (queue[0].start for queue in self._on_machine.values() if queue)
        return min((start for start in starts if start > now), default=math.inf)

    def _is_due(self, slot: Slot, now: float, free: Mapping[str, int]) -> bool:
        test = self._tests[slot.name]
        return (
            (slot.start <= now or not self._by_the_clock)
            and self._finished.issuperset(test.after)
            and all(
                self._on_resource[resource][0] == test.name and units <= free[resource]
                for resource, units in test.resources.items()
            )
        )
