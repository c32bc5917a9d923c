"""List scheduling: whenever something comes free, start the best-ranked test that can start."""

from collections import Counter, defaultdict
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
    coupled = _CoupledTests(instance, bit)
    is_coupled, peers = coupled.alike, coupled.peers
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
                if choice and test in is_coupled:
                    choice, idle = coupled.take(test, idle)
                    if not choice:
                        candidates &= ~coupled.blocked_with(test, idle)
                        continue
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


class _CoupledTests:
    """Picks machines for the tests that have peers or a group. Sets of tests are kept by rank."""

    def __init__(self, instance: Instance, bit: dict[int, int]) -> None:
        self._instance = instance
        self.peers: dict[int, list[int]] = {}
        self._pinned: dict[int, int] = {}
        """For the first test of each group that has begun, the set of its one machine."""
        kinds = {
            test: (instance.choices(test), instance.group.get(test, ())[:1])
            for test in instance.peers.keys() | instance.group.keys()
            if test in bit
        }
        of_kind: dict[object, int] = defaultdict(int)
        self._wider = [0] * max(map(len, instance.peers.values()), default=0)
        for test, kind in kinds.items():
            of_kind[kind] |= bit[test]
            for place in range(len(kind[0]) - 1):
                self._wider[place] |= bit[test]
        self.alike = {test: of_kind[kind] for test, kind in kinds.items()}
        """For each such test, those that need just the same machines."""

    def take(self, test: int, idle: int) -> tuple[int, int]:
        """The set of its main machine, empty if it can't start, and `idle` without its peers."""
        main, *others = self._instance.choices(test)
        if group := self._instance.group.get(test):
            main = self._pinned.get(group[0], main)
            if group[0] not in self._pinned:
                # Groups on one machine run in sequence, so it waits for one with the fewest.
                groups = Counter(self._pinned.values())
                fewest = min(groups[1 << m] for m in members(main))
                main &= ~sum(machine for machine, count in groups.items() if count > fewest)
        if not (chosen := match((main, *others), idle)):
            return 0, idle
        if group:
            self._pinned[group[0]] = 1 << chosen[0]
        if others:
            self.peers[test] = chosen[1:]
        return 1 << chosen[0], idle ^ sum(1 << each for each in chosen[1:])

    def blocked_with(self, test: int, idle: int) -> int:
        """Tests that can't start on `idle`, given that this one can't."""
        spare = idle.bit_count() - 1
        return self.alike[test] | (self._wider[spare] if spare < len(self._wider) else 0)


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
