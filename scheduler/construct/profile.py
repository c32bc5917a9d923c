"""Serial scheduling without peers or groups, which is several times as fast as with them."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

from scheduler.instance import Instance, Schedule
from scheduler.pools import machine_pools, machines_alike, on_any_machines, resource_pools

NEVER = 1 << 62


class ProfileScheduler:
    """Each test in turn takes the earliest gap that fits. An order must respect `after`.

    What is in use over time is kept as steps, each one int with a field for each pool. A field
    starts so high that one unit too many carries into the guard bit above it, so one addition
    tries a test against all pools. Machines that are alike are one more pool.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, self._alike = instance, machines_alike(instance)
        pools = resource_pools(instance) + (machine_pools(instance) if self._alike else [])
        needs, self._guards = [0] * len(instance.duration), 0
        freed_units: Counter[int] = Counter()
        at_first = shift = 0
        for pool in pools:
            width = pool.capacity.bit_length()
            at_first += (1 << width) - 1 - pool.capacity + len(pool.held) << shift
            for time in pool.held:
                freed_units[time] += 1 << shift
            for test, units in pool.units.items():
                needs[test] += units << shift
            self._guards |= 1 << shift + width
            shift += width + 1
        freed_machines: Counter[int] = Counter()
        for machine, time in enumerate(instance.machine_free):
            freed_machines[time] += 1 << machine
        self._times = sorted({0, *instance.head, *freed_machines, *freed_units, NEVER})
        self._idle = list(accumulate(freed_machines[time] for time in self._times))
        self._used = [at_first - n for n in accumulate(freed_units[time] for time in self._times)]
        self._tests = list(
            zip(instance.head, instance.duration, needs, instance.predecessors, strict=True)
        )

    def ends(self, order: Sequence[int]) -> list[int]:
        """By test; 0 for one that is not in `order`."""
        return self._on_pools(order) if self._alike else self._on_machines(order)[0]

    def schedule(self, order: Sequence[int]) -> Schedule:
        """Of the tests in `order`."""
        ends, machine = (self._on_pools(order), []) if self._alike else self._on_machines(order)
        start = list(map(int.__sub__, ends, self._instance.duration))
        if self._alike:
            return on_any_machines(self._instance, start, order)
        return Schedule(start, machine, max(ends))

    # The search spends most of its time in these two loops, so they share no code through calls.

    def _on_pools(self, order: Sequence[int]) -> list[int]:
        times, used, guards, tests = self._times[:], self._used[:], self._guards, self._tests
        ends = [0] * len(tests)
        for test in order:
            ready, duration, need, predecessors = tests[test]
            for earlier in predecessors:
                if ends[earlier] > ready:
                    ready = ends[earlier]
            step = bisect_left(times, ready)
            while True:
                while used[step] + need & guards:
                    step += 1
                first, end = step, times[step] + duration
                step += 1
                while times[step] < end and not used[step] + need & guards:
                    step += 1
                if times[step] >= end:
                    break
            ends[test] = end
            if times[step] != end:
                times.insert(step, end)
                used.insert(step, used[step - 1])
            while first < step:
                used[first] += need
                first += 1
        return ends

    def _on_machines(self, order: Sequence[int]) -> tuple[list[int], list[int]]:
        times, used, guards, tests = self._times[:], self._used[:], self._guards, self._tests
        idle, eligible = self._idle[:], self._instance.eligible
        ends, machine = [0] * len(tests), [0] * len(tests)
        for test in order:
            ready, duration, need, predecessors = tests[test]
            for earlier in predecessors:
                if ends[earlier] > ready:
                    ready = ends[earlier]
            step, choice = bisect_left(times, ready), eligible[test]
            while True:
                while used[step] + need & guards or not (free := idle[step] & choice):
                    step += 1
                first, end = step, times[step] + duration
                step += 1
                while times[step] < end and not used[step] + need & guards:
                    if not (free := free & idle[step]):
                        step = first + 1
                        break
                    step += 1
                if free and times[step] >= end:
                    break
            free &= -free
            ends[test], machine[test] = end, free.bit_length() - 1
            if times[step] != end:
                times.insert(step, end)
                used.insert(step, used[step - 1])
                idle.insert(step, idle[step - 1])
            while first < step:
                used[first] += need
                idle[first] ^= free
                first += 1
        return ends, machine
