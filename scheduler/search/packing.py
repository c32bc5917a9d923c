"""Local search for the bin packing in a schedule: which loose tests go into which gap."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from scheduler.construct.filling import gaps_between_tied
from scheduler.instance import Instance, Schedule

MOST_MOVED = 8
"""Every split of this many tests is tried in one step."""
OVERFULL_SHARE = 0.5
"""The share of steps that work on an overfull bin. The others move tests at random."""


@dataclass(slots=True)
class _Bin:
    machine: int
    start: int
    room: int
    """What is left; negative when it is overfull."""
    tests: list[int]


def repack(
    instance: Instance, schedule: Schedule, makespan: int, random: Random, go_on: Callable[[], bool]
) -> Schedule | None:
    """Move loose tests until they all end by `makespan`. The tied tests stay where they are."""
    duration = instance.duration
    if any(schedule.start[test] + duration[test] > makespan for test in instance.tied):
        return None
    bins = _bins(instance, schedule, makespan)
    overfull = [each for each in bins if each.room < 0]
    while overfull:
        if len(bins) < 2 or not go_on():
            return None
        first = random.choice(overfull if random.random() < OVERFULL_SHARE else bins)
        second = random.choice(bins)
        if first is not second:
            pair = (first, second)
            was_over = first.room < 0 or second.room < 0
            _redistribute(instance, first, second, random)
            if was_over:
                overfull = [each for each in overfull if each is not first and each is not second]
                overfull += [each for each in pair if each.room < 0]

    start, machine = list(schedule.start), list(schedule.machine)
    for each in bins:
        time = each.start
        for test in sorted(each.tests, key=lambda test: -duration[test]):
            start[test], machine[test] = time, each.machine
            time += duration[test]
    return Schedule(start, machine, max(map(int.__add__, start, duration)), schedule.peers)


def _bins(instance: Instance, schedule: Schedule, makespan: int) -> list[_Bin]:
    by_machine: list[list[_Bin]] = [[] for _ in instance.machine_free]
    for start, machine, end in gaps_between_tied(instance, schedule):
        by_machine[machine].append(
            _Bin(machine, start, max(0, int(min(end, makespan)) - start), [])
        )
    for test in instance.loose:
        gaps = by_machine[schedule.machine[test]]
        chosen = gaps[bisect_right(gaps, schedule.start[test], key=lambda gap: gap.start) - 1]
        chosen.tests.append(test)
        chosen.room -= instance.duration[test]
    return [each for gaps in by_machine for each in gaps if each.tests or each.room]


def _redistribute(instance: Instance, first: _Bin, second: _Bin, random: Random) -> None:
    """Share some of two bins' tests between them, at random among the ways that overflow least."""
    duration, eligible = instance.duration, instance.eligible
    both = 1 << first.machine | 1 << second.machine
    moved = [test for test in first.tests + second.tests if eligible[test] & both == both]
    if len(moved) > MOST_MOVED:
        moved = random.sample(moved, MOST_MOVED)
    for each in (first, second):
        each.room += sum(duration[test] for test in each.tests if test in moved)
        each.tests = [test for test in each.tests if test not in moved]

    sums = [0]
    for test in moved:
        ticks = duration[test]
        sums += [total + ticks for total in sums]
    # What `first` takes overflows least anywhere between filling it and filling `second`.
    low, high = sorted((first.room, sums[-1] - second.room))
    ways = [way for way, total in enumerate(sums) if low <= total <= high]
    if not ways:
        distances = [abs(2 * total - low - high) for total in sums]
        nearest = min(distances)
        ways = [way for way, distance in enumerate(distances) if distance == nearest]
    way = random.choice(ways)
    for place, test in enumerate(moved):
        chosen = first if way >> place & 1 else second
        chosen.tests.append(test)
        chosen.room -= duration[test]
