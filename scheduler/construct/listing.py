"""List scheduling: whenever something comes free, start the best-ranked test that can start."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heapify, heappop, heappush

from scheduler.bits import lowest, members
from scheduler.instance import Instance, Schedule
from scheduler.matching import match

_TEST_ENDS, _TEST_READY, _MACHINE_FREE, _UNIT_FREE = range(4)


def list_schedule(instance: Instance, ranked: Sequence[int]) -> Schedule:
    """Schedule the tests in `ranked`, which must hold every predecessor of its tests.

    Sets of tests are kept by rank, so the lowest member is the one to start.
    """
    assert not instance.group, "groups are given their machines first"
    duration, eligible, demands = instance.duration, instance.eligible, instance.demands
    bit = {test: 1 << rank for rank, test in enumerate(ranked)}
    needing = _needing(instance, bit)
    runs_on = tests_by_machine(instance, ranked)
    waiting = {test: len(instance.predecessors[test]) + 1 for test in ranked}
    free = [units - len(held) for units, held in zip(instance.capacity, instance.held, strict=True)]
    events = [(instance.head[test], _TEST_READY, test) for test in ranked]
    events += [(time, _MACHINE_FREE, m) for m, time in enumerate(instance.machine_free)]
    events += [(time, _UNIT_FREE, r) for r, held in enumerate(instance.held) for time in held]
    heapify(events)

    start, machine = [0] * len(duration), [0] * len(duration)
    alike, wider = _as_hard_to_place(instance, bit)
    peers: dict[int, list[int]] = {}
    ready = idle = makespan = 0
    while events:
        now, kind, subject = heappop(events)
        if kind == _MACHINE_FREE:
            idle |= 1 << subject
        elif kind == _UNIT_FREE:
            free[subject] += 1
        else:
            if kind == _TEST_ENDS:
                makespan = now
                idle |= 1 << machine[subject]
                if subject in peers:
                    idle |= sum(1 << each for each in peers[subject])
                for resource, units in demands[subject]:
                    free[resource] += units
            for test in instance.successors[subject] if kind == _TEST_ENDS else (subject,):
                waiting[test] -= 1
                if not waiting[test]:
                    ready |= bit[test]
        if events and events[0][0] == now:
            continue

        candidates = ready
        while candidates and idle:
            test = ranked[lowest(candidates)]
            for demand in demands[test]:
                if free[demand[0]] < demand[1]:
                    candidates &= ~needing[demand]
                    break
            else:
                choice = eligible[test] & idle
                if choice and test in alike:
                    if not (chosen := match(instance.choices(test), idle)):
                        candidates &= ~(alike[test] | wider[idle.bit_count() - 1])
                        continue
                    choice, peers[test] = 1 << chosen[0], chosen[1:]
                    idle ^= sum(1 << each for each in peers[test])
                if choice:
                    start[test], machine[test] = now, lowest(choice)
                    idle ^= choice & -choice
                    ready ^= bit[test]
                    candidates ^= bit[test]
                    for resource, units in demands[test]:
                        free[resource] -= units
                    heappush(events, (now + duration[test], _TEST_ENDS, test))
                else:
                    runnable = 0
                    for each in members(idle):
                        runnable |= runs_on[each]
                    candidates &= runnable
    return Schedule(start, machine, makespan, peers)


def _as_hard_to_place(instance: Instance, bit: dict[int, int]) -> tuple[dict[int, int], list[int]]:
    """For each test with peers, those with the same roles; for each n, those with over n peers."""
    choices = {test: instance.choices(test) for test in instance.peers if test in bit}
    alike: dict[tuple[int, ...], int] = defaultdict(int)
    wider = [0] * (len(instance.machine_free) if choices else 0)
    for test, sets in choices.items():
        alike[sets] |= bit[test]
        for count in range(len(sets) - 1):
            wider[count] |= bit[test]
    return {test: alike[sets] for test, sets in choices.items()}, wider


def tests_by_machine(instance: Instance, ranked: Sequence[int]) -> list[int]:
    """For each machine, the set of the ranks of the tests that it can run."""
    count = len(instance.machine_names)
    # Transposing the bit matrix as text leaves the inner loop to C.
    digits = "".join([f"{instance.eligible[test]:0{count}b}" for test in reversed(ranked)])
    return [int(digits[count - 1 - m :: count] or "0", 2) for m in range(count)]


def _needing(instance: Instance, bit: dict[int, int]) -> dict[tuple[int, int], int]:
    """For a resource and a number of units, the tests that take at least as many."""
    exactly: dict[tuple[int, int], int] = defaultdict(int)
    for test, own in bit.items():
        for demand in instance.demands[test]:
            exactly[demand] |= own
    so_far = [0] * len(instance.capacity)
    at_least = {}
    for demand in sorted(exactly, reverse=True):
        so_far[demand[0]] |= exactly[demand]
        at_least[demand] = so_far[demand[0]]
    return at_least
