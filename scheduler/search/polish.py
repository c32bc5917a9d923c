"""Among schedules of one makespan, finds one with urgent tests first and all tests early."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby, islice

from scheduler.bits import members
from scheduler.construct.filling import fill
from scheduler.construct.groups import pinned_as
from scheduler.construct.listing import list_schedule
from scheduler.construct.placing import justify, place_tied
from scheduler.instance import Instance, Schedule

MOST_MACHINES_TRIED = 4
MOST_LEVELS = 50
"""Filling by priority costs a pass over the gaps for each distinct priority."""


def has_priorities(instance: Instance) -> bool:
    """Whether any test is more urgent than another."""
    return len({test.priority for test in instance.problem.tests}) > 1


def preferred(instance: Instance, old: Schedule, new: Schedule) -> Schedule:
    """The shorter; then the one with earlier starts for each priority in turn, highest first.

    Resource users come next: the sooner they run, the more room is left to make up for a delay.
    """
    grain = instance.scale.grain
    if new.makespan // grain > old.makespan // grain:
        return old
    if new.makespan <= instance.scale.shorter(old.makespan):
        return new
    levels: dict[int, int] = {}
    users = 0
    for test, before, now in zip(instance.problem.tests, old.start, new.start, strict=True):
        levels[test.priority] = levels.get(test.priority, 0) + now - before
        users += now - before if test.resources else 0
    *urgent, rest = [levels[priority] for priority in sorted(levels, reverse=True)]
    return new if next(filter(None, (*urgent, users, rest)), 0) < 0 else old


def polish(instance: Instance, schedule: Schedule, go_on: Callable[[], bool]) -> Schedule:
    """Never longer than `schedule`. `go_on` is asked before each pass over the tests."""
    instance, urgency = pinned_as(instance, schedule), _urgency(instance)
    passes: list[Callable[[Schedule], Schedule]] = [
        lambda old: fill(instance, old),
        lambda old: list_schedule(instance, old.order()),
    ]
    if has_priorities(instance):
        tiered = len(set(urgency)) <= MOST_LEVELS

        def urgent_first(old: Schedule) -> list[int]:
            return sorted(old.order(), key=lambda test: -urgency[test])

        passes += [
            lambda old: list_schedule(instance, urgent_first(old)),
            lambda old: fill(instance, _urgent_blocks(instance, old, urgency), by_priority=tiered),
            lambda old: fill(instance, old, by_priority=tiered),
            lambda old: justify(instance, urgent_first(old), old.machine, old.peers),
            lambda old: _urgent_within_gaps(instance, old, urgency),
        ]
    for improve in passes:
        if instance.duration and go_on():
            schedule = preferred(instance, schedule, improve(schedule))
    return schedule


def promote(instance: Instance, schedule: Schedule, go_on: Callable[[], bool]) -> Schedule:
    """Move urgent tests one by one ahead of less urgent ones, wherever that costs no makespan."""
    urgency = _urgency(instance)
    for test in sorted(schedule.order(), key=lambda test: -urgency[test]):
        for moved in _promotions(instance, schedule, test, urgency):
            if not go_on():
                return schedule
            schedule = preferred(instance, schedule, moved)
    return schedule


def _promotions(
    instance: Instance, schedule: Schedule, test: int, urgency: list[int]
) -> Iterator[Schedule]:
    order = schedule.order()
    place = order.index(test)
    earliest = 1 + max(map(order.index, instance.predecessors[test]), default=-1)
    ahead = [p for p in range(earliest, place) if urgency[order[p]] < urgency[test]]
    if ahead and schedule.start[test] > instance.head[test]:
        order.insert(ahead[0], order.pop(place))
        movable = test not in instance.peers and test not in instance.group
        others = islice(members(instance.eligible[test]), MOST_MACHINES_TRIED if movable else 0)
        for choice in dict.fromkeys((schedule.machine[test], *others)):
            machine = list(schedule.machine)
            machine[test] = choice
            yield justify(instance, order, machine, schedule.peers)


def _urgency(instance: Instance) -> list[int]:
    """A test is as urgent as any that comes after it."""
    urgency = [test.priority for test in instance.problem.tests]
    for test in reversed(instance.topological):
        for earlier in instance.predecessors[test]:
            urgency[earlier] = max(urgency[earlier], urgency[test])
    return urgency


def _urgent_blocks(instance: Instance, schedule: Schedule, urgency: list[int]) -> Schedule:
    """Split the tied tests into blocks wherever none is running, and put urgent blocks first."""
    blocks: list[list[int]] = []
    end = 0
    for test in sorted(instance.tied, key=schedule.start.__getitem__):
        if schedule.start[test] >= end:
            blocks.append([])
        blocks[-1].append(test)
        end = max(end, schedule.start[test] + instance.duration[test])
    start, time = list(schedule.start), 0
    for block in sorted(blocks, key=lambda block: -max(urgency[test] for test in block)):
        shift = time - schedule.start[block[0]]
        for test in block:
            start[test] += shift
            time = max(time, start[test] + instance.duration[test])
    # A block may have passed one that holds a predecessor.
    for test in instance.topological:
        for later in instance.successors[test]:
            start[later] = max(start[later], start[test] + instance.duration[test])
    return place_tied(instance, start)


def _urgent_within_gaps(instance: Instance, schedule: Schedule, urgency: list[int]) -> Schedule:
    """Loose tests that follow each other on a machine can swap places for free."""
    start, loose = list(schedule.start), set(instance.loose)
    uses = sorted((m, start[t], t) for t in range(len(start)) for m in schedule.machines(t))
    for (_, is_loose), in_a_row in groupby(uses, lambda use: (use[0], use[2] in loose)):
        if is_loose:
            tests = [test for _, _, test in in_a_row]
            time = start[tests[0]]
            for test in sorted(tests, key=lambda test: -urgency[test]):
                start[test], time = time, time + instance.duration[test]
    return replace(schedule, start=start, makespan=max(map(int.__add__, start, instance.duration)))
