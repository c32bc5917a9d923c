"""Machines as one more resource, for problems in which it does not matter which a test gets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from heapq import heapify, heapreplace

from scheduler.instance import Instance, Schedule


@dataclass(frozen=True, slots=True)
class Pool:
    """Interchangeable units, of which its users can want more than there are."""

    units: dict[int, int]
    """What each user takes."""
    capacity: int
    held: Sequence[int]
    """When each unit that is taken at time 0 comes free."""


def machines_alike(instance: Instance) -> bool:
    """Whether every test takes one machine, and any will do."""
    return not instance.coupled and set(instance.eligible) == {instance.all_machines}


def needs_no_machines(instance: Instance) -> bool:
    """Whether a model is best without a choice of machines. Packing needs their loads."""
    return machines_alike(instance) and not (instance.loose and machine_pools(instance))


def resource_pools(instance: Instance) -> list[Pool]:
    """The resources that can make a test wait."""
    users: list[dict[int, int]] = [{} for _ in instance.capacity]
    for test, needs in enumerate(instance.demands):
        for resource, units in needs:
            users[resource][test] = units
    pools = map(Pool, users, instance.capacity, instance.held)
    return [p for p in pools if p.units and sum(p.units.values()) + len(p.held) > p.capacity]


def machine_pools(instance: Instance) -> list[Pool]:
    """The machines, which must be alike, unless there is always one free."""
    busy = [time for time in instance.machine_free if time]
    tests, count = range(len(instance.duration)), len(instance.machine_free)
    if _chains(instance) + len(busy) <= count:
        return []
    return [Pool(dict.fromkeys(tests, 1), count, busy)]


def on_any_machines(instance: Instance, start: list[int], tests: Iterable[int]) -> Schedule:
    """Machines must be alike, and these tests never need more of them than are free."""
    free = [(time, machine) for machine, time in enumerate(instance.machine_free)]
    heapify(free)
    machine = [0] * len(start)
    for test in sorted(tests, key=start.__getitem__):
        machine[test] = free[0][1]
        heapreplace(free, (start[test] + instance.duration[test], machine[test]))
    return Schedule(start, machine, max(map(int.__add__, start, instance.duration)))


def _chains(instance: Instance) -> int:
    """A number of chains of `after` that hold all tests. No more tests than that run at once."""
    continued: set[int] = set()
    for test in instance.topological:
        continued.update([t for t in instance.predecessors[test] if t not in continued][:1])
    return len(instance.duration) - len(continued)
