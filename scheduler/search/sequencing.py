"""The tied tests as an order alone, with machines and spare capacity taken to be plenty."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from random import Random

from scheduler.bits import members
from scheduler.instance import Instance

_DIGITS_TO_BYTES = bytes.maketrans(b"01", b"\0\1")


class Sequencing:
    """Times orders of tests, and finds the best place in one for a test.

    Tests are numbered by their place in `tests`. Two are related if they share a mutex, or if one
    comes after the other, however indirectly. An order is always sorted by end, so a test starts at
    the end of the nearest related test before it. `end` holds the ends of the order timed last.
    """

    def __init__(self, instance: Instance, tests: Sequence[int]) -> None:
        self.duration = [instance.duration[test] for test in tests]
        self.head = [instance.head[test] for test in tests]
        self.end = [0] * len(tests)
        self._tail = [0] * len(tests)
        self._no_head = [0] * len(tests)
        number = {test: place for place, test in enumerate(tests)}
        linked = [test for test in instance.topological if test in number]
        self._before = _reach(linked, instance.predecessors, number)
        self._after = _reach(linked[::-1], instance.successors, number)
        self.ordered = any(self._before)

        holders: dict[int, int] = defaultdict(int)
        for place, test in enumerate(tests):
            for mutex in members(instance.mutexes[test]):
                holders[mutex] |= 1 << place
        self._related: list[bytes] = []
        self.degree: list[int] = []
        for place, test in enumerate(tests):
            related = self._before[place] | self._after[place] | 1 << place
            for mutex in members(instance.mutexes[test]):
                related |= holders[mutex]
            digits = f"{related:0{len(tests)}b}"[::-1]
            self._related.append(digits.encode().translate(_DIGITS_TO_BYTES))
            self.degree.append(related.bit_count())

    def timed(self, tests: Iterable[int]) -> list[int]:
        """The order in which each test starts as soon as the related ones before it allow."""
        return self._sweep([], tests, self.head, self.end)

    def makespan(self, order: Sequence[int]) -> int:
        """Of the order timed last."""
        return self.end[order[-1]] if order else 0

    def unrelated(self, test: int, order: Iterable[int]) -> list[int]:
        """The tests that may run while `test` does."""
        related = self._related[test]
        return [other for other in order if not related[other]]

    def insert(self, order: list[int], test: int, limit: float, random: Random) -> list[int] | None:
        """Add `test` to the order timed last where it costs least; None if that exceeds `limit`."""
        end, tail, related = self.end, self._tail, self._related[test]
        self._sweep([], reversed(order), self._no_head, tail)
        head, before, after = self.head[test], self._before[test], self._after[test]
        free_of_cost = self.makespan(order) - self.duration[test]
        least = limit - self.duration[test]
        places: list[int] = []
        longest_tail, place = 0, len(order)
        for other in reversed(order):
            if related[other]:
                if after and after >> other & 1:
                    least, places = limit - self.duration[test], []
                elif end[other] + longest_tail <= least:
                    cost = max(end[other] + longest_tail, head + longest_tail, free_of_cost)
                    if cost < least:
                        least, places = cost, [place]
                    elif cost == least:
                        places.append(place)
                if before and before >> other & 1:
                    break
                if tail[other] > longest_tail:
                    longest_tail = tail[other]
            place -= 1
        else:
            cost = max(head + longest_tail, free_of_cost)
            if cost <= least:
                places = [*places, 0] if cost == least else [0]
        if not places:
            return None
        place = random.choice(places)
        return self._sweep(order[:place], [test, *order[place:]], self.head, end)

    def blocks(self, order: Sequence[int]) -> list[list[int]]:
        """Cut the order timed last wherever no test is running."""
        end, duration = self.end, self.duration
        found, cut, first_start = [], len(order), self.makespan(order)
        for place in range(len(order) - 1, -1, -1):
            test = order[place]
            if end[test] - duration[test] < first_start:
                first_start = end[test] - duration[test]
            if not place or end[order[place - 1]] <= first_start:
                found.append(list(order[place:cut]))
                cut = place
        return found[::-1]

    def free_blocks(self, tests: Iterable[int]) -> Iterator[tuple[list[int], list[int], list[int]]]:
        """Time them without their waits. For each block: its order, ends from its start, tails."""
        end, tail, start = self.end, self._tail, 0
        for block in self.blocks(self._sweep([], tests, self._no_head, end)):
            self._sweep([], reversed(block), self._no_head, tail)
            yield block, [end[test] - start for test in block], [tail[test] for test in block]
            start = end[block[-1]]

    def _sweep(
        self, done: list[int], tests: Iterable[int], head: list[int], end: list[int]
    ) -> list[int]:
        # The search spends most of its time here, hence no calls in the loop.
        rows, duration = self._related, self.duration
        last = end[done[-1]] if done else 0
        for test in tests:
            related, time = rows[test], head[test]
            for other in reversed(done):
                if related[other]:
                    if end[other] > time:
                        time = end[other]
                    break
            time = end[test] = time + duration[test]
            if time >= last:
                done.append(test)
                last = time
            else:
                insort(done, test, key=end.__getitem__)
        return done


def _reach(
    order: Sequence[int], links: Sequence[Sequence[int]], number: dict[int, int]
) -> list[int]:
    reached = [0] * len(order)
    for test in order:
        for other in links[test]:
            reached[number[test]] |= reached[number[other]] | 1 << number[other]
    return reached
