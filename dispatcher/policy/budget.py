"""Chooses the tests that are most worth running within a time budget."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from dispatcher.model.errors import InputError
from dispatcher.model.history import Samples
from dispatcher.policy.chances import builds_missed, chances_of, last_run
from dispatcher.policy.placement import width
from dispatcher.policy.teardowns import Teardowns
from scheduler.problem import Problem, Test
from scheduler.quick import quick_plan
from scheduler.wording import spoken

AGE_WORTH = 0.05
"""The test that has waited longest gains as much as this chance of failure, the others less."""

OVERDUE_BUILDS, OVERDUE_SHARE = 5, 0.05
"""Tests that have missed so many builds go first, the oldest first, for this share of the
machines' time. At least one does, so that even a long test that never fails gets its turn."""

EFFORT = 10_000
"""The choice is refined until trial plans have placed so many tests. The coordinator waits."""

_ROUNDING = 1e-9


def within_budget(
    problem: Problem,
    always: Collection[str],
    samples: Samples,
    budget: float,
    deploy: float = 0,
) -> Problem:
    """The chosen tests. Their quick plan ends in time. If none fits, that is an InputError."""
    choice = _Choice(problem, always, budget - deploy + _ROUNDING)
    pending = choice.by_worth(samples)
    count, effort = len(pending), EFFORT
    while pending and (effort > 0 or not choice.kept):
        added, tried = choice.admit(pending, count)
        if not added:
            break
        trial = choice.problem_with(added)
        effort -= len(trial.tests)
        if choice.fits(trial):
            choice.keep(added)
            pending = pending[tried[-1] + 1 :]
        elif len(tried) == 1:
            pending = choice.unlike(pending[tried[0]], pending[tried[0] + 1 :])
            count = 1
        else:
            count = len(tried) // 2
    if not choice.kept:
        after = f", after a deploy of {spoken(deploy)}" if deploy else ""
        raise InputError(
            f"--budget: no test fits in {spoken(budget)}; the shortest is expected to take"
            f" at least {spoken(choice.shortest())}{after}"
        )
    return choice.problem_with(())


class _Choice:
    """Loads rule most tests out at no cost. A plan has the last word."""

    def __init__(self, problem: Problem, always: Collection[str], limit: float) -> None:
        self._problem, self._limit = problem, limit
        self._tests = tests = {test.name: test for test in problem.tests}
        after = {name: test.after for name, test in tests.items()}
        self._teardowns = Teardowns(after, always)
        self._capacity = {each.name: each.capacity for each in problem.resources}
        self._loads: Counter[object] = Counter()
        self.kept: set[str] = set()
        seconds = {name: test.duration for name, test in tests.items()}
        ends: dict[str, float] = {}
        for name in TopologicalSorter(after).static_order():
            ends[name] = seconds[name] + max(map(ends.__getitem__, self._needs(name)), default=0)
        self._chain = {
            name: ends[name] + self._teardowns.seconds_after(name, seconds)
            for name in tests
            if name not in self._teardowns.before
        }
        """For each test that can be chosen for its own sake, the least time that this takes."""

    def shortest(self) -> float:
        """The least that any test needs."""
        return min(self._chain.values(), default=0)

    def by_worth(self, samples: Samples) -> list[str]:
        """By priority; then overdue tests; then by chance and age, for each second."""
        tests, names = self._tests, [n for n, time in self._chain.items() if time <= self._limit]
        chances, missed = chances_of(names, samples), builds_missed(names, samples)
        names.sort(key=lambda name: last_run(samples.get(name, ())))
        ages: dict[float, float] = {}
        overdue, room = set(), OVERDUE_SHARE * self._limit * len(self._problem.machines)
        for place, name in enumerate(names):
            age = ages.setdefault(last_run(samples.get(name, ())), 1 - place / len(names))
            chances[name] += AGE_WORTH * age
            if missed[name] >= OVERDUE_BUILDS and room > 0 and self._fits_alone(name):
                overdue.add(name)
                room -= tests[name].duration * width(tests[name])

        def worth(name: str) -> tuple[int, float]:
            cost = max(tests[name].duration * width(tests[name]), _ROUNDING)
            return -tests[name].priority, -math.inf if name in overdue else -chances[name] / cost

        return sorted(names, key=worth)

    def admit(self, pending: Sequence[str], count: int) -> tuple[set[str], list[int]]:
        """What the first `count` tests that the loads allow would add, and their places."""
        loads, added, places = self._loads.copy(), set[str](), list[int]()
        for place, name in enumerate(pending):
            if len(places) == count:
                break
            new = self._closure(name, added)
            more = self._loads_of(new)
            if new and all(loads[key] + time <= self._limit for key, time in more.items()):
                loads.update(more)
                added |= new
                places.append(place)
        return added, places

    def keep(self, added: set[str]) -> None:
        """These tests are chosen."""
        self.kept |= added
        self._loads.update(self._loads_of(added))

    def fits(self, problem: Problem) -> bool:
        """Whether its quick plan ends in time."""
        plan = quick_plan(problem)
        return plan.status != "infeasible" and plan.makespan <= self._limit

    def unlike(self, refused: str, names: Iterable[str]) -> list[str]:
        """Leave out the tests that need just what a refused one does, for as long or longer."""
        test = self._tests[refused]

        def needs(each: Test) -> object:
            teardowns = self._teardowns.of.get(each.name)
            return each.machines, each.resources, each.after, each.group, each.peers, teardowns

        others = map(self._tests.__getitem__, names)
        return [t.name for t in others if t.duration < test.duration or needs(t) != needs(test)]

    def problem_with(self, added: Iterable[str]) -> Problem:
        """The chosen tests and these. A teardown comes after those of its tests that are left."""
        names, before = {*self.kept, *added}, self._teardowns.before
        tests = (
            replace(test, after=tuple(sorted(before[name] & names))) if name in before else test
            for name, test in self._tests.items()
            if name in names
        )
        return replace(self._problem, tests=tuple(tests))

    def _fits_alone(self, name: str) -> bool:
        return self.fits(self.problem_with(self._closure(name, ())))

    def _needs(self, name: str) -> Sequence[str]:
        """A teardown runs however the tests before it ended, so it brings none of them along."""
        return () if name in self._teardowns.before else self._tests[name].after

    def _closure(self, name: str, added: Collection[str]) -> set[str]:
        new, pending = set[str](), [name]
        while pending:
            if (name := pending.pop()) not in new and name not in self.kept and name not in added:
                new.add(name)
                pending += [*self._needs(name), *self._teardowns.of.get(name, ())]
        return new

    def _loads_of(self, names: Iterable[str]) -> Mapping[object, float]:
        """The seconds that they take of the lab, and of each pool, resource and group."""
        loads: dict[object, float] = {}
        for test in map(self._tests.__getitem__, sorted(names)):
            shares: dict[object, float] = {None: width(test) / len(self._problem.machines)}
            shares |= {name: units / self._capacity[name] for name, units in test.resources.items()}
            if test.machines:
                shares[frozenset(test.machines)] = 1 / len(test.machines)
            if test.group is not None:
                shares["group", test.group] = 1
            for key, share in shares.items():
                loads[key] = loads.get(key, 0) + share * test.duration
        return loads
