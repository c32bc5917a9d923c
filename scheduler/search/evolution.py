"""A genetic search over orders for serial scheduling. It suits capacities and `after`.

It follows Debels and Vanhoucke (2007): one population is scheduled from the start and one from the
end, and each breeds the other's children, so every child is also a pass of justification.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from operator import attrgetter
from random import Random

from scheduler.construct.filling import fill
from scheduler.construct.profile import ProfileScheduler
from scheduler.instance import Instance, Schedule
from scheduler.pools import resource_pools
from scheduler.search.ranking import reversed_in_time

MOST_TESTS = 1000
"""One schedule can take time in the square of this, and cannot be interrupted."""
POPULATION = (4, 30)
POPULATION_TESTS = 3600
"""Members times tests. Where a schedule costs more, fewer members get as many generations."""
FIRST_ERA = 30
"""Generations. Each era is longer than the last, and starts with members that are far apart."""
ERA_GROWTH = 3
DISTANCE = 2.0
"""At the start of an era, members differ by this many mean durations in the typical test's end."""
KEPT_SHARE = (0.25, 0.75)
"""Of its first parent's order, a child keeps a stretch of this length."""
STRETCHES = 3
"""It is the busiest of so many that are drawn."""
MUTATIONS = 2

_makespan = attrgetter("makespan")


def evolving_tests(instance: Instance) -> list[int]:
    """Those that the search orders. If most tests are loose, those only fill gaps afterwards."""
    few_loose = len(instance.loose) <= len(instance.tied)
    return list(range(len(instance.duration))) if few_loose else instance.tied


def evolve(instance: Instance, schedule: Schedule, random: Random) -> Iterator[Schedule | None]:
    """Without end, one item for each order tried: its schedule if it is the shortest yet."""
    tests = evolving_tests(instance)
    forwards = _Population(instance, tests, random)
    backwards = _Population(reversed_in_time(instance), tests, random)
    first = forwards.add(sorted(tests, key=schedule.start.__getitem__), 0)
    least = first.makespan + 1
    for era in count():
        children = FIRST_ERA * ERA_GROWTH**era * forwards.size
        for population in (forwards, backwards):
            population.thin()
        for born in range(children):
            closeness = born / children
            late = backwards.add(backwards.offspring(forwards), closeness)
            yield None
            promising = late.makespan < least and random.random() < 0.5
            order = late.order if promising else forwards.offspring(backwards)
            if (early := forwards.add(order, closeness)).makespan >= least:
                yield None
                continue
            least, found = early.makespan, forwards.scheduler.schedule(order)
            yield found if len(tests) == len(instance.duration) else fill(instance, found)


@dataclass(frozen=True, slots=True, eq=False)
class _Member:
    makespan: int
    ends: list[int]
    order: list[int]
    """Last to end first, which is the order for scheduling it in the other direction."""
    place: tuple[float, ...]
    """The ends of the tests, scaled so that members at a distance of 1 are far apart."""


class _Population:
    """Schedules in one direction of time. A newcomer competes with those near it, if any."""

    def __init__(self, instance: Instance, tests: list[int], random: Random) -> None:
        self._instance, self._tests, self._random = instance, tests, random
        self.scheduler = ProfileScheduler(instance)
        self.size = max(POPULATION[0], min(POPULATION[1], POPULATION_TESTS // len(tests)))
        self.members: list[_Member] = []
        self._far = DISTANCE * sum(instance.duration[t] for t in tests) / math.sqrt(len(tests))
        self._energy = [0.0] * len(instance.duration)
        for pool in resource_pools(instance):
            shares = {t: instance.duration[t] * n / pool.capacity for t, n in pool.units.items()}
            load = sum(shares.values())
            for test, share in shares.items():
                self._energy[test] += load * share

    def add(self, order: list[int], closeness: float) -> _Member:
        """Schedule an order, and keep it if it is good. At `closeness` 1, only twins are near."""
        ends = self.scheduler.ends(order)
        last_first = sorted(order, key=ends.__getitem__)[::-1]
        makespan, members = ends[last_first[0]], self.members
        full = len(members) >= self.size
        if full and makespan > members[-1].makespan:
            return _Member(makespan, ends, last_first, ())
        new = _Member(makespan, ends, last_first, tuple(map(float, ends)))
        reach = self._far * (1 - closeness)
        near = [each for each in members if math.dist(each.place, new.place) <= reach]
        if near and near[0].makespan < makespan:
            return new
        if near or full:
            members.remove((near or members)[-1])
        members.insert(0, new)
        members.sort(key=_makespan)
        return new

    def thin(self) -> None:
        """Of members that are near each other, keep the best."""
        kept: list[_Member] = []
        for member in self.members:
            if all(math.dist(member.place, each.place) > self._far for each in kept):
                kept.append(member)
        self.members = kept

    def offspring(self, parents: "_Population") -> list[int]:
        """An order for this direction. While there is room, some are new instead of bred."""
        random, members = self._random, parents.members
        if not members or random.random() * self.size > len(self.members):
            return self._fresh()
        other = members[min(random.randrange(len(members)), random.randrange(len(members)))]
        return self._mutated(self._crossed(random.choice(members), other))

    def _fresh(self) -> list[int]:
        """Longest way to the end first, by durations that are drawn at random."""
        instance, way = self._instance, [0.0] * len(self._instance.duration)
        for test in reversed(instance.topological):
            rest = max([way[later] for later in instance.successors[test]], default=0)
            way[test] = rest + 1 + instance.duration[test] * self._random.expovariate(1)
        return sorted(self._tests, key=way.__getitem__, reverse=True)

    def _crossed(self, first: _Member, second: _Member) -> list[int]:
        """A busy stretch of the first's order, with both sides of it in the second's order."""
        order, random = first.order, self._random
        size = math.ceil(len(order) * random.uniform(*KEPT_SHARE))

        def busyness(begin: int) -> float:
            time = first.ends[order[begin]] - first.ends[order[begin + size - 1]]
            return sum(map(self._energy.__getitem__, order[begin : begin + size])) / (time + 1)

        begin = max((random.randint(0, len(order) - size) for _ in range(STRETCHES)), key=busyness)
        before, after = set(order[:begin]), set(order[begin + size :])
        return [
            *filter(before.__contains__, second.order),
            *order[begin : begin + size],
            *filter(after.__contains__, second.order),
        ]

    def _mutated(self, order: list[int]) -> list[int]:
        instance, random = self._instance, self._random
        for _ in range(MUTATIONS):
            test = order.pop(random.randrange(len(order)))
            first = max(map(order.index, instance.predecessors[test]), default=-1) + 1
            last = min(map(order.index, instance.successors[test]), default=len(order))
            order.insert(random.randint(first, last), test)
        return order
