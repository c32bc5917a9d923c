"""Picks a machine for each group. That leaves an instance with restricted tests and no group."""

from collections.abc import Mapping
from dataclasses import replace
from random import Random

from scheduler.bits import members
from scheduler.bounds.load import work_by_choice
from scheduler.instance import Instance, Schedule

Group = tuple[int, ...]
MOVE_DRAWS = 50


def pinned_evenly(instance: Instance) -> Instance:
    """The most restricted and longest groups first, each where the least other work must go."""
    if not instance.group:
        return instance
    work = _work(instance)
    others = work_by_choice(instance)
    for group, ticks in work.items():
        others[instance.eligible[group[0]]] -= ticks
    load = [float(free) for free in instance.machine_free]
    for choice, ticks in others.items():
        for each in members(choice):
            load[each] += ticks / choice.bit_count()
    machine = {}
    for group in sorted(work, key=lambda g: (instance.eligible[g[0]].bit_count(), -work[g])):
        machine[group] = min(members(instance.eligible[group[0]]), key=load.__getitem__)
        load[machine[group]] += work[group]
    return _pinned(instance, machine)


def pinned_as(instance: Instance, schedule: Schedule) -> Instance:
    """Each group where the schedule has it."""
    if not instance.group:
        return instance
    return _pinned(instance, {group: schedule.machine[group[0]] for group in _work(instance)})


def pinned_near(instance: Instance, schedule: Schedule, random: Random) -> Instance | None:
    """As `pinned_as`, with one group moved or two swapped, if a draw leaves them room to fit."""
    work = _work(instance)
    groups = list(work)
    machine = {group: schedule.machine[group[0]] for group in groups}
    room = [schedule.makespan - free for free in instance.machine_free]
    for group, ticks in work.items():
        room[machine[group]] -= ticks
    for _ in range(MOVE_DRAWS):
        moved = min(random.choices(groups, k=2), key=lambda group: room[machine[group]])
        old, new = machine[moved], random.choice(list(members(instance.eligible[moved[0]])))
        swaps = [g for g in groups if machine[g] == new and instance.eligible[g[0]] >> old & 1]
        back = random.choice([(), *swaps])
        if old != new and -room[old] <= work[moved] - work.get(back, 0) <= room[new]:
            return _pinned(instance, machine | {moved: new, back: old})
    return None


def _work(instance: Instance) -> dict[Group, int]:
    groups = (group for test, group in instance.group.items() if test == group[0])
    return {group: sum(instance.work[test] for test in group) for group in groups}


def _pinned(instance: Instance, machine: Mapping[Group, int]) -> Instance:
    eligible = list(instance.eligible)
    for group, chosen in machine.items():
        for test in group:
            eligible[test] = 1 << chosen
    return replace(instance, eligible=eligible, group={})
