"""The graph of which tests can never overlap, and the bound from its heaviest clique."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.bits import members
from scheduler.bounds.bound import Bound
from scheduler.bounds.load import pool_ticks
from scheduler.bounds.stable_set import heavier_stable_set, heaviest_stable_set
from scheduler.instance import Instance

MOST_VERTICES = 1200
"""Beyond this, one branch of the search takes too long. Leaving vertices out keeps a bound true."""


@dataclass(frozen=True, slots=True)
class Conflicts:
    """A vertex is all tests with the same mutexes. Those with the most mutexes come first."""

    vertices: list[list[int]]
    work: list[int]
    neighbours: list[int]


def conflict_graph(instance: Instance) -> Conflicts:
    """Two vertices are neighbours if they share a mutex."""
    by_mutexes: dict[int, list[int]] = defaultdict(list)
    for test, mutexes in enumerate(instance.mutexes):
        if mutexes:
            by_mutexes[mutexes].append(test)
    work = {held: sum(instance.work[test] for test in tests) for held, tests in by_mutexes.items()}
    kept = sorted(work, key=lambda mutexes: -work[mutexes])[:MOST_VERTICES]
    kept.sort(key=lambda mutexes: -mutexes.bit_count())
    holders: dict[int, int] = defaultdict(int)
    for vertex, mutexes in enumerate(kept):
        for mutex in members(mutexes):
            holders[mutex] |= 1 << vertex
    neighbours = []
    for vertex, mutexes in enumerate(kept):
        adjacent = 0
        for mutex in members(mutexes):
            adjacent |= holders[mutex]
        neighbours.append(adjacent ^ 1 << vertex)
    return Conflicts([by_mutexes[held] for held in kept], [work[held] for held in kept], neighbours)


def clique_bound(
    instance: Instance,
    conflicts: Conflicts,
    go_on: Callable[[], bool],
    go_on_locally: Callable[[], bool],
) -> Bound:
    """Tests that all conflict run in sequence. A local search follows an exact one cut short."""
    everyone = (1 << len(conflicts.vertices)) - 1
    compatible = [everyone ^ others ^ 1 << v for v, others in enumerate(conflicts.neighbours)]
    clique, complete = heaviest_stable_set(compatible, conflicts.work, go_on)
    if not complete:
        clique = heavier_stable_set(compatible, conflicts.work, clique, go_on_locally)
    tests = tuple(test for vertex in members(clique) for test in conflicts.vertices[vertex])
    ticks = pool_ticks(instance, dict.fromkeys(tests, 1), 1) if tests else 0
    return Bound(ticks, "clique", tests)
