"""A plan reduced to its order: a queue of tests for each resource, and maybe each machine."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal

from dispatcher.policy.backlog import Backlog, Workload
from dispatcher.policy.catalog import Catalog
from dispatcher.policy.placement import Placement

QueueKey = tuple[Literal["machine", "resource"], str]


class PlanOrder:
    """The waiting tests of one plan. It knows no clock: a test is due when it heads its queues.

    Every queue follows one order that respects `after`, so the first test left is always due.
    """

    def __init__(
        self,
        catalog: Catalog,
        schedule: Sequence[tuple[int, Placement, float]],
        *,
        on_machines: bool,
    ) -> None:
        """`schedule` gives each test's number, machines and start, in order."""
        self._catalog = catalog
        self._placements = {number: where for number, where, _ in schedule if on_machines}
        self._place = {number: place for place, (number, _, _) in enumerate(schedule)}
        self._queues: dict[QueueKey, deque[int]] = defaultdict(deque)
        self._resource_users = deque(n for n in self._place if catalog.tests[n].resources)
        self._tail: dict[int, float] = {}
        starts = {number: start for number, _, start in schedule}
        for number, start in reversed(starts.items()):
            duration = catalog.tests[number].duration
            tail = duration + max(
                (self._tail.get(each, 0) for each in catalog.successors[number]), default=0
            )
            for key in self._queue_keys(number):
                if queue := self._queues[key]:
                    # On a resource with several units, the next test may overlap this one.
                    tail = max(tail, min(duration, starts[queue[0]] - start) + self._tail[queue[0]])
                queue.appendleft(number)
            self._tail[number] = tail

    def involves(self, number: int) -> bool:
        """Whether the test has, or had, a place in a queue."""
        return bool(self._placements or self._catalog.tests[number].resources)

    def allows(self, number: int) -> bool:
        """Whether the test's pins allow the main machine that is planned for it, if any is."""
        planned, pins = self._placements.get(number), self._catalog.tests[number].machines
        return not planned or not pins or planned.machine in pins

    def advance(self, number: int, machines: Collection[str]) -> bool:
        """Tick off a test that has started. False if it broke the order, which is then useless."""
        if not self.involves(number):
            return True
        planned = self._placements.get(number)
        if number not in self._place or (planned and {*planned.machines} != {*machines}):
            return False
        queues = [self._queues[key] for key in self._queue_keys(number)]
        if any(queue[0] != number for queue in queues):
            return False
        for queue in queues:
            queue.popleft()
        del self._place[number]
        while self._resource_users and self._resource_users[0] not in self._place:
            self._resource_users.popleft()
        return True

    def length(self, backlog: Backlog, workload: Workload) -> float:
        """The estimated seconds left in this order, if the campaign has the lab to itself."""
        tests = self._catalog.tests
        busy = {m: left for n, left in workload.left.items() for m in backlog.running[n].machines}
        holders: dict[str, list[tuple[float, int]]] = defaultdict(list)
        ends = [workload.bound]
        for number, left in workload.left.items():
            for name, units in tests[number].resources.items():
                holders[name].append((left, units))
            for successor in self._catalog.successors[number]:
                ends.append(left + self._tail.get(successor, 0))
        for (kind, name), queue in self._queues.items():
            if not queue:
                continue
            test = tests[queue[0]]
            if kind == "machine":
                wait = busy.get(name, 0)
            else:
                wait = max(
                    _wait(holders[name], backlog.capacities[name] - test.resources[name]),
                    min((busy.get(machine, 0) for machine in test.machines), default=0),
                )
            ends.append(wait + self._tail[queue[0]])
        return max(ends)

    def due_on_resources(self, started: int) -> int:
        """The tests that head all their resources' queues, once those `started` have left."""
        heads = {
            name: next((number for number in queue if not started >> number & 1), None)
            for (kind, name), queue in self._queues.items()
            if kind == "resource"
        }
        return sum(
            1 << number
            for number in set(heads.values())
            if number is not None
            and all(heads[name] == number for name in self._catalog.tests[number].resources)
        )

    def next_on_machines(self, machines: Collection[str]) -> Mapping[int, Placement]:
        """The tests that need only these machines and head all their queues, in order."""
        heads = [queue[0] for name in machines if (queue := self._queues.get(("machine", name)))]
        return {
            number: self._placements[number]
            for number in sorted(set(heads), key=self._place.__getitem__)
            if heads.count(number) == self._catalog.widths[number]
        }

    def upcoming(self, started: int) -> Iterator[tuple[int, float]]:
        """The waiting tests that use resources, in order, each with its tail in this order."""
        for number in self._resource_users:
            if number in self._place and not started >> number & 1:
                yield number, self._tail[number]

    def _queue_keys(self, number: int) -> list[QueueKey]:
        keys: list[QueueKey] = [("resource", r) for r in self._catalog.tests[number].resources]
        if self._placements:
            keys += [("machine", name) for name in self._placements[number].machines]
        return keys


def _wait(holders: list[tuple[float, int]], spare: int) -> float:
    """How long until the holders, each a time left and units, keep no more than `spare` units."""
    for left, units in sorted(holders, reverse=True):
        spare -= units
        if spare < 0:
            return left
    return 0
