"""Places loose tests, which need nothing but one machine, in the gaps that the others leave."""

import heapq
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from dispatcher.policy.reordering.timetable import machines_of
from scheduler.plan import Slot
from scheduler.problem import Problem, Test

TRIED_GAPS = 8
"""A test tries so many of the earliest gaps before it stays in its own."""

TRIED_SWAPS = 6
"""In each, so many tests are tried for making room."""


@dataclass(eq=False, slots=True)
class _Gap:
    """A stretch of one machine's time. Its tests get their slots one by one, from its start."""

    machine: str
    start: float
    """Where the next test goes."""
    room: float
    """The time that none of its tests takes."""
    tests: list[tuple[float, str]] = field(default_factory=list)
    """The duration and name of those without a slot yet, the shortest first."""


class Gaps:
    """Each loose test always has a gap with room for it, so none can end after the limit."""

    def __init__(
        self, problem: Problem, tests: Mapping[str, Test], tied: Iterable[Slot], limit: float
    ) -> None:
        self._tests = tests
        self._home: dict[str, _Gap] = {}
        self._on: dict[str, list[_Gap]] = defaultdict(list)
        busy = defaultdict(list)
        for slot in tied:
            for name in machines_of(slot):
                busy[name].append((slot.start, slot.end))
        for machine in problem.machines:
            since = machine.busy_until
            for start, end in [*sorted(busy[machine.name]), (limit, limit)]:
                self._on[machine.name].append(_Gap(machine.name, since, start - since))
                since = end
        self._last = [gaps[-1] for gaps in self._on.values()]

    def keep(self, loose: Iterable[Slot]) -> None:
        """Give the tests the gaps that these slots lie in."""
        for slot in loose:
            gaps = self._on[slot.machine]
            after = bisect_left(gaps, (slot.start + slot.end) / 2, key=lambda gap: gap.start)
            self._move(slot.name, gaps[max(0, after - 1)])

    def pack(self, loose: Iterable[str]) -> bool:
        """Give each test the largest gap, pinned and long tests first. False if one finds none."""
        rooms = {
            machine: sorted((-gap.room, place) for place, gap in enumerate(gaps))
            for machine, gaps in self._on.items()
        }
        tests = map(self._tests.__getitem__, loose)
        for test in sorted(tests, key=lambda test: (not test.machines, -test.duration)):
            machine = min(filter(rooms.get, test.machines or rooms), key=lambda m: rooms[m][0])
            gap = self._on[machine][place := rooms[machine][0][1]]
            if gap.room < test.duration:
                return False
            self._move(test.name, gap)
            heapq.heapreplace(rooms[machine], (-gap.room, place))
        return True

    def slots(self, ranked: Sequence[str]) -> list[Slot]:
        """Each test in turn gets the earliest start that leaves room for the rest."""
        gaps = [gap for each in self._on.values() for gap in each if gap.room > 0 or gap.tests]
        queue = sorted((gap.start, place) for place, gap in enumerate(gaps))
        slots = []
        for name in ranked:
            test, tried = self._tests[name], list[int]()
            while queue and queue[0][0] < self._home[name].start and len(tried) < TRIED_GAPS:
                start, place = heapq.heappop(queue)
                gap = gaps[place]
                if gap.start > start:
                    heapq.heappush(queue, (gap.start, place))
                elif gap.tests or gap.room >= min(test.duration, gap.start * 1e-3):
                    tried.append(place)
                    if self._enter(test, gap):
                        break
            gap = self._home[name]
            gap.tests.pop(bisect_left(gap.tests, (test.duration, name)))
            slots.append(Slot(name, gap.machine, gap.start, gap.start + test.duration))
            gap.start += test.duration
            # A gap that has no test left and was too small for this one is given up.
            for place in tried:
                if gaps[place].tests or gaps[place].room >= test.duration:
                    heapq.heappush(queue, (gaps[place].start, place))
        return slots

    def _enter(self, test: Test, gap: _Gap) -> bool:
        """Move the test there, if need be in exchange for one or two others."""
        if not self._suits(test.name, gap):
            return False
        home, lacking = self._home[test.name], test.duration - gap.room
        if lacking <= 0:
            self._move(test.name, gap)
            return True
        first = bisect_left(gap.tests, (lacking, ""))
        for seconds, other in gap.tests[first : first + TRIED_SWAPS]:
            if seconds <= home.room + test.duration and self._suits(other, home):
                refuge: _Gap | None = home
            else:
                spare = (each for each in self._last if each.room >= seconds and each is not gap)
                refuge = next((each for each in spare if self._suits(other, each)), None)
            if refuge:
                self._move(other, refuge)
                self._move(test.name, gap)
                return True
        return self._trade_all(test, gap) or self._trade_short(test, gap)

    def _trade_all(self, test: Test, gap: _Gap) -> bool:
        """The two gaps exchange all their waiting tests, if both have room for that."""
        home = self._home[test.name]
        if len(home.tests) + len(gap.tests) > 4 * TRIED_SWAPS:
            return False
        more = sum(seconds for seconds, _ in home.tests) - sum(seconds for seconds, _ in gap.tests)
        moves = [(name, gap) for _, name in home.tests] + [(name, home) for _, name in gap.tests]
        return -home.room <= more <= gap.room and self._move_all(moves)

    def _trade_short(self, test: Test, gap: _Gap) -> bool:
        """Several shorter tests make room for it."""
        home, moves = self._home[test.name], [(test.name, gap)]
        lacking, room = test.duration - gap.room, home.room + test.duration
        shorter = bisect_left(gap.tests, (lacking, ""))
        for seconds, other in reversed(gap.tests[max(0, shorter - 4 * TRIED_SWAPS) : shorter]):
            if lacking > 0 and seconds <= room:
                moves.append((other, home))
                lacking, room = lacking - seconds, room - seconds
        return lacking <= 0 and self._move_all(moves)

    def _move_all(self, moves: Sequence[tuple[str, _Gap]]) -> bool:
        if not all(self._suits(name, gap) for name, gap in moves):
            return False
        for name, gap in moves:
            self._move(name, gap)
        return True

    def _suits(self, name: str, gap: _Gap) -> bool:
        pins = self._tests[name].machines
        return not pins or gap.machine in pins

    def _move(self, name: str, gap: _Gap) -> None:
        entry = (seconds := self._tests[name].duration, name)
        if old := self._home.get(name):
            old.tests.pop(bisect_left(old.tests, entry))
            old.room += seconds
        insort(gap.tests, entry)
        gap.room -= seconds
        self._home[name] = gap
