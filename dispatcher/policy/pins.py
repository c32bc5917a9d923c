"""Which machines may be each test's main one: by its own needs, restrictions and its group."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from scheduler.eligibility import narrow
from scheduler.problem import Problem, Test

Pin = tuple[str, ...] | None
"""The machines allowed. None allows any, and an empty tuple none."""


class Pins:
    """Each change returns the new pins of the tests that it may concern, by name."""

    def __init__(self, problem: Problem) -> None:
        self.eligible = _eligible(problem, problem.tests)
        """What the tests' own needs allow, with wiring and the needs of their groups."""
        self._group = {test.name: test.group for test in problem.tests if test.group is not None}
        self._members: dict[str, list[str]] = defaultdict(list)
        for test, group in self._group.items():
            self._members[group].append(test)
        self._restrictions: dict[str, frozenset[str]] = {}
        self._group_machine: dict[str, str] = {}
        self._group_pin: dict[str, frozenset[str] | None] = {}

    def restrict(self, test: str, machines: Collection[str] | None) -> dict[str, Pin]:
        """Replace the test's restriction. None lifts it."""
        if machines is None:
            self._restrictions.pop(test, None)
        else:
            self._restrictions[test] = frozenset(machines)
        return {**self._update_group(test), test: self._pin(test)}

    def started(self, test: str, machine: str) -> dict[str, Pin]:
        """The test's group, if it has one, stays on this machine."""
        group = self._group.get(test)
        if group is None or self._group_machine.get(group) == machine:
            return {}
        self._group_machine[group] = machine
        return self._update_group(test)

    def _update_group(self, test: str) -> dict[str, Pin]:
        if (group := self._group.get(test)) is None:
            return {}
        members = self._members[group]
        if group in self._group_machine:
            limits = {frozenset([self._group_machine[group]])}
        else:
            # A test that is held back altogether says nothing of where its group can go.
            limits = {limit for name in members if (limit := self._restrictions.get(name))}
        common = frozenset.intersection(*limits) if limits else None
        if common == self._group_pin.get(group):
            return {}
        self._group_pin[group] = common
        return {name: self._pin(name) for name in members}

    def _pin(self, test: str) -> Pin:
        pin = self.eligible[test]
        of_group = self._group_pin.get(self._group[test]) if test in self._group else None
        for limit in (self._restrictions.get(test), of_group):
            if limit is not None:
                pin = tuple(sorted(limit) if pin is None else filter(limit.__contains__, pin))
        return pin


def _eligible(problem: Problem, tests: Sequence[Test]) -> dict[str, Pin]:
    """If some of the tests can run nowhere, each group is judged alone, and then each test."""
    narrowed, obstacles = narrow(replace(problem, tests=tuple(tests)))
    if not obstacles:
        return {test.name: test.machines or None for test in narrowed.tests}
    if len(tests) == 1:
        return {tests[0].name: ()}
    groups = defaultdict(list)
    for place, test in enumerate(tests):
        groups[place if test.group is None else test.group].append(test)
    parts = list(groups.values()) if len(groups) > 1 else [[test] for test in tests]
    return {name: pin for part in parts for name, pin in _eligible(problem, part).items()}
