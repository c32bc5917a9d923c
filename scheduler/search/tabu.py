"""Tabu search on the critical path, for job shops: chains of tests that queue for machines."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from random import Random

from scheduler.instance import Schedule
from scheduler.search.shop import Shop, ShopGraph

TENURE = (7, 18)
"""For how many steps a move may not be undone."""
PATIENCE = 4000
"""Steps without a shorter schedule, after which the search goes back to its best."""
REACH = 12
"""How many places a test may move along its queue. Judging a move costs time for each."""
MOST_MOVED = 60
"""Of a longer critical path, a step looks at a stretch of this many tests."""
MOST_STATIONS = 8
"""Of more other stations, a step tries a sample."""

Move = tuple[int, int, int]
"""A test, its new station, and its place in that queue once it has left its old one."""


class TabuSearch:
    """Each step moves one test of a critical path, and may not be undone for a while.

    The moves within a queue and their estimates are Balas and Vazacopoulos's (1998), and those
    between queues are Mastrolilli and Gambardella's (2000).
    """

    def __init__(self, shop: Shop, schedule: Schedule, random: Random) -> None:
        self._shop, self._random = shop, random
        self._step = 0
        self._resume(schedule)

    def _resume(self, schedule: Schedule) -> None:
        self._best, self._graph = schedule, ShopGraph(self._shop, schedule)
        self._give_up_at = self._step + PATIENCE
        self._not_before: list[dict[int, int]] = [{} for _ in schedule.start]
        """For a test and another, the step until which it may not get ahead of that one."""
        self._not_on: list[dict[int, int]] = [{} for _ in schedule.start]
        """For a test and a station, the step until which it may not go back there."""

    def steps(self) -> Iterator[Schedule | None]:
        """Without end, one item for each move: its schedule if it is the shortest yet."""
        while True:
            self._step += 1
            if self._step > self._give_up_at:
                self._resume(self._best)
            record = self._best.makespan
            if move := self._choose():
                self._forbid_undoing(*move)
                self._graph.move(*move)
                if self._graph.makespan <= record:
                    self._best = self._graph.schedule()
            if self._best.makespan < record:
                self._give_up_at = self._step + PATIENCE
                yield self._best
            else:
                yield None

    def _forbid_undoing(self, test: int, station: int, place: int) -> None:
        graph, until = self._graph, self._step + self._random.randint(*TENURE)
        if station != graph.station[test]:
            self._not_on[test][graph.station[test]] = until
            return
        queue = graph.queues[station]
        old = queue.index(test)
        for other in queue[old + 1 : place + 1]:
            self._not_before[test][other] = until
        for other in queue[place:old]:
            self._not_before[other][test] = until

    def _choose(self) -> Move | None:
        """The allowed move with the least estimate, or else any."""
        graph, random, record = self._graph, self._random, self._best.makespan
        path = graph.critical_path(random)
        if len(path) > MOST_MOVED:
            first = random.randint(0, len(path) - MOST_MOVED)
            path = path[first : first + MOST_MOVED]
        ready, rest = graph.chain_times(path)
        least, chosen, forbidden = 1 << 62, [], []
        for moves in (self._shifts(path, ready, rest), self._transfers(path, ready, rest)):
            for estimate, tabu, move in moves:
                if tabu and estimate >= record:
                    forbidden.append(move)
                elif estimate < least:
                    least, chosen = estimate, [move]
                elif estimate == least:
                    chosen.append(move)
        return random.choice(chosen or forbidden) if chosen or forbidden else None

    def _shifts(
        self, path: list[int], ready: dict[int, int], rest: dict[int, int]
    ) -> Iterator[tuple[int, bool, Move]]:
        """Moves within a block of the path that give it another first or last test."""
        graph, step, not_before = self._graph, self._step, self._not_before
        end, tail, duration = graph.end, graph.tail, self._shop.instance.duration
        for block in graph.blocks(path):
            station, last = graph.station[block[0]], len(block) - 1
            offset = graph.queues[station].index(block[0])
            # Another first test can't start before 0, and another last one would end as late.
            new_first, new_last = (
                end[block[0]] > duration[block[0]],
                end[block[-1]] < graph.makespan,
            )
            for old, new in _shifts_of(last, new_first, new_last):
                test = block[old]
                # Each `continue` skips a move that might put a test ahead of one it comes after.
                if old < new:
                    if tail[block[new]] <= rest[test]:
                        continue
                    passed = block[old + 1 : new + 1]
                    tabu = False
                    for other in passed:
                        if not_before[other].get(test, 0) > step:
                            tabu = True
                    passed.append(test)
                    time, after = end[graph.before[test]], tail[graph.after[block[new]]]
                else:
                    if end[block[new]] <= ready[test]:
                        continue
                    passed = block[new:old]
                    tabu = False
                    for other in passed:
                        if not_before[test].get(other, 0) > step:
                            tabu = True
                    passed.insert(0, test)
                    time, after = end[graph.before[block[new]]], tail[graph.after[test]]
                estimate = 0
                for each in passed:
                    if ready[each] > time:
                        time = ready[each]
                    time += duration[each]
                    if time + rest[each] > estimate:
                        estimate = time + rest[each]
                if time + after > estimate:
                    estimate = time + after
                yield estimate, tabu, (test, station, offset + new)

    def _transfers(
        self, path: list[int], ready: dict[int, int], rest: dict[int, int]
    ) -> Iterator[tuple[int, bool, Move]]:
        """For each test of the path and each of its other stations, the best place there."""
        graph, shop, step = self._graph, self._shop, self._step
        end, tail = graph.end, graph.tail
        for test in path:
            stations = shop.stations[test]
            if len(stations) == 1:
                continue
            if len(stations) > MOST_STATIONS:
                stations = self._random.sample(stations, MOST_STATIONS)
            earliest, after = graph.ready(test), rest[test]
            left_behind = end[graph.before[test]] + tail[graph.after[test]]
            for station in stations:
                if station == graph.station[test]:
                    continue
                queue, free = graph.queues[station], max(earliest, shop.free[station])
                # Between those that end before it is ready and those with less to follow them
                # than it has, no place closes a cycle, and one is the best.
                last = bisect_right(queue, earliest, key=end.__getitem__)
                least, place, size = 1 << 62, last, len(queue)
                while True:
                    time = end[queue[last - 1]] if last else 0
                    follows = tail[queue[last]] if last < size else 0
                    cost = (time if time > free else free) + (follows if follows > after else after)
                    if cost < least:
                        least, place = cost, last
                    if follows <= after:
                        break
                    last += 1
                tabu = self._not_on[test].get(station, 0) > step
                yield (
                    max(least + shop.instance.duration[test], left_behind),
                    tabu,
                    (test, station, place),
                )


@cache
def _shifts_of(last: int, new_first: bool, new_last: bool) -> list[tuple[int, int]]:
    """Old and new places in a block that move a test to one of its ends."""
    forwards = [(place, last) for place in range(last) if new_last or not place]
    backwards = [(place, 0) for place in range(1, last + 1) if new_first or place == last]
    # In a block of two, both are the same swap.
    shifts = forwards + backwards if last > 1 else forwards
    return [(old, new) for old, new in shifts if abs(old - new) <= REACH]
