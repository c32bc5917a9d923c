"""Shortens the sequence of the tied tests: take a few out, put each back where it costs least."""

import math
from collections.abc import Collection
from random import Random

from scheduler.budget import Budget
from scheduler.construct.filling import fill
from scheduler.construct.placing import frame_at
from scheduler.instance import Instance, Schedule
from scheduler.search.sequence import Sequencing

REMOVED = (2, 5)
HOTTEST = 0.2
"""The starting temperature, as a share of the median duration."""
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
        steps = sum(len(self._tests) // degree for degree in self._graph.degree)
        self.applies = bool(tied) and steps <= MOST_SWEEP_STEPS
        self.makespan = math.inf
        """Of the shortest order. The schedule is longer if machines or capacities fall short."""

    def begin(self, first: Collection[int], budget: Budget) -> None:
        """Build an order from the tests that bind, which are `first`, and then the longest."""
        graph, tests = self._graph, self._tests
        number = {test: place for place, test in enumerate(tests)}
        order = graph.timed(
            number[t] for t in self._instance.topological if t in first and t in number
        )
        rest = [place for place, test in enumerate(tests) if test not in first]
        for place in sorted(rest, key=lambda place: -graph.duration[place]):
            if not budget.left():
                return
            order = graph.insert(order, place, math.inf, self._random) or order
        self._order = self._best = order
        self.makespan = graph.makespan(order) + self._offset

    def cool(self, steps: int, target: int, budget: Budget) -> None:
        """Anneal from hot to cold, or until the makespan is at most `target`."""
        if not self._order:
            return
        graph = self._graph
        hottest = HOTTEST * sorted(graph.duration)[len(graph.duration) // 2]
        current = graph.makespan(graph.timed(self._order))
        for left in range(steps, 0, -1):
            if self.makespan <= target or not budget.left():
                return
            limit = current + hottest * left / steps * self._random.expovariate(1)
            if order := self._neighbour(limit):
                self._order, current = order, graph.makespan(order)
                if current + self._offset < self.makespan:
                    self._best, self.makespan = order, current + self._offset

    def schedule(self) -> Schedule:
        """The shortest order, with machines and with the loose tests."""
        instance, graph = self._instance, self._graph
        start, time = [0] * len(instance.duration), 0
        for test in self._alone:
            start[test], time = time, time + instance.duration[test]
        for place in graph.timed(self._best):
            start[self._tests[place]] = time + graph.end[place] - graph.duration[place]
        return fill(instance, frame_at(instance, start))

    def _neighbour(self, limit: float) -> list[int] | None:
        graph, random = self._graph, self._random
        removed = random.sample(self._order, min(random.randint(*REMOVED), len(self._order)))
        order: list[int] | None = self._shuffled(
            graph.timed([place for place in self._order if place not in removed])
        )
        for place in removed:
            if order is not None:
                order = graph.insert(order, place, limit, random)
        return order

    def _shuffled(self, order: list[int]) -> list[int]:
        """Blocks can be swapped and mirrored for free, which gives tests new neighbours."""
        graph, random = self._graph, self._random
        if graph.ordered:
            return order
        kept, blocks = [], []
        for block in graph.blocks(order):
            if (
                self._last_head
                and graph.end[block[0]] - graph.duration[block[0]] <= self._last_head
            ):
                kept += block
            else:
                blocks.append(block if random.random() < 0.5 else block[::-1])
        blocks.sort(key=lambda _: random.random())
        return graph.timed(kept + [place for block in blocks for place in block])


def _exclusive(instance: Instance, tests: list[int]) -> list[int]:
    """The tests that conflict with all others. If nothing waits, they can simply go first."""
    if any(instance.head[test] or instance.predecessors[test] for test in tests):
        return []
    kinds = {instance.keys[test] for test in tests}
    exclusive = {keys for keys in kinds if all(keys & other for other in kinds)}
    return [test for test in tests if instance.keys[test] in exclusive]
