"""The rankings that list scheduling starts from, and the first schedules that they give."""

from collections.abc import Iterator, Sequence

from scheduler.construct.filling import fill
from scheduler.construct.groups import pinned_evenly
from scheduler.construct.listing import list_schedule
from scheduler.instance import Instance, Schedule


def first_schedules(instance: Instance) -> Iterator[Schedule]:
    """A few schedules, the likeliest to be good first."""
    instance = pinned_evenly(instance)
    by_contention = contention_ranking(instance)
    yield tied_then_loose(instance, by_contention)
    if instance.tied and instance.loose:
        yield list_schedule(instance, by_contention)
    yield list_schedule(instance, chain_ranking(instance))


def tied_then_loose(instance: Instance, ranked: Sequence[int]) -> Schedule:
    """Schedule the tied tests alone, so that no loose test is ever in their way."""
    tied = set(instance.tied)
    return fill(instance, list_schedule(instance, [test for test in ranked if test in tied]))


def contention_ranking(instance: Instance) -> list[int]:
    """First the tests that need the busiest resources, or that lead to such a test."""
    load = [0.0] * len(instance.capacity)
    for needs, duration in zip(instance.demands, instance.duration, strict=True):
        for resource, units in needs:
            load[resource] += duration * units / instance.capacity[resource]
    pressure = [
        sum(load[r] * units / instance.capacity[r] for r, units in needs) if needs else 0
        for needs in instance.demands
    ]
    for test in reversed(instance.topological):
        for earlier in instance.predecessors[test]:
            pressure[earlier] = max(pressure[earlier], pressure[test])
    return sorted(
        range(len(pressure)),
        key=lambda test: (
            -pressure[test],
            -instance.tail[test],
            instance.eligible[test].bit_count(),
            -instance.duration[test],
        ),
    )


def chain_ranking(instance: Instance) -> list[int]:
    """First the tests with the longest way to the end."""
    duration, tail = instance.duration, instance.tail
    return sorted(range(len(duration)), key=lambda test: -duration[test] - tail[test])
