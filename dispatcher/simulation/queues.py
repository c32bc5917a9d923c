"""The baselines that have no plan: a queue with locks, in one of three orders."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

from scheduler.problem import Problem, Test

ORDERS: Mapping[str, Callable[[Test], tuple[float, ...]]] = {
    "file-order": lambda test: (),
    "longest-first": lambda test: (-test.duration,),
    "most-resources": lambda test: (-len(test.resources), -test.duration),
}


class QueuePolicy:
    """Starts whatever can start, in a fixed order, on the machine that pinned tests want least."""

    def __init__(self, problem: Problem, order: str) -> None:
        self._waiting = {test.name: test for test in sorted(problem.tests, key=ORDERS[order])}
        self._finished: set[str] = set()
        self._wanted: dict[str, float] = defaultdict(float)
        for test in problem.tests:
            for machine in test.machines:
                self._wanted[machine] += 1 / len(test.machines)

    def starts(
        self, now: float, idle: Mapping[str, None], free: Mapping[str, int]
    ) -> list[tuple[str, str]]:
        """One pass over the queue."""
        machines, left = sorted(idle, key=self._wanted.__getitem__), dict(free)
        starts = []
        for test in self._waiting.values():
            if not machines:
                break
            if any(left[name] < units for name, units in test.resources.items()):
                continue
            eligible = (name for name in machines if not test.machines or name in test.machines)
            if self._finished.issuperset(test.after) and (name := next(eligible, None)) is not None:
                starts.append((test.name, name))
                machines.remove(name)
                for resource, units in test.resources.items():
                    left[resource] -= units
        for name, _ in starts:
            del self._waiting[name]
        return starts

    def finished(self, test: str, now: float) -> None:
        """Free its successors."""
        self._finished.add(test)

    def wake_at(self, now: float) -> float:
        """A queue waits for no clock."""
        return math.inf
