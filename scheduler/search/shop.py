"""A problem as a job shop, in which a schedule is one queue of tests for each station."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from scheduler.bits import members
from scheduler.instance import Instance, Schedule
from scheduler.pools import machine_pools, machines_alike, on_any_machines, resource_pools

NONE = -1
"""In place of a test. Lists of times have a last item of 0 for it."""


@dataclass(frozen=True, slots=True)
class Shop:
    """Each test needs one station, which serves one at a time, and nothing else that is scarce."""

    instance: Instance
    stations: list[list[int]]
    """For each test, those that it can use."""
    free: list[int]
    """By station."""
    of_machines: bool
    """Whether stations are machines. If not, they are resources, and machines are plenty."""


def as_shop(instance: Instance) -> Shop | None:
    """None if the problem is not one."""
    pools = resource_pools(instance)
    if not pools and not instance.coupled:
        listed = {choice: list(members(choice)) for choice in set(instance.eligible)}
        stations = [listed[choice] for choice in instance.eligible]
        return Shop(instance, stations, instance.machine_free, of_machines=True)
    if not machines_alike(instance) or machine_pools(instance):
        return None
    stations, free = [[] for _ in instance.duration], [max(p.held, default=0) for p in pools]
    for station, pool in enumerate(pools):
        for test, units in pool.units.items():
            if stations[test] or units < pool.capacity:
                return None
            stations[test] = [station]
    for each in stations:
        if not each:
            each.append(len(free))
            free.append(0)
    return Shop(instance, stations, free, of_machines=False)


class ShopGraph:
    """The queues, and the times that follow from them and from `after`.

    `end` is a test's earliest end, and `tail` the longest way from its start to the plan's end.
    `before` and `after` are its neighbours in its queue.
    """

    def __init__(self, shop: Shop, schedule: Schedule) -> None:
        self._shop, self._instance, self.makespan = shop, shop.instance, 0
        count = len(schedule.start)
        own = [stations[0] for stations in shop.stations]
        self.station = list(schedule.machine) if shop.of_machines else own
        self._order = schedule.order()
        """Each test comes after all that it waits for."""
        self.queues: list[list[int]] = [[] for _ in shop.free]
        self.before, self.after = [NONE] * (count + 1), [NONE] * (count + 1)
        self.end, self.tail = [0] * (count + 1), [0] * (count + 1)
        self._earliest = [0] * count
        for test in self._order:
            self._join(test, self.station[test], len(self.queues[self.station[test]]))
        self._retime(0, count - 1)

    def schedule(self) -> Schedule:
        """Every test as early as its queue allows."""
        start = list(map(int.__sub__, self.end, self._instance.duration))
        if self._shop.of_machines:
            return Schedule(start, list(self.station), self.makespan)
        return on_any_machines(self._instance, start, self._order)

    def critical_path(self, random: Random) -> list[int]:
        """Tests that each start as the one before ends, up to the end of the plan."""
        end, before, instance = self.end, self.before, self._instance
        test = end.index(self.makespan)
        if end.count(self.makespan) > 1:
            test = random.choice([t for t, time in enumerate(end) if time == self.makespan])
        path = []
        while test != NONE:
            path.append(test)
            start, predecessors = end[test] - instance.duration[test], instance.predecessors[test]
            test = before[test] if end[before[test]] == start else NONE
            for earlier in predecessors:
                if end[earlier] == start and (test == NONE or random.random() < 0.5):
                    test = earlier
        return path[::-1]

    def blocks(self, path: Sequence[int]) -> Iterator[list[int]]:
        """The stretches of two or more tests that follow each other in one queue."""
        block = [path[0]]
        for test in path[1:]:
            if self.before[test] == block[-1]:
                block.append(test)
            else:
                if len(block) > 1:
                    yield block
                block = [test]
        if len(block) > 1:
            yield block

    def chain_times(self, tests: Sequence[int]) -> tuple[dict[int, int], dict[int, int]]:
        """Were they first and last in their queues: when each starts, and how much follows it."""
        instance, end, tail = self._instance, self.end, self.tail
        ready, rest = {}, {}
        for test in tests:
            time = self._earliest[test]
            for earlier in instance.predecessors[test]:
                if end[earlier] > time:
                    time = end[earlier]
            ready[test], time = time, 0
            for later in instance.successors[test]:
                if tail[later] > time:
                    time = tail[later]
            rest[test] = time
        return ready, rest

    def ready(self, test: int) -> int:
        """When it could start on a station that is free."""
        time = self._instance.head[test]
        for earlier in self._instance.predecessors[test]:
            if self.end[earlier] > time:
                time = self.end[earlier]
        return time

    def move(self, test: int, station: int, place: int) -> None:
        """Put a test at this place of a queue. That must not close a cycle."""
        instance, order, before, after = self._instance, self._order, self.before, self.after
        self.queues[self.station[test]].remove(test)
        after[before[test]], before[after[test]] = after[test], before[test]
        self._join(test, station, place)
        first = last = here = order.index(test)
        if before[test] != NONE and (place := order.index(before[test])) > here:
            last = place
            stay, go = _parted(order[here : last + 1], before, instance.predecessors)
            order[here : last + 1] = stay + go
        elif after[test] != NONE and (place := order.index(after[test])) < here:
            first = place
            stay, go = _parted(order[first : here + 1][::-1], after, instance.successors)
            order[first : here + 1] = (stay + go)[::-1]
        self._retime(first, last)

    def _join(self, test: int, station: int, place: int) -> None:
        queue = self.queues[station]
        earlier = queue[place - 1] if place else NONE
        later = queue[place] if place < len(queue) else NONE
        queue.insert(place, test)
        self.before[test], self.after[test] = earlier, later
        self.after[earlier] = self.before[later] = test
        self.station[test] = station
        self._earliest[test] = max(self._instance.head[test], self._shop.free[station])

    def _retime(self, first: int, last: int) -> None:
        """Only ends from `first` on in the order can have changed, and only tails up to `last`."""
        # The search spends most of its time here, hence no calls in the loops.
        instance, end, tail, earliest = self._instance, self.end, self.tail, self._earliest
        duration, before, predecessors = instance.duration, self.before, instance.predecessors
        for test in self._order[first:]:
            time = end[before[test]]
            for earlier in predecessors[test]:
                if end[earlier] > time:
                    time = end[earlier]
            if time < earliest[test]:
                time = earliest[test]
            end[test] = time + duration[test]
        after, successors = self.after, instance.successors
        for test in self._order[last::-1]:
            time = tail[after[test]]
            for later in successors[test]:
                if tail[later] > time:
                    time = tail[later]
            tail[test] = time + duration[test]
        self.makespan = max(end)


def _parted(
    tests: list[int], neighbour: list[int], links: Sequence[Sequence[int]]
) -> tuple[list[int], list[int]]:
    """Those that do not depend on the first of `tests`; and the first with those that do."""
    stay, go, going = [], tests[:1], {tests[0]}
    for test in tests[1:]:
        if neighbour[test] in going or not going.isdisjoint(links[test]):
            go.append(test)
            going.add(test)
        else:
            stay.append(test)
    return stay, go
