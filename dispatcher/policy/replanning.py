"""What is left of a campaign as a problem for the scheduler, and its answer fitted to now."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import groupby

from dispatcher.policy.backlog import ROUNDING, Backlog, Workload
from dispatcher.policy.catalog import Catalog, numbers
from dispatcher.policy.placement import Placement, place
from scheduler.plan import Slot
from scheduler.problem import Machine, Problem, Resource, Role, Test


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


def remaining_problem(backlog: Backlog, workload: Workload) -> Problem:
    """The plannable tests. Running tests stay where they are, as busy machines and units."""
    tests = plannable(backlog)
    names = {test.name for test in tests}
    ends: dict[str, float] = {}
    machine_busy: dict[str, float] = {}
    units_busy: dict[str, list[float]] = {name: [] for name in backlog.catalog.users}
    for number, left in workload.left.items():
        test = backlog.catalog.tests[number]
        ends[test.name] = left
        machine_busy.update(dict.fromkeys(backlog.running[number].machines, left))
        for name, units in test.resources.items():
            units_busy[name] += [left] * units

    def usable(machines: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in machines if name in backlog.machines)

    first = {backlog.catalog.tests[number].name for number in numbers(backlog.first)}
    top_priority = max((test.priority for test in tests), default=0) + 1

    def rest(test: Test) -> Test:
        if test.name in first:
            test = replace(test, priority=top_priority)
        if not test.after and not test.peers and backlog.machines.issuperset(test.machines):
            return test
        return replace(
            test,
            machines=usable(test.machines),
            peers={
                name: Role(usable(role.machines), role.count) for name, role in test.peers.items()
            },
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


def longest_first(slots: Sequence[Slot], catalog: Catalog) -> Iterator[Slot]:
    """The same plan, made sturdier at no cost.

    Neighbours on a machine that need nothing else can change places. Those that would be hardest
    to fit in later go first: after high priorities, pinned tests, then long ones.
    """

    def is_plain(slot: Slot) -> bool:
        test = catalog.tests[number := catalog.number[slot.name]]
        return not (test.resources or test.after or catalog.successors[number])

    def urgency(slot: Slot) -> tuple[int, bool, float]:
        test = catalog.tests[catalog.number[slot.name]]
        return test.priority, bool(test.machines), test.duration

    if catalog.wide:
        # Between two tests that seem to be neighbours, the machine may serve as a peer.
        yield from slots
        return
    by_machine = sorted(slots, key=lambda slot: (slot.machine, slot.start, slot.end))
    for (machine, plain), group in groupby(by_machine, lambda slot: (slot.machine, is_plain(slot))):
        neighbours = list(group)
        if not plain:
            yield from neighbours
            continue
        start = neighbours[0].start
        for slot in sorted(neighbours, key=urgency, reverse=True):
            yield Slot(slot.name, machine, start, start := start + (slot.end - slot.start))


def in_order(slots: Sequence[Slot], after: Mapping[str, Sequence[str]]) -> list[Slot]:
    """Slots by start. Tests of no length can share one, and then `after` decides."""
    sorter = TopologicalSorter({name: earlier for name, earlier in after.items() if earlier})
    depth = {name: place for place, name in enumerate(sorter.static_order())}
    return sorted(slots, key=lambda slot: (slot.start, slot.end, depth.get(slot.name, 0)))


def replay(
    backlog: Backlog, workload: Workload, slots: Sequence[Slot], elapsed: float
) -> Iterator[tuple[int, Placement, float]]:
    """Each test's machines and start, if the plan's order is kept from now on.

    Tests have started since the plan was asked for, so its machines may be taken. A test that
    would be late on its own machines, or may no longer use them, moves to those free first.
    The result stops short at a test whose peers leave its group no machine.
    """
    catalog = backlog.catalog
    machine_free = dict.fromkeys(sorted(backlog.machines), 0.0)
    unit_free = {name: [0.0] * backlog.capacities.get(name, 0) for name in catalog.users}
    last_start = dict.fromkeys(catalog.users, 0.0)
    ends: dict[str, float] = {}
    group_machine: dict[str | None, str] = {}

    def free_at(placement: Placement) -> float:
        return max(machine_free.get(name, math.inf) for name in placement.machines)

    def occupy(test: Test, machines: Sequence[str], end: float) -> None:
        ends[test.name] = end
        for machine in machines:
            if machine in machine_free:
                machine_free[machine] = end
        for name, units in test.resources.items():
            for _ in range(min(units, len(unit_free[name]))):
                heapq.heapreplace(unit_free[name], end)

    for number, run in backlog.running.items():
        occupy(catalog.tests[number], run.machines, workload.left[number])
    for slot in slots:
        test = catalog.tests[number := catalog.number[slot.name]]
        start = max((ends.get(name, 0) for name in test.after), default=0.0)
        for name, units in test.resources.items():
            start = max(start, last_start[name], heapq.nsmallest(units, unit_free[name])[-1])
        if test.group in group_machine:
            test = replace(test, machines=(group_machine[test.group],))
        placement = Placement(slot.machine, slot.peers)
        free = free_at(placement) if slot.machine in (test.machines or machine_free) else math.inf
        if free > max(start, slot.start - elapsed) + ROUNDING * workload.bound:
            soonest = place(test, sorted(machine_free, key=machine_free.__getitem__))
            if soonest and free_at(soonest) < free:
                placement, free = soonest, free_at(soonest)
        if free == math.inf:
            return
        if test.group is not None:
            group_machine[test.group] = placement.machine
        start = max(start, free)
        occupy(test, placement.machines, start + test.duration)
        last_start.update(dict.fromkeys(test.resources, start))
        yield number, placement, start
