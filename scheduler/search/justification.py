"""Local search by serial scheduling, backwards and forwards. It packs tests with peers tightly."""

from collections.abc import Callable, Iterator, Sequence
from random import Random

from scheduler.construct.serial import SerialScheduler
from scheduler.instance import Instance, Schedule
from scheduler.machine_classes import MachineClasses
from scheduler.search.ranking import reversed_in_time

NOISES = (0.03, 0.1, 0.3, 1)
"""How far a test may move in the order, in mean durations."""


def justified(
    instance: Instance,
    schedule: Schedule,
    random: Random,
    go_on: Callable[[], bool],
    has_time: Callable[[], bool],
) -> Iterator[Schedule]:
    """Ever shorter schedules. The instance must have no groups.

    Pushing every test to the end and back again gathers the small gaps into ones that can be used.
    `go_on` is asked before each such step, and `has_time` during it.
    """
    classes, reverse = MachineClasses(instance), reversed_in_time(instance)
    forwards, backwards = SerialScheduler(instance, classes), SerialScheduler(reverse, classes)
    mean = sum(instance.duration) / len(instance.duration)
    end, makespan = list(map(int.__add__, schedule.start, instance.duration)), schedule.makespan
    while go_on():
        order = _last_first(instance, end, mean * random.choice(NOISES), random)
        if not (late := backwards.place(order, has_time)):
            return
        if not (early := forwards.place(_last_first(reverse, late.end, 1, random), has_time)):
            return
        if early.makespan < makespan:
            yield classes.schedule(early.start, early.held)
        if early.makespan <= makespan:
            end, makespan = early.end, early.makespan


def _last_first(instance: Instance, end: Sequence[int], noise: float, random: Random) -> list[int]:
    """The tests by falling end, with noise, but each before those that it comes after."""
    key = [time + noise * random.random() for time in end]
    for test in instance.topological:
        for earlier in instance.predecessors[test]:
            key[test] = max(key[test], key[earlier] + 1)
    return sorted(range(len(key)), key=key.__getitem__, reverse=True)
