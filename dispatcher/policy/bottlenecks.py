"""Finds the sets of tests that queue for one thing, and so may decide when the campaign ends."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from dispatcher.policy.catalog import Catalog, numbers, set_of
from dispatcher.policy.placement import roles, width
from scheduler.problem import Test

KEPT_CLIQUES = 30
"""Any of the heavy cliques can become the heaviest as durations vary. Fewer cost makespan."""

KEPT_POOLS = 8
"""Labs have few kinds of machine. Pools that only one or two tests name seldom bind."""

IMPROVED_CLIQUES, SWAPS = 5, 40
"""The search starts from so many of the heaviest cliques, and tries so many outsiders in each."""


@dataclass(frozen=True, slots=True)
class Bottleneck:
    """Tests that share a resource's units, or a pool of machines, or else exclude each other."""

    tests: int
    resource: str | None = None
    pool: frozenset[str] | None = None
    """Empty means all machines."""
    block: int = 1
    """All machines are counted in whole blocks of this many. Eight run two tests of three."""

    def share(self, test: Test) -> int:
        """How much of the width a member takes."""
        if self.resource is not None:
            return test.resources[self.resource]
        if self.pool is None or not test.peers:
            return 1
        if not self.pool:
            return width(test) // self.block
        pinned = [role for role in roles(test).values() if role.machines]
        return sum(role.count for role in pinned if self.pool.issuperset(role.machines))

    def width(self, machines: frozenset[str], capacities: Mapping[str, int]) -> int:
        """How much can go on at once; at least 1, so that a load stays finite."""
        if self.resource is not None:
            return max(1, capacities.get(self.resource, 0))
        if self.pool is not None:
            return max(1, len(self.pool & machines if self.pool else machines) // self.block)
        return 1


def find_bottlenecks(
    catalog: Catalog,
    unfinished: int,
    capacities: Mapping[str, int],
    lab_size: int,
    known: Iterable[Bottleneck],
) -> list[Bottleneck]:
    """The pool of all machines, then others. `known` ones from an earlier search are seeds."""
    tests = {number: catalog.tests[number] for number in numbers(unfinished)}
    seeds = [each.tests for each in known if each.resource is None and each.pool is None]
    return [
        Bottleneck(unfinished, pool=frozenset()),
        *_pools(tests),
        *_blocks(catalog, unfinished, lab_size),
        *(
            Bottleneck(users & unfinished, resource=resource)
            for resource, users in catalog.users.items()
            if capacities[resource] > 1 and users & unfinished
        ),
        *_cliques(tests, capacities, seeds),
    ]


def _pools(tests: Mapping[int, Test]) -> list[Bottleneck]:
    members: dict[frozenset[str], int] = defaultdict(int)
    work: dict[frozenset[str], float] = defaultdict(float)
    for number, test in tests.items():
        for role in roles(test).values() if test.machines or test.peers else ():
            if role.machines:
                members[pool := frozenset(role.machines)] |= 1 << number
                work[pool] += role.count * test.duration
    heaviest = sorted((pool for pool in work if len(pool) > 1), key=lambda p: -work[p] / len(p))
    return [
        Bottleneck(reduce(or_, (members[inner] for inner in members if inner <= pool)), pool=pool)
        for pool in heaviest[:KEPT_POOLS]
    ]


def _blocks(catalog: Catalog, unfinished: int, lab_size: int) -> list[Bottleneck]:
    """One for each width that leaves machines over. The others add nothing to the plain load."""
    blocks, at_least = [], 0
    for block in sorted(catalog.of_width, reverse=True):
        at_least |= (tests := catalog.of_width[block] & unfinished)
        if tests and lab_size % block:
            blocks.append(Bottleneck(at_least, pool=frozenset(), block=block))
    return blocks


def _cliques(
    tests: Mapping[int, Test], capacities: Mapping[str, int], seeds: Sequence[int]
) -> list[Bottleneck]:
    """Heavy sets of tests of which no two can overlap, by greedy growth and swaps."""
    groups: dict[frozenset[tuple[str, str]], list[int]] = defaultdict(list)
    for number, test in tests.items():
        locks = {
            ("resource", name)
            for name, units in test.resources.items()
            if 2 * units > capacities[name]
        }
        if len(test.machines) == 1:
            locks.add(("machine", test.machines[0]))
        if test.group is not None:
            locks.add(("group", test.group))
        for role in test.peers.values():
            if role.count == len(role.machines):
                locks.update(("machine", name) for name in role.machines)
        if locks:
            groups[frozenset(locks)].append(number)
    if not groups:
        return []
    graph = _Conflicts(
        [sorted(locks) for locks in groups],
        [sum(tests[number].duration for number in group) for group in groups.values()],
    )
    sets = [set_of(group) for group in groups.values()]
    for seed in seeds:
        graph.grow([group for group, members in enumerate(sets) if members & seed])
    return [Bottleneck(sum(sets[group] for group in clique)) for clique in graph.heavy_cliques()]


class _Conflicts:
    """Groups of tests with equal locks. Two groups conflict if they have a lock in common."""

    def __init__(self, locks: Sequence[Sequence[tuple[str, str]]], work: Sequence[float]) -> None:
        holders: dict[tuple[str, str], list[int]] = defaultdict(list)
        for group, held in enumerate(locks):
            for lock in held:
                holders[lock].append(group)
        load = {lock: sum(work[group] for group in each) for lock, each in holders.items()}
        self._work = work
        self._holders = [holders[lock] for lock in sorted(load, key=lambda lock: -load[lock])]
        self._rivals = [0] * len(locks)
        for holding in self._holders:
            members = set_of(holding)
            for group in holding:
                self._rivals[group] |= members
        self._order = sorted(range(len(locks)), key=lambda g: -sum(load[k] for k in locks[g]))
        self._found: dict[tuple[int, ...], float] = {}

    def grow(self, seed: Sequence[int]) -> tuple[int, ...]:
        """Record a maximal clique that has as much of the seed as fits, taken in order."""
        clique, allowed = [], -1
        for group in (*seed, *self._order):
            if allowed >> group & 1:
                clique.append(group)
                allowed &= self._rivals[group] ^ (1 << group)
        grown = tuple(sorted(clique))
        self._found[grown] = sum(self._work[group] for group in clique)
        return grown

    def heavy_cliques(self) -> list[tuple[int, ...]]:
        """The heaviest found, which are much alike, and for variety one around each busy lock."""
        around_locks = [self.grow(holding) for holding in ([], *self._holders[:KEPT_CLIQUES])]
        tried: set[tuple[int, ...]] = set()
        while len(tried) < IMPROVED_CLIQUES and (untried := self._found.keys() - tried):
            tried.add(best := max(untried, key=lambda clique: (self._found[clique], clique)))
            inside = set(best)
            for outsider in [group for group in self._order if group not in inside][:SWAPS]:
                self.grow([outsider, *best])
        heaviest = sorted(self._found, key=self._found.__getitem__, reverse=True)[:KEPT_CLIQUES]
        return list(dict.fromkeys([*heaviest, *around_locks]))
