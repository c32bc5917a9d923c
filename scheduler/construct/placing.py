"""Turns wished-for start times into a valid schedule: picks machines, then removes every wait."""

from bisect import bisect_right, insort
from collections.abc import Iterable, Sequence

from scheduler.bits import members
from scheduler.instance import Instance, Peers, Schedule
from scheduler.matching import match_in_order


class UnitTimes:
    """When the units of each resource come free, as sorted pairs of time and count."""

    def __init__(self, instance: Instance) -> None:
        self._free = [
            [(0, capacity - len(held)), *((time, 1) for time in held)]
            for capacity, held in zip(instance.capacity, instance.held, strict=True)
        ]

    def ready(self, demands: Iterable[tuple[int, int]], earliest: int) -> int:
        """The first time from `earliest` on after which all these units stay free."""
        for resource, units in demands:
            for time, count in self._free[resource]:
                units -= count
                if units <= 0:
                    if time > earliest:
                        earliest = time
                    break
        return earliest

    def take(self, demands: Iterable[tuple[int, int]], start: int, end: int) -> None:
        """Take the units that came free last, which leaves the earlier ones for other tests."""
        for resource, units in demands:
            free = self._free[resource]
            place, missing = bisect_right(free, (start + 1, -1)), units
            while missing > 0:
                place -= 1
                time, count = free.pop(place)
                missing -= count
            if missing:
                free.insert(place, (time, -missing))
            insort(free, (end, units))


def justify(instance: Instance, order: Iterable[int], machine: list[int], peers: Peers) -> Schedule:
    """Start each test as early as those before it in `order` allow.

    `order` must respect `after`. If it is that of a valid schedule, no test gets later.
    """
    duration = instance.duration
    start = [0] * len(duration)
    free, units, makespan = list(instance.machine_free), UnitTimes(instance), 0
    for test in order:
        time = max(instance.head[test], free[machine[test]])
        for earlier in instance.predecessors[test]:
            time = max(time, start[earlier] + duration[earlier])
        for each in (others := peers.get(test, ())):
            time = max(time, free[each])
        if demands := instance.demands[test]:
            time = units.ready(demands, time)
            units.take(demands, time, time + duration[test])
        start[test] = time
        free[machine[test]] = time + duration[test]
        for each in others:
            free[each] = time + duration[test]
        makespan = max(makespan, time + duration[test])
    return Schedule(start, machine, makespan, peers)


def place_tied(instance: Instance, start: Sequence[int]) -> Schedule:
    """The tied tests alone, at these starts if the machines and capacities allow, or else later."""
    machine, peers = _assign_machines(instance, start)
    return justify(instance, sorted(instance.tied, key=start.__getitem__), machine, peers)


def take_in_order(choices: Sequence[int], machines: Iterable[int]) -> list[int]:
    """A test's machines, main first, from a ranking of all of them."""
    chosen = match_in_order(choices, machines)
    assert chosen, "a test whose roles can't be filled is refused before solving"
    return chosen


def _assign_machines(instance: Instance, start: Sequence[int]) -> tuple[list[int], Peers]:
    """Machines for each tied test, most restricted first, that are free then, or else nearly."""
    machine, peers, eligible = [0] * len(start), {}, list(instance.eligible)
    starts = [[-1] for _ in instance.machine_free]
    ends = [[free] for free in instance.machine_free]
    for test in sorted(instance.tied, key=lambda t: (eligible[t].bit_count(), start[t])):
        begin, end = start[test], start[test] + instance.duration[test]
        others = instance.peers.get(test)
        clashes = []
        for each in members(instance.all_machines if others else eligible[test]):
            last_before = bisect_right(starts[each], end - 1) - 1
            clashes.append((max(0, ends[each][last_before] - begin), each))
            if not clashes[-1][0] and not others:
                break
        if others:
            chosen = take_in_order((eligible[test], *others), (m for _, m in sorted(clashes)))
            peers[test] = chosen[1:]
        else:
            chosen = [min(clashes)[1]]
        machine[test] = chosen[0]
        for each in instance.group.get(test, ()):
            eligible[each] = 1 << chosen[0]
        for each in chosen:
            insort(starts[each], begin)
            insort(ends[each], end)
    return machine, peers
