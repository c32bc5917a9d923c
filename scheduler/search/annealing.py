"""Shortens the sequence of the tied tests: take a few out, put each back where it costs least."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from itertools import accumulate
from random import Random

from scheduler.budget import Budget
from scheduler.construct.filling import fill
from scheduler.construct.placing import place_tied
from scheduler.instance import Instance, Schedule
from scheduler.search.blocks import BlockSearch
from scheduler.search.sequencing import Sequencing

REMOVED = (1, 5)
FOCUSED_SHARE = 0.5
MOST_DELAYING = 3
TEMPERATURES = (0.1, 0.2, 0.4)
"""A cooling starts at one of these shares of the median duration."""
PART_TESTS = 200
"""A step costs time for each test in the order, so a longer one is worked on in parts."""
PART_STEPS = 20
BLOCK_WAIT_SHARE = 0.01
"""A longer order without `after` is kept as blocks, unless a wait is over this share of it."""
BLOCK_STEP_TESTS = 100
"""Among blocks, a step of a cooling is made once for every so many tests."""
BLOCK_TEMPERATURE = 0.05
RESTART_NOISE = 1.5
MOST_TESTS = 2500
"""The table of related tests grows with the square of this."""
MOST_SWEEP_STEPS = 150_000
"""Where few tests are related, timing an order takes too long, and sequence is not what binds."""


class Annealer:
    """Keeps its current and its shortest order from one cooling to the next."""

    def __init__(self, instance: Instance, random: Random) -> None:
        self._instance, self._random = instance, random
        tied = instance.tied if len(instance.tied) <= MOST_TESTS else []
        self._alone = _exclusive(instance, tied)
        self._tests = sorted(set(tied) - set(self._alone))
        self._offset = sum(instance.duration[test] for test in self._alone)
        self._graph = Sequencing(instance, self._tests)
        self._last_head = max(self._graph.head, default=0)
        self._order: list[int] = []
        self._best: list[int] = []
        self._off_clique: set[int] = set()
        self._blocks: BlockSearch | None = None
        steps = sum(len(self._tests) // degree for degree in self._graph.degree)
        self.applies = bool(tied) and steps <= MOST_SWEEP_STEPS
        self.makespan = math.inf
        """Of the shortest order. The schedule is longer if machines or capacities fall short."""

    def begin(self, clique: Collection[int], schedule: Schedule, budget: Budget) -> None:
        """Make the first order: around the clique, or where `after` applies, from `schedule`."""
        self._off_clique = {place for place, test in enumerate(self._tests) if test not in clique}
        negligible = BLOCK_WAIT_SHARE * sum(self._graph.duration)
        if self._graph.ordered:
            places = range(len(self._tests))
            self._adopt(sorted(places, key=lambda place: schedule.start[self._tests[place]]))
        elif len(self._tests) > PART_TESTS and self._last_head <= negligible:
            mutexes = [self._instance.mutexes[test] for test in self._tests]
            self._blocks = BlockSearch(self._graph, mutexes, self._off_clique, self._random)
            if self._blocks.build(lambda: budget.left() > 0):
                self._adopt(self._blocks.order())
        else:
            self._build(0, budget)

    def _build(self, noise: float, budget: Budget) -> None:
        """The clique in sequence; then the others, those least likely to fit beside it first."""
        instance, graph, random = self._instance, self._graph, self._random
        order = graph.timed(p for p in range(len(self._tests)) if p not in self._off_clique)
        difficulty = [
            instance.mutexes[t].bit_count() ** 2
            * instance.duration[t]
            * random.lognormvariate(0, noise)
            for t in self._tests
        ]
        for place in sorted(self._off_clique, key=lambda place: -difficulty[place]):
            if not budget.left():
                return
            order = graph.insert(order, place, math.inf, random) or order
        self._adopt(order)

    def _adopt(self, order: list[int]) -> None:
        self._order = self._graph.timed(order)
        # An equal order replaces the best, as it may suit the machines better.
        if (makespan := self._graph.makespan(self._order) + self._offset) <= self.makespan:
            self._best, self.makespan = self._order, makespan

    def cool(self, steps: int, target: int, budget: Budget) -> None:
        """Anneal from hot to cold, or until the makespan is at most `target`."""
        if not self._order:
            return
        if self._blocks:
            self._cool_blocks(self._blocks, steps, target, budget)
            return
        graph, count, at_first = self._graph, len(self._order), self.makespan
        # A long order gets fewer steps for each test, so it starts at a lower temperature.
        temperature = self._random.choice(TEMPERATURES) * min(1, PART_TESTS / count) ** 2
        highest = temperature * sorted(graph.duration)[count // 2]
        for left in range(steps, 0, -PART_STEPS):
            before, part, after = self._split()
            for walked in self._walk(part, highest * left / steps, budget):
                self._adopt(before + walked + after)
            if self.makespan <= target or not budget.left():
                return
        if self.makespan == at_first and count <= PART_TESTS and not graph.ordered:
            # Some early choices are too costly to undo by small steps.
            self._build(RESTART_NOISE, budget)

    def _cool_blocks(self, blocks: BlockSearch, steps: int, target: int, budget: Budget) -> None:
        count = len(self._order)
        highest = BLOCK_TEMPERATURE * sorted(self._graph.duration)[count // 2]
        steps = steps * count // BLOCK_STEP_TESTS
        for left in range(steps, 0, -1):
            blocks.step(highest * left / steps * self._random.expovariate(1))
            if blocks.length + self._offset + self._last_head <= target or not budget.left():
                break
        self._adopt(blocks.order())

    def schedule(self) -> Schedule:
        """The shortest order, with machines and with the loose tests."""
        instance, graph = self._instance, self._graph
        start, time = [0] * len(instance.duration), 0
        for test in self._alone:
            start[test], time = time, time + instance.duration[test]
        for place in graph.timed(self._best):
            start[self._tests[place]] = time + graph.end[place] - graph.duration[place]
        return fill(instance, place_tied(instance, start))

    def _split(self) -> tuple[list[int], list[int], list[int]]:
        """A part of the order to work on, between what comes before and after it."""
        graph, order = self._graph, self._order
        if len(order) <= PART_TESTS:
            return [], order, []
        first = self._random.randint(0, len(order) - PART_TESTS)
        cuts = [0, *accumulate(map(len, graph.blocks(graph.timed(order))))]
        first = cuts[bisect_right(cuts, first) - 1]
        last = cuts[bisect_left(cuts, first + PART_TESTS)]
        return order[:first], order[first:last], order[last:]

    def _walk(self, order: list[int], temp: float, budget: Budget) -> tuple[list[int], list[int]]:
        """The shortest order on the way, and the last."""
        graph = self._graph
        shortest = order = graph.timed(order)
        least = current = graph.makespan(order)
        delaying = self._delaying(order)
        for _ in range(PART_STEPS):
            if not budget.left():
                break
            limit = current + temp * self._random.expovariate(1)
            if moved := self._neighbour(order, delaying, limit):
                order, current = moved, graph.makespan(moved)
                if current <= least:
                    shortest, least = order, current
        return shortest, order

    def _delaying(self, order: list[int]) -> list[int]:
        """The tests outside the clique, in those blocks where the clique has a pause."""
        graph, found = self._graph, []
        for block in graph.blocks(order):
            length = graph.end[block[-1]] - min(graph.end[p] - graph.duration[p] for p in block)
            if length > sum(graph.duration[p] for p in block if p not in self._off_clique):
                found += [place for place in block if place in self._off_clique]
        return found

    def _neighbour(self, order: list[int], delaying: list[int], limit: float) -> list[int] | None:
        graph, random = self._graph, self._random
        count, pool, removed = random.randint(*REMOVED), order, []
        if delaying and random.random() < FOCUSED_SHARE:
            # A delaying test is free only beside tests that it can overlap, so they move too.
            removed = random.sample(delaying, min(len(delaying), random.randint(1, MOST_DELAYING)))
            pool = [place for place in graph.unrelated(removed[0], order) if place not in removed]
        removed += random.sample(pool, min(count, len(pool)))
        if random.random() < 0.5:
            random.shuffle(removed)
        moved: list[int] | None = self._shuffled(
            graph.timed([place for place in order if place not in removed])
        )
        for place in removed:
            if moved is not None:
                moved = graph.insert(moved, place, limit, random)
        return moved

    def _shuffled(self, order: list[int]) -> list[int]:
        """Blocks can be swapped and mirrored for free, which puts other tests side by side."""
        graph, random = self._graph, self._random
        if graph.ordered:
            return order
        kept, blocks = [], []
        for block in graph.blocks(order):
            start = graph.end[block[0]] - graph.duration[block[0]]
            if self._last_head and start <= self._last_head:
                kept += block
            else:
                blocks.append(block if random.random() < 0.5 else block[::-1])
        blocks.sort(key=lambda _: random.random())
        return graph.timed(kept + [place for block in blocks for place in block])


def _exclusive(instance: Instance, tests: list[int]) -> list[int]:
    """The tests that conflict with all others. If nothing waits, they can simply go first."""
    if any(instance.head[test] or instance.predecessors[test] for test in tests):
        return []
    kinds = {instance.mutexes[test] for test in tests}
    exclusive = {mutexes for mutexes in kinds if all(mutexes & other for other in kinds)}
    return [test for test in tests if instance.mutexes[test] in exclusive]
