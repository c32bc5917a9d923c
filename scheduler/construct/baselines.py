"""The methods of Mossige et al. that need no search: greedy, random, and TC-Sched's beginning."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from heapq import heapify, heappop, heappush
from itertools import count
from random import Random

from scheduler.bits import members
from scheduler.construct.placing import UnitTimes, take_in_order
from scheduler.instance import Instance, Schedule

Chooser = Callable[[list[int], list[int], int], int]
"""Picks one of some machines, given when each machine is free and when the test is ready."""


def greedy(instance: Instance) -> Schedule:
    """Tests by decreasing number of resources, each on the machine that can start it first."""

    def first_able(machines: list[int], free: list[int], ready: int) -> int:
        first = min(machines, key=free.__getitem__)
        if free[first] >= ready:
            return first
        # Of those that can start it at once, the one that is left idle for the shortest time.
        return max((m for m in machines if free[m] <= ready), key=free.__getitem__)

    return _one_by_one(instance, [-len(needs) for needs in instance.demands], first_able)


def first_descent(instance: Instance) -> Schedule:
    """TC-Sched with no backtracking: by resources, then duration; machines in rotation."""
    turns, total = count(), len(instance.machine_free)

    def in_turn(machines: list[int], free: list[int], ready: int) -> int:
        turn = next(turns)
        return min(machines, key=lambda m: (max(free[m], ready), (m - turn) % total))

    longest = max(instance.duration) + 1
    tests = zip(instance.demands, instance.duration, strict=True)
    return _one_by_one(instance, [-len(needs) * longest - ticks for needs, ticks in tests], in_turn)


def at_random(instance: Instance, random: Random) -> Schedule:
    """A random test, a random eligible machine, the earliest start there."""
    rank = [random.random() for _ in instance.duration]
    return _one_by_one(instance, rank, lambda machines, *_: random.choice(machines))


def _one_by_one(instance: Instance, rank: Sequence[float], choose: Chooser) -> Schedule:
    start, machine = [0] * len(rank), [0] * len(rank)
    earliest, free, units = list(instance.head), list(instance.machine_free), UnitTimes(instance)
    eligible, peers = list(instance.eligible), {}
    listed = cache(lambda choice: list(members(choice)))
    waiting = [len(earlier) for earlier in instance.predecessors]
    ready = [(rank[test], test) for test, left in enumerate(waiting) if not left]
    heapify(ready)
    while ready:
        _, test = heappop(ready)
        time = units.ready(instance.demands[test], earliest[test])
        if others := instance.peers.get(test):
            preferred = _by_preference(choose, free, time)
            chosen = take_in_order((eligible[test], *others), preferred)
            peers[test] = chosen[1:]
        else:
            chosen = [choose(listed(eligible[test]), free, time)]
        machine[test], start[test] = chosen[0], max(time, *(free[each] for each in chosen))
        end = start[test] + instance.duration[test]
        for each in chosen:
            free[each] = end
        for each in instance.group.get(test, ()):
            eligible[each] = 1 << chosen[0]
        units.take(instance.demands[test], start[test], end)
        for later in instance.successors[test]:
            earliest[later] = max(earliest[later], end)
            waiting[later] -= 1
            if not waiting[later]:
                heappush(ready, (rank[later], later))
    makespan = max(map(int.__add__, start, instance.duration), default=0)
    return Schedule(start, machine, makespan, peers)


def _by_preference(choose: Chooser, free: list[int], ready: int) -> Iterator[int]:
    """Every machine, each chosen from those that are left."""
    left = list(range(len(free)))
    while left:
        left.remove(machine := choose(left, free, ready))
        yield machine
