"""Turns wished-for start times into a valid schedule: picks machines, then removes every wait."""

from bisect import bisect_right, insort
from collections.abc import Iterable, Sequence

from scheduler.bits import members
from scheduler.instance import Instance, Schedule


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


def justify(instance: Instance, order: Iterable[int], machine: list[int]) -> Schedule:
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
        if demands := instance.demands[test]:
            time = units.ready(demands, time)
            units.take(demands, time, time + duration[test])
        start[test] = time
        free[machine[test]] = time + duration[test]
        makespan = max(makespan, time + duration[test])
    return Schedule(start, machine, makespan)


def place_tied(instance: Instance, start: Sequence[int]) -> Schedule:
    """The tied tests alone, at these starts if the machines and capacities allow, or else later."""
    machine = _assign_machines(instance, instance.tied, start)
    return justify(instance, sorted(instance.tied, key=start.__getitem__), machine)


def _assign_machines(instance: Instance, tests: Sequence[int], start: Sequence[int]) -> list[int]:
    """A machine for each of `tests`, most restricted first, that is free then, or else nearly."""
    machine = [0] * len(start)
    starts = [[-1] for _ in instance.machine_free]
    ends = [[free] for free in instance.machine_free]
    for test in sorted(tests, key=lambda t: (instance.eligible[t].bit_count(), start[t])):
        begin, end = start[test], start[test] + instance.duration[test]
        clashes = []
        for each in members(instance.eligible[test]):
            last_before = bisect_right(starts[each], end - 1) - 1
            clashes.append((max(0, ends[each][last_before] - begin), each))
            if not clashes[-1][0]:
                break
        chosen = machine[test] = min(clashes)[1]
        insort(starts[chosen], begin)
        insort(ends[chosen], end)
    return machine
