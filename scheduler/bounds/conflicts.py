"""The graph of which tests can never overlap, and the bound from its heaviest clique."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.bits import members
from scheduler.bounds.bound import Bound
from scheduler.bounds.load import pool_ticks
from scheduler.bounds.stable_set import heaviest_stable_set
from scheduler.instance import Instance

MOST_GROUPS = 1200
"""Beyond this, one branch of the search takes too long. Leaving groups out keeps a bound true."""


@dataclass(frozen=True, slots=True)
class Conflicts:
    """A vertex is a group of tests with the same keys. Those with the most keys come first."""

    groups: list[list[int]]
    work: list[int]
    neighbours: list[int]


def conflict_graph(instance: Instance) -> Conflicts:
    """Two groups are neighbours if they share a key."""
    by_keys: dict[int, list[int]] = defaultdict(list)
    for test, keys in enumerate(instance.keys):
        if keys:
            by_keys[keys].append(test)
    work = {keys: sum(instance.work[test] for test in tests) for keys, tests in by_keys.items()}
    kept = sorted(work, key=lambda keys: -work[keys])[:MOST_GROUPS]
    kept.sort(key=lambda keys: -keys.bit_count())
    holders: dict[int, int] = defaultdict(int)
    for vertex, keys in enumerate(kept):
        for key in members(keys):
            holders[key] |= 1 << vertex
    neighbours = []
    for vertex, keys in enumerate(kept):
        sharing = 0
        for key in members(keys):
            sharing |= holders[key]
        neighbours.append(sharing ^ 1 << vertex)
    return Conflicts([by_keys[keys] for keys in kept], [work[keys] for keys in kept], neighbours)


def clique_bound(instance: Instance, conflicts: Conflicts, go_on: Callable[[], bool]) -> Bound:
    """Tests that all conflict with each other run in sequence."""
    everyone = (1 << len(conflicts.groups)) - 1
    compatible = [everyone ^ others ^ 1 << v for v, others in enumerate(conflicts.neighbours)]
    clique, _ = heaviest_stable_set(compatible, conflicts.work, go_on)
    tests = tuple(test for vertex in members(clique) for test in conflicts.groups[vertex])
    ticks = pool_ticks(instance, dict.fromkeys(tests, 1), 1) if tests else 0
    return Bound(ticks, "clique", tests)
