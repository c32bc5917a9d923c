"""A campaign's tests, numbered so that any set of them is one integer.

Bit `i` stands for test `i`. Finding the tests that could start then takes a few operations on
integers, where a walk along a queue would take longer the larger the campaign.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from operator import neg

from dispatcher.model.history import Risks
from dispatcher.policy.pins import Pin
from dispatcher.policy.placement import width
from dispatcher.policy.reordering.ranking import ranks
from scheduler.bits import members
from scheduler.problem import Test

LIKELY = 0.4
"""The least chance of failure of a test that is new, or failed in its last run."""

MAX_LEVELS = 64
"""Bounds a ValueIndex's memory. Beyond this many distinct values, neighbours share a level."""


def numbers(tests: int) -> list[int]:
    """The numbers in a set, lowest first."""
    return [number for number, bit in enumerate(bin(tests)[:1:-1]) if bit == "1"]


def set_of(tests: Iterable[int]) -> int:
    """The set of these distinct numbers."""
    return sum(1 << number for number in tests)


class ValueIndex:
    """Sets of tests by one value, such as duration or priority."""

    def __init__(self, values: Sequence[float]) -> None:
        distinct = sorted(set(values))
        self._levels = distinct[:: -(len(distinct) // MAX_LEVELS + 1)][::-1]
        self._up_to = [0] * (len(self._levels) + 1)
        level = 0
        for number in sorted(range(len(values)), key=values.__getitem__):
            while values[number] > self._levels[level]:
                level += 1
            self._up_to[level + 1] |= 1 << number
        for level in range(len(self._levels)):
            self._up_to[level + 1] |= self._up_to[level]

    def at_most(self, limit: float) -> int:
        """Tests whose value is within the limit; some just below it may be left out."""
        return self._up_to[bisect_right(self._levels, limit)]

    def highest(self, tests: int) -> int:
        """Those of the tests that share the highest level among them."""
        for below in reversed(self._up_to):
            if tests & below != tests:
                return tests & ~below
        return 0


class Catalog:
    """The tests; only their pins ever change. The longer a test's tail, the lower its number.

    A tail is a test's duration plus that of the longest chain of tests that must follow it.
    """

    def __init__(self, tests: Sequence[Test], risks: Risks) -> None:
        tails, priorities = _inherited(tests)
        self.tests = sorted(tests, key=lambda test: -tails[test.name])
        self.number = {test.name: number for number, test in enumerate(self.tests)}
        self.tail = [tails[test.name] for test in self.tests]
        self.by_duration = ValueIndex([test.duration for test in self.tests])
        self.by_priority = ValueIndex([priorities[test.name] for test in self.tests])
        self.by_resource_count = ValueIndex([len(test.resources) for test in self.tests])
        rank = ranks({test.name: test for test in tests}, risks) if risks.chances else {}
        self._risk = [rank[test.name][1] for test in self.tests] if rank else []
        self.risky = set_of(number for number, risk in enumerate(self._risk) if risk)
        """Tests that may fail, or lead to one that may."""
        likely = {name for name, chance in risks.chances.items() if chance >= LIKELY}
        for test in reversed(self.tests) if likely else ():
            likely.update(test.after if test.name in likely else ())
        self.likely = set_of(n for n, test in enumerate(self.tests) if test.name in likely)
        """Those for which that is likely."""
        places = sorted(range(len(self._risk)), key=lambda number: (self._risk[number], -number))
        place_of = {number: place for place, number in enumerate(places)}
        self._by_risk = ValueIndex([place_of[number] for number in range(len(places))])
        self.everything = (1 << len(self.tests)) - 1
        self.successors: list[list[int]] = [[] for _ in self.tests]
        self.pinned = set_of(n for n, test in enumerate(self.tests) if test.machines)
        self.widths = [width(test) for test in self.tests]
        self.wide = set_of(n for n, test in enumerate(self.tests) if test.peers)
        self.of_width: dict[int, int] = defaultdict(int)
        self.groups: dict[str, int] = defaultdict(int)
        self._with_any_peer = self._repinned = 0
        self._with_peer: dict[str, int] = defaultdict(int)
        shapes: dict[object, list[int]] = defaultdict(list)
        self.with_resources = set_of(n for n, test in enumerate(self.tests) if test.resources)
        self.protected = set_of(
            number
            for number, test in enumerate(self.tests)
            if self.tail[number] > test.duration or max(test.resources.values(), default=0) > 1
        )
        """Tests that lose by being overtaken on a resource: others follow them, or they need
        several units at once."""
        self.users: dict[str, int] = defaultdict(int)
        self._pinned_to: dict[str, int] = defaultdict(int)
        self._takers: dict[str, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for number, test in enumerate(self.tests):
            bit = 1 << number
            for name in set(test.after):
                self.successors[self.number[name]].append(number)
            for machine in test.machines:
                self._pinned_to[machine] |= bit
            for resource, units in test.resources.items():
                self.users[resource] |= bit
                self._takers[resource][units] |= bit
            self.of_width[self.widths[number]] |= bit
            if test.group is not None:
                self.groups[test.group] |= bit
            if test.peers or test.group is not None:
                shapes[test.machines, test.group is None, *test.peers.values()].append(number)
            for role in test.peers.values():
                self._with_any_peer |= 0 if role.machines else bit
                for machine in role.machines:
                    self._with_peer[machine] |= bit
        self.grouped = sum(self.groups.values())
        self._alike: dict[int, int] = {}
        for alike in shapes.values():
            self._alike |= dict.fromkeys(alike, set_of(alike))

    def pin(self, number: int, machines: Pin) -> None:
        """Change the machines that may be the test's main one.

        A test that is allowed none counts as pinned, so it is runnable nowhere.
        """
        bit, test = 1 << number, self.tests[number]
        for machine in test.machines:
            self._pinned_to[machine] &= ~bit
        for machine in machines or ():
            self._pinned_to[machine] |= bit
        self.pinned = self.pinned & ~bit if machines is None else self.pinned | bit
        self._repinned |= bit
        self.tests[number] = replace(test, machines=machines or ())

    def likeliest(self, tests: int) -> int:
        """Of these risky tests, the one with the highest chance of failure for each second."""
        return max(members(self._by_risk.highest(tests)), key=self._risk.__getitem__)

    def alike(self, number: int) -> int:
        """The test, and others that are known to need the same machines in the same way."""
        if self._repinned >> number & 1 or number not in self._alike:
            return 1 << number
        return self._alike[number] & ~self._repinned

    def using(self, machines: Sequence[str]) -> int:
        """Tests that could use at least one of the machines, as the main one or as a peer."""
        tests = self.runnable_on(machines)
        for machine in machines:
            tests |= self._with_any_peer | self._with_peer.get(machine, 0)
        return tests

    def runnable_on(self, machines: Iterable[str]) -> int:
        """Tests that could have one of the machines as their main one."""
        tests, any_machine = 0, False
        for machine in machines:
            tests |= self._pinned_to.get(machine, 0)
            any_machine = True
        return tests | (self.everything ^ self.pinned) if any_machine else 0

    def with_tail_over(self, length: float) -> int:
        """Tests whose tail is longer."""
        return (1 << bisect_left(self.tail, -length, key=neg)) - 1

    def needing_more(self, resource: str, units: int) -> int:
        """Tests that take more than so many units of the resource."""
        takers = self._takers.get(resource, {})
        return sum(tests for need, tests in takers.items() if need > units)

    def fitting(self, units: Mapping[str, int]) -> int:
        """Tests that these units of each resource are enough for."""
        too_large = 0
        for resource, takers in self._takers.items():
            for need, tests in takers.items():
                if need > units.get(resource, 0):
                    too_large |= tests
        return self.everything ^ too_large


def _inherited(tests: Sequence[Test]) -> tuple[dict[str, float], dict[str, int]]:
    """Each test's tail, and the highest priority of itself and all that wait for it."""
    by_name = {test.name: test for test in tests}
    tails = {test.name: test.duration for test in tests}
    priorities = {test.name: test.priority for test in tests}
    sorter = TopologicalSorter({test.name: test.after for test in tests if test.after})
    for name in reversed(list(sorter.static_order())):
        for earlier in by_name[name].after:
            tails[earlier] = max(tails[earlier], by_name[earlier].duration + tails[name])
            priorities[earlier] = max(priorities[earlier], priorities[name])
    return tails, priorities
