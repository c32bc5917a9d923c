"""What is left of a campaign as a problem for the scheduler, and the order of its answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from dispatcher.policy.backlog import Backlog, Outlook
from dispatcher.policy.catalog import numbers
from scheduler.plan import Slot
from scheduler.problem import Machine, Problem, Resource, Test


def plannable(backlog: Backlog) -> list[Test]:
    """The waiting tests, less those that fit nowhere now and those that come after them."""
    catalog = backlog.catalog
    stuck = numbers(backlog.waiting & ~backlog.possible)
    seen = set(stuck)
    while stuck:
        fresh = set(catalog.successors[stuck.pop()]) - seen
        seen |= fresh
        stuck.extend(fresh)
    return [catalog.tests[number] for number in numbers(backlog.waiting) if number not in seen]


def remaining_problem(backlog: Backlog, outlook: Outlook) -> Problem:
    """The plannable tests. Running tests stay where they are, as busy machines and units."""
    tests = plannable(backlog)
    names = {test.name for test in tests}
    ends: dict[str, float] = {}
    machine_busy: dict[str, float] = {}
    units_busy: dict[str, list[float]] = {name: [] for name in backlog.catalog.users}
    for number, left in outlook.left.items():
        test = backlog.catalog.tests[number]
        ends[test.name] = machine_busy[backlog.running[number].machine] = left
        for name, units in test.resources.items():
            units_busy[name] += [left] * units

    def rest(test: Test) -> Test:
        if not test.after and backlog.machines.issuperset(test.machines):
            return test
        return replace(
            test,
            machines=tuple(name for name in test.machines if name in backlog.machines),
            after=tuple(name for name in test.after if name in names),
            not_before=max((ends.get(name, 0) for name in test.after), default=0),
        )

    return Problem(
        tuple(map(rest, tests)),
        tuple(Machine(name, machine_busy.get(name, 0)) for name in sorted(backlog.machines)),
        tuple(
            Resource(name, capacity, tuple(sorted(busy)[-capacity:]))
            for name, busy in units_busy.items()
            if (capacity := backlog.capacities.get(name, 0))
        ),
    )


def in_order(slots: Sequence[Slot], after: Mapping[str, Sequence[str]]) -> list[Slot]:
    """Slots by start. Tests of no length can share one, and then `after` decides."""
    sorter = TopologicalSorter({name: earlier for name, earlier in after.items() if earlier})
    depth = {name: place for place, name in enumerate(sorter.static_order())}
    return sorted(slots, key=lambda slot: (slot.start, slot.end, depth.get(slot.name, 0)))
