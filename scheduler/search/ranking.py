"""Local search over the ranking that list scheduling follows. It suits every kind of problem."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

from scheduler.construct.listing import list_schedule
from scheduler.construct.rules import tied_then_loose
from scheduler.instance import Instance, Schedule

NOISES = (0.3, 1, 3, 10)
"""How far a test may move in the ranking, in mean durations."""


def reranked(
    instance: Instance, schedule: Schedule, random: Random, go_on: Callable[[], bool]
) -> Iterator[Schedule]:
    """Perturb the order, schedule it backwards from the end, then forwards again.

    The backward pass brings the tests that end a plan to the front of the next ranking.
    """
    reverse = reversed_in_time(instance)
    mean = sum(instance.duration) / len(instance.duration)
    while go_on():
        noise = mean * random.choice(NOISES)
        backwards = list_schedule(reverse, _last_first(instance, schedule, noise, random))
        if not go_on():
            return
        build = tied_then_loose if instance.loose and random.random() < 0.5 else list_schedule
        forwards = build(instance, _last_first(instance, backwards, 1, random))
        if forwards.makespan <= schedule.makespan:
            schedule = forwards
        yield forwards


def _last_first(instance: Instance, schedule: Schedule, noise: float, random: Random) -> list[int]:
    ends = map(int.__add__, schedule.start, instance.duration)
    noisy_ends = [end + noise * random.random() for end in ends]
    return sorted(range(len(noisy_ends)), key=noisy_ends.__getitem__, reverse=True)


def reversed_in_time(instance: Instance) -> Instance:
    """The instance to schedule from the end backwards. It has no waits."""
    return replace(
        instance,
        predecessors=[tuple(later) for later in instance.successors],
        successors=[list(earlier) for earlier in instance.predecessors],
        topological=instance.topological[::-1],
        head=[0] * len(instance.head),
        machine_free=[0] * len(instance.machine_free),
        held=[[] for _ in instance.held],
    )
