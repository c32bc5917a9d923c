"""Turns an order of tests into slots, each as early as the ones before it allow."""

import heapq
from collections.abc import Iterable, Mapping

from dispatcher.policy.placement import Placement, place
from scheduler.plan import Slot
from scheduler.problem import Problem, Test


def machines_of(slot: Slot) -> tuple[str, ...]:
    """The main one, then the peers."""
    return Placement(slot.machine, slot.peers).machines if slot.peers else (slot.machine,)


def timetable(
    problem: Problem,
    tests: Mapping[str, Test],
    order: Iterable[Slot],
    limit: float,
    *,
    keep_machines: bool,
) -> list[Slot] | None:
    """None if a test would end after `limit`. The order must respect `after`.

    A group always keeps its machines. Other tests may leave theirs for one that is free sooner.
    """
    free = {machine.name: machine.busy_until for machine in problem.machines}
    units = {
        each.name: sorted([*each.busy_until, *[0.0] * (each.capacity - len(each.busy_until))])
        for each in problem.resources
    }
    ends: dict[str, float] = {}
    slots = []
    for slot in order:
        test = tests[slot.name]
        ready = test.not_before
        for name in test.after:
            ready = max(ready, ends[name])
        for name, count in test.resources.items():
            pool = units[name]
            ready = max(ready, pool[0] if count == 1 else heapq.nsmallest(count, pool)[-1])
        where = Placement(slot.machine, slot.peers)
        machines = machines_of(slot)
        start = max(ready, *map(free.__getitem__, machines))
        if start > ready and not keep_machines and test.group is None:
            where = _soonest(test, free)
            machines = where.machines
            start = max(ready, *map(free.__getitem__, machines))
        if (end := start + test.duration) > limit:
            return None
        ends[test.name] = end
        for name in machines:
            free[name] = end
        for name, count in test.resources.items():
            for _ in range(count):
                heapq.heapreplace(units[name], end)
        slots.append(Slot(test.name, where.machine, start, end, where.peers))
    return slots


def _soonest(test: Test, free: Mapping[str, float]) -> Placement:
    if not test.peers:
        choice = filter(free.__contains__, test.machines) if test.machines else free
        return Placement(min(choice, key=free.__getitem__))
    placement = place(test, sorted(free, key=free.__getitem__))
    assert placement is not None
    return placement
