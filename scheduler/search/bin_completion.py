"""Exact bin packing: can the machines share the tests so that none works past a given time?

Time within a machine is ignored, so "no" bounds the makespan, and "yes" still needs a sequence.
CP-SAT is weak at this; filling one machine at a time with little waste is not.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate, combinations
from random import Random

from scheduler.bits import members
from scheduler.construct.listing import tests_by_machine
from scheduler.instance import Instance

MOST_FILLINGS = 300
"""The ways to fill a machine are tried fullest first, in batches of this many."""
MOST_FAILURES_KEPT = 500_000
STEPS_PER_CLOCK_CHECK = 100


class OutOfStepsError(Exception):
    """The search was told to stop before it had an answer."""


class BinCompletion:
    """Remembers what failed, so a repeated call goes on. Sets of tests are kept longest first."""

    def __init__(self, instance: Instance, random: Random) -> None:
        self._instance, self._random = instance, random
        self._tests = sorted(range(len(instance.duration)), key=lambda t: -instance.duration[t])
        self._size = [instance.duration[test] for test in self._tests]
        self._eligible = [instance.eligible[test] for test in self._tests]
        self._runs_on = tests_by_machine(instance, self._tests)
        self._too_short: dict[tuple[int, int], int] = {}
        """For sets of tests and machines, the longest makespan known not to be enough."""
        self._steps = 0

    def assign(self, makespan: int, go_on: Callable[[], bool]) -> list[int] | None:
        """A machine for each test, or None if there is no way. May raise `OutOfStepsError`."""
        self._makespan, self._go_on = makespan, go_on
        self._room = [max(0, makespan - free) for free in self._instance.machine_free]
        self._machine = [0] * len(self._tests)
        spare, tests = sum(self._room) - sum(self._size), (1 << len(self._size)) - 1
        fits = spare >= 0 and self._fits(tests, self._instance.all_machines, spare)
        return self._machine if fits else None

    def _fits(self, tests: int, machines: int, spare: int) -> bool:
        if not tests:
            return True
        if self._too_short.get((tests, machines), -1) >= self._makespan:
            return False
        ranks = list(members(tests))
        choices = {rank: self._eligible[rank] & machines for rank in ranks}
        hardest = min(ranks, key=lambda rank: choices[rank].bit_count())
        anywhere = sum(1 << rank for rank in ranks if choices[rank] == machines)
        # Of machines that are alike to the tests that are left, one stands for all.
        kinds = {(self._room[m], self._runs_on[m] & tests): m for m in members(choices[hardest])}
        for machine in kinds.values():
            forced = sum(1 << rank for rank in ranks if choices[rank] == 1 << machine)
            forced |= 1 << hardest
            room = self._room[machine] - sum(self._size[rank] for rank in members(forced))
            others = tests & self._runs_on[machine] & ~forced
            for waste, added in self._fullest_first(others, room, spare, anywhere):
                if self._fits(tests ^ forced ^ added, machines ^ 1 << machine, spare - waste):
                    for rank in members(forced | added):
                        self._machine[self._tests[rank]] = machine
                    return True
        if len(self._too_short) < MOST_FAILURES_KEPT:
            self._too_short[tests, machines] = self._makespan
        return False

    def _fullest_first(
        self, tests: int, room: int, spare: int, anywhere: int
    ) -> Iterator[tuple[int, int]]:
        def rank_of(filling: tuple[int, int]) -> float:
            # Short tests are worth keeping, to top up the last machines.
            return filling[0] / (spare + 1) * 4 + filling[1].bit_count() + self._random.random()

        batch = []
        for filling in self._fillings(tests, room, spare):
            batch.append(filling)
            if len(batch) == MOST_FILLINGS:
                yield from self._undominated(sorted(batch, key=rank_of), tests, anywhere)
                batch = []
        yield from self._undominated(sorted(batch, key=rank_of), tests, anywhere)

    def _fillings(self, tests: int, room: int, spare: int) -> Iterator[tuple[int, int]]:
        """Each subset that leaves at most `spare` of the room, and no room for another test."""
        ranks = [rank for rank in members(tests) if self._size[rank] <= room]
        sizes = [self._size[rank] for rank in ranks]
        rest = [*reversed([0, *accumulate(reversed(sizes))])]
        stack = [(0, room, 0, spare)] if room >= 0 else []
        while stack:
            self._steps += 1
            if not self._steps % STEPS_PER_CLOCK_CHECK and not self._go_on():
                raise OutOfStepsError
            first, left, chosen, allowed = stack.pop()
            longer = []
            for place in range(first, len(sizes)):
                size = sizes[place]
                if left - rest[place] > allowed:
                    break
                if size <= left:
                    longer.append((place + 1, left - size, chosen | 1 << ranks[place], allowed))
                    if size <= allowed:
                        allowed = size - 1
            if left <= allowed:
                yield left, chosen
            stack += reversed(longer)

    def _undominated(
        self, fillings: list[tuple[int, int]], tests: int, anywhere: int
    ) -> Iterator[tuple[int, int]]:
        """Skip a filling if one or two of its tests could be replaced by a longer one."""
        for waste, chosen in fillings:
            movable = [self._size[rank] for rank in members(chosen & anywhere)]
            spans = [(size + 1, size + waste) for size in movable]
            spans += [(a + b, a + b + waste) for a, b in combinations(movable, 2)]
            outside = [self._size[rank] for rank in members(tests ^ chosen)]
            if not any(low <= size <= high for low, high in spans for size in outside):
                yield waste, chosen
