"""A plan reduced to its order: a queue of tests for each machine and each resource."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from dispatcher.policy.backlog import Backlog, Outlook
from scheduler.plan import Slot
from scheduler.problem import Test

Lane = tuple[Literal["machine", "resource"], str]

ROUNDING = 1e-6
"""Times that differ by less than this share are taken as equal."""


class Route:
    """The waiting tests of one plan. It knows no clock: a test is due when it heads its queues.

    Every queue follows one order that respects `after`, so the first test left is always due.
    """

    def __init__(
        self, backlog: Backlog, outlook: Outlook, slots: Sequence[Slot], elapsed: float
    ) -> None:
        """`slots` are those of waiting tests, in order, from a plan that is `elapsed` old."""
        self._catalog = catalog = backlog.catalog
        self._queues: dict[Lane, deque[int]] = defaultdict(deque)
        self._machine: dict[int, str] = {}
        self._tail: dict[int, float] = {}
        replayed = list(_replay(backlog, outlook, slots, elapsed))
        starts = {number: start for number, _, start in replayed}
        self._place = {number: place for place, number in enumerate(starts)}
        for number, machine, start in reversed(replayed):
            self._machine[number] = machine
            duration = catalog.tests[number].duration
            tail = duration + max(
                (self._tail.get(each, 0) for each in catalog.successors[number]), default=0
            )
            for lane in self._lanes(number):
                if queue := self._queues[lane]:
                    # On a resource with several units, the next test may overlap this one.
                    tail = max(tail, min(duration, starts[queue[0]] - start) + self._tail[queue[0]])
                queue.appendleft(number)
            self._tail[number] = tail

    def advance(self, number: int, machine: str) -> bool:
        """Tick off a test that has started. False if it was out of turn: the route is spoilt."""
        if self._machine.get(number) != machine:
            return False
        queues = [self._queues[lane] for lane in self._lanes(number)]
        if any(queue[0] != number for queue in queues):
            return False
        for queue in queues:
            queue.popleft()
        del self._machine[number]
        return True

    def length(self, backlog: Backlog, outlook: Outlook) -> float:
        """The estimated seconds left along this route, if the campaign has the lab to itself."""
        tests = self._catalog.tests
        holders: dict[Lane, list[tuple[float, int]]] = defaultdict(list)
        for number, left in outlook.left.items():
            holders["machine", backlog.running[number].machine].append((left, 1))
            for name, units in tests[number].resources.items():
                holders["resource", name].append((left, units))
        ends = []
        for (kind, name), queue in self._queues.items():
            if queue:
                spare = 0
                if kind == "resource":
                    spare = backlog.capacities[name] - tests[queue[0]].resources[name]
                ends.append(_wait(holders[kind, name], spare) + self._tail[queue[0]])
        ends += [
            left + self._tail.get(successor, 0)
            for number, left in outlook.left.items()
            for successor in self._catalog.successors[number]
        ]
        return max(ends, default=0)

    def due(
        self, ready: int, idle: Mapping[str, object], free: Mapping[str, int]
    ) -> list[tuple[int, str]]:
        """The tests whose turn it is and that can start, with their machines, in order."""
        heads = {
            queue[0]: machine
            for machine in idle
            if (queue := self._queues.get(("machine", machine))) and ready >> queue[0] & 1
        }
        starts = []
        passed: dict[str, int] = defaultdict(int)
        units_left = dict(free)
        for number in sorted(heads, key=self._place.__getitem__):
            resources = self._catalog.tests[number].resources
            if all(
                self._queues["resource", name][passed[name]] == number
                and units <= units_left.get(name, 0)
                for name, units in resources.items()
            ):
                starts.append((number, heads[number]))
                for name, units in resources.items():
                    passed[name] += 1
                    units_left[name] -= units
        return starts

    def _lanes(self, number: int) -> list[Lane]:
        lanes: list[Lane] = [("resource", name) for name in self._catalog.tests[number].resources]
        return [*lanes, ("machine", self._machine[number])]


def _wait(holders: list[tuple[float, int]], spare: int) -> float:
    """How long until the holders, each a time left and units, keep no more than `spare` units."""
    for left, units in sorted(holders, reverse=True):
        spare -= units
        if spare < 0:
            return left
    return 0


def _replay(
    backlog: Backlog, outlook: Outlook, slots: Sequence[Slot], elapsed: float
) -> Iterator[tuple[int, str, float]]:
    """Each test's machine and start, if the plan's order is kept from now on.

    Tests have started since the plan was asked for, so its machines may be taken. A test that
    would be late on its own machine moves to the one that is free first.
    """
    catalog = backlog.catalog
    machine_free = dict.fromkeys(sorted(backlog.machines), 0.0)
    unit_free = {name: [0.0] * backlog.capacities.get(name, 0) for name in catalog.users}
    last_start = dict.fromkeys(catalog.users, 0.0)
    ends: dict[str, float] = {}

    def occupy(test: Test, machine: str, end: float) -> None:
        ends[test.name] = end
        if machine in machine_free:
            machine_free[machine] = end
        for name, units in test.resources.items():
            for _ in range(min(units, len(unit_free[name]))):
                heapq.heapreplace(unit_free[name], end)

    for number, run in backlog.running.items():
        occupy(catalog.tests[number], run.machine, outlook.left[number])
    for slot in slots:
        test = catalog.tests[number := catalog.number[slot.name]]
        start = max((ends.get(name, 0) for name in test.after), default=0.0)
        for name, units in test.resources.items():
            start = max(start, last_start[name], heapq.nsmallest(units, unit_free[name])[-1])
        machine = slot.machine
        if machine_free.get(machine, math.inf) > max(start, slot.start - elapsed) + (
            ROUNDING * outlook.horizon
        ):
            eligible = [name for name in test.machines if name in machine_free] or machine_free
            soonest = min(eligible, key=machine_free.__getitem__)
            if machine_free[soonest] < machine_free.get(machine, math.inf):
                machine = soonest
        start = max(start, machine_free[machine])
        occupy(test, machine, start + test.duration)
        last_start.update(dict.fromkeys(test.resources, start))
        yield number, machine, start
