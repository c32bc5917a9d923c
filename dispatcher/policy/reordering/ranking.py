"""The order in which tests should run if only their priorities and failures counted."""

import heapq
from collections.abc import Mapping
from graphlib import TopologicalSorter

from dispatcher.model.history import Risks
from scheduler.problem import Test

Rank = tuple[int, float]
"""A priority, and a chance of failure for each second. Higher goes first."""


def ranks(tests: Mapping[str, Test], risks: Risks) -> dict[str, Rank]:
    """A test ranks as high as the best chain that it leads to, taken as one test."""
    priority = {name: test.priority for name, test in tests.items()}
    rank = {name: risks.rank(name, test.duration) for name, test in tests.items()}
    chain = {name: (risks.chances.get(name, 0), test.duration) for name, test in tests.items()}
    sorter = TopologicalSorter({name: test.after for name, test in tests.items() if test.after})
    for name in reversed(list(sorter.static_order())):
        for earlier in tests[name].after:
            priority[earlier] = max(priority[earlier], priority[name])
            chance = risks.chances.get(earlier, 0) + chain[name][0]
            seconds = tests[earlier].duration + chain[name][1]
            if seconds and chance / seconds > rank[earlier]:
                rank[earlier], chain[earlier] = chance / seconds, (chance, seconds)
    return {name: (priority[name], rank[name]) for name in tests}


def by_rank(tests: Mapping[str, Test], rank: Mapping[str, Rank]) -> list[str]:
    """The highest first, as far as `after` allows. Of equals the longest, which packs best."""
    sorter = TopologicalSorter({name: test.after for name, test in tests.items()})
    sorter.prepare()
    ready: list[tuple[int, float, float, str]] = []
    order = []
    while sorter.is_active():
        for name in sorter.get_ready():
            heapq.heappush(ready, (-rank[name][0], -rank[name][1], -tests[name].duration, name))
        order.append(name := heapq.heappop(ready)[-1])
        sorter.done(name)
    return order
