"""Puts the loose tests into the gaps that the tied tests leave on the machines."""

import math
from bisect import bisect_left
from collections import defaultdict
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from scheduler.bits import lowest
from scheduler.construct.listing import tests_by_machine
from scheduler.instance import Instance, Schedule


class Gap(NamedTuple):
    """Free time on a machine. The last gap of each machine has no end."""

    start: int
    machine: int
    end: float


def gaps_between_tied(instance: Instance, schedule: Schedule) -> list[Gap]:
    """The machines' free time if only the tied tests ran. Each machine's gaps are in order."""
    free = list(instance.machine_free)
    gaps = []
    for test in sorted(instance.tied, key=schedule.start.__getitem__):
        start = schedule.start[test]
        for machine in schedule.machines(test):
            if free[machine] < start:
                gaps.append(Gap(free[machine], machine, start))
            free[machine] = start + instance.duration[test]
    return gaps + [Gap(time, machine, math.inf) for machine, time in enumerate(free)]


def fill(instance: Instance, placed: Schedule, *, by_priority: bool = False) -> Schedule:
    """Keep the tied tests of `placed`; give each gap, earliest first, the longest test that fits.

    Tests with one machine go first and those with any machine last, as they can even out the rest.
    """
    duration, everywhere = instance.duration, instance.all_machines
    start, machine = list(placed.start), list(placed.machine)
    tiers: dict[tuple[int, int], list[int]] = defaultdict(list)
    for test in sorted(instance.loose, key=duration.__getitem__, reverse=True):
        choice = instance.eligible[test]
        priority = instance.problem.tests[test].priority if by_priority else 0
        tiers[-priority, 2 if choice == everywhere else choice.bit_count() > 1].append(test)

    gaps = gaps_between_tied(instance, placed)
    for _, tier in sorted(tiers.items()):
        runs_on = tests_by_machine(instance, tier)
        negated = [-duration[test] for test in tier]
        left = (1 << len(tier)) - 1
        unused = []
        heapify(gaps)
        while left:
            gap = heappop(gaps)
            too_long = bisect_left(negated, gap.start - gap.end)
            if fitting := (left & runs_on[gap.machine]) >> too_long:
                rank = lowest(fitting) + too_long
                left ^= 1 << rank
                test = tier[rank]
                start[test], machine[test] = gap.start, gap.machine
                heappush(gaps, Gap(gap.start + duration[test], gap.machine, gap.end))
            else:
                unused.append(gap)
        gaps += unused
    return Schedule(start, machine, max(map(int.__add__, start, duration), default=0), placed.peers)
