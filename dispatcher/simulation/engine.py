"""A lab in virtual time: it runs what a policy starts, and alone knows the true durations."""

import heapq
import math
from collections.abc import Mapping
from typing import Protocol

from dispatcher.policy.placement import Placement
from scheduler.plan import Slot
from scheduler.problem import Problem


class SimulatedPolicy(Protocol):
    """Chooses what to start. It learns of a duration only by being told that the test ended."""

    def starts(
        self, now: float, idle: Mapping[str, None], free: Mapping[str, int]
    ) -> list[tuple[str, Placement]]:
        """Tests to start now, each with its machines. `idle` is an ordered set of machines."""

    def finished(self, test: str, now: float) -> None:
        """The test has ended."""

    def left_out(self) -> int:
        """How many tests it has given up, for lack of time."""
        return 0

    def wake_at(self, now: float) -> float:
        """When to ask again although no test has ended; infinity for never."""


def run_all(
    problem: Problem, seconds: Mapping[str, float], policy: SimulatedPolicy
) -> tuple[Slot, ...]:
    """Run every test. The slots come in the order of their starts."""
    uses = {test.name: test.resources for test in problem.tests}
    idle = dict.fromkeys(machine.name for machine in problem.machines)
    free = {resource.name: resource.capacity for resource in problem.resources}
    slots: list[Slot] = []
    running: list[tuple[float, int]] = []
    now = 0.0
    while True:
        for test, placement in policy.starts(now, idle, free):
            for machine in placement.machines:
                del idle[machine]
            for resource, units in uses[test].items():
                free[resource] -= units
            heapq.heappush(running, (now + seconds[test], len(slots)))
            slots.append(Slot(test, placement.machine, now, now + seconds[test], placement.peers))
        if len(slots) + policy.left_out() == len(uses):
            return tuple(slots)
        now = min(running[0][0] if running else math.inf, policy.wake_at(now))
        if now == math.inf:
            raise RuntimeError("the policy left tests waiting in an idle lab")
        while running and running[0][0] <= now:
            slot = slots[heapq.heappop(running)[1]]
            idle |= dict.fromkeys(Placement(slot.machine, slot.peers).machines)
            for resource, units in uses[slot.name].items():
                free[resource] += units
            policy.finished(slot.name, now)
