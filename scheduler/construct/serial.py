"""Serial scheduling: each test in turn takes the earliest time at which it fits, in any gap.

Unlike list scheduling, it keeps machines waiting for a test that needs several.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from scheduler.instance import Instance
from scheduler.machine_classes import MachineClasses
from scheduler.matching import match

TESTS_PER_CLOCK_CHECK = 64


@dataclass(frozen=True, slots=True)
class Placement:
    """A schedule whose machines stand only for their classes."""

    start: list[int]
    end: list[int]
    held: dict[int, Sequence[int]]
    makespan: int


class SerialScheduler:
    """Keeps what is free over time as steps, each with two ints.

    In `machines`, a class with k free machines has its lowest k bits set, so `&` over some steps
    gives what is free throughout. In `units`, each resource has a field with its free count under
    a guard bit, which a subtraction clears if there are too few.
    """

    def __init__(self, instance: Instance, classes: MachineClasses) -> None:
        self._instance, self._class_of = instance, classes.class_of
        self._class_bits = [sum(1 << m for m in alike) for alike in classes.classes]
        self._below_top = instance.all_machines - sum(1 << alike[-1] for alike in classes.classes)
        self._choices = [instance.choices(test) for test in range(len(instance.duration))]
        self._layers: dict[tuple[int, ...], list[tuple[int, int]]] = {}

        shift = [0, *accumulate(capacity.bit_length() + 1 for capacity in instance.capacity)]
        self._guards = sum(1 << place - 1 for place in shift[1:])
        self._needs = [sum(n << shift[r] for r, n in needs) for needs in instance.demands]
        waits = {0, *instance.machine_free, *(time for held in instance.held for time in held)}
        self._times = sorted(waits)
        self._machines = [
            sum(
                (1 << sum(instance.machine_free[m] <= time for m in alike)) - 1 << alike[0]
                for alike in classes.classes
            )
            for time in self._times
        ]
        self._units = [
            self._guards
            + sum(
                instance.capacity[r] - len(held) + bisect_right(held, time) << shift[r]
                for r, held in enumerate(instance.held)
            )
            for time in self._times
        ]

    def place(self, order: Sequence[int], has_time: Callable[[], bool]) -> Placement | None:
        """`order` must respect `after`, and the instance have no groups. None if time runs out."""
        instance, guards = self._instance, self._guards
        times, machines, units = list(self._times), list(self._machines), list(self._units)
        start, end = [0] * len(instance.duration), [0] * len(instance.duration)
        held: dict[int, Sequence[int]] = {}
        first_with_room: dict[tuple[int, ...], int] = {}
        for number, test in enumerate(order, 1):
            if not number % TESTS_PER_CLOCK_CHECK and not has_time():
                return None
            choices, need, duration = (
                self._choices[test],
                self._needs[test],
                instance.duration[test],
            )
            width, main = len(choices), choices[0]

            first = bisect_left(times, first_with_room.get(choices, 0))
            while machines[first].bit_count() < width or not machines[first] & main:
                first += 1
            time = first_with_room[choices] = times[first]
            ready = instance.head[test]
            for earlier in instance.predecessors[test]:
                ready = max(ready, end[earlier])
            if ready > time:
                time, first = ready, bisect_right(times, ready) - 1

            # Steps are read backwards, so that one which fails rules out every start up to it.
            while True:
                last = bisect_left(times, time + duration, first)
                free = -1
                for step in range(last - 1, first - 1, -1):
                    free &= machines[step]
                    if free.bit_count() < width or not free & main:
                        break
                    if need and (units[step] - need) & guards != guards:
                        break
                else:
                    if chosen := match(choices, free):
                        break
                    step = _last_failing(choices, machines, last)
                first = step + 1
                time = times[first]

            start[test], end[test], held[test] = time, time + duration, chosen
            if last == len(times) or times[last] != time + duration:
                times.insert(last, time + duration)
                machines.insert(last, machines[last - 1])
                units.insert(last, units[last - 1])
            if times[first] != time:
                first, last = first + 1, last + 1
                times.insert(first, time)
                machines.insert(first, machines[first - 1])
                units.insert(first, units[first - 1])
            for keep, moved in self._one_from_each(chosen):
                machines[first:last] = [m & keep | m >> 1 & moved for m in machines[first:last]]
            if need:
                units[first:last] = [each - need for each in units[first:last]]
        return Placement(start, end, held, max(end))

    def _one_from_each(self, chosen: Sequence[int]) -> list[tuple[int, int]]:
        """Masks for shifting the bits of classes down by one, as often as `chosen` takes one."""
        key = tuple(chosen)
        if key not in self._layers:
            counts = Counter(self._class_of[machine] for machine in chosen)
            layers = (
                sum(self._class_bits[c] for c, count in counts.items() if count > taken)
                for taken in range(max(counts.values()))
            )
            self._layers[key] = [(~bits, bits & self._below_top) for bits in layers]
        return self._layers[key]


def _last_failing(choices: Sequence[int], machines: Sequence[int], last: int) -> int:
    """The latest step from which until `last` the roles can't be filled. There must be one."""
    free = -1
    while True:
        last -= 1
        if free != (free := free & machines[last]) and not match(choices, free):
            return last
