"""Shortens a long sequence without `after`, as blocks that can be put in any order.

A step touches only a few blocks, yet a test that it moves may join any two by their ends.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from operator import itemgetter
from random import Random

from scheduler.search.sequencing import Sequencing

MOST_PARTNERS = 30
"""How many of the tests that one could run beside are looked at, to place it."""
MOST_DISPLACED = 3
ANY_TEST_SHARE = 0.2
"""Of the steps, those that may move a test that delays nothing. That makes room for others."""
FREED_PARTNER_SHARE = 0.3
"""Of the steps, those that first take the partner out of its block, which opens both its ends."""
DRAWS = 50
DURATION_WEIGHT = 0.3
"""The power of its duration by which a test is harder to place."""


@dataclass(frozen=True, slots=True, eq=False)
class _Block:
    """Tests between two moments at which none is running. It is as long when mirrored."""

    order: list[int]
    length: int
    rows: list[tuple[int, int, int, int]]
    """Last to end first: each test, its mutexes, its end, and the way from its start to the end."""
    paused: bool
    """Whether at some time no test of the clique runs."""


_Gap = tuple[int, _Block, int]
"""Its size, its block, and how many tests of that come after it."""
_size = itemgetter(0)


class BlockSearch:
    """Tests are numbered as in `graph`, whose waits are ignored. `length` is that of all blocks."""

    def __init__(
        self, graph: Sequencing, mutexes: list[int], off_clique: Collection[int], random: Random
    ) -> None:
        self._graph, self._mutexes, self._random = graph, mutexes, random
        self._off_clique = sorted(off_clique)
        self._in_clique = [test not in off_clique for test in range(len(mutexes))]
        self._clique = [test for test, inside in enumerate(self._in_clique) if inside]
        self._partners_of: dict[int, list[int]] = {}
        self._block_of: dict[int, _Block] = {}
        self._changes: list[tuple[list[_Block], list[_Block]]] = []
        self.length = 0

    def build(self, has_time: Callable[[], bool]) -> bool:
        """The clique; then the others, those with least room beside it first. False if too late."""
        duration, room = self._graph.duration, {}
        for test in self._off_clique:
            beside = sum(duration[partner] for partner in self._partners(test))
            room[test] = (1 + beside) / duration[test] ** DURATION_WEIGHT
        for test in self._clique:
            self._replace([], [test])
        for test in sorted(room, key=room.__getitem__):
            if not has_time():
                return False
            self._insert(test, float("inf"))
        return True

    def order(self) -> list[int]:
        """All blocks, one after the other."""
        return [test for block in dict.fromkeys(self._block_of.values()) for test in block.order]

    def step(self, allowance: float) -> None:
        """Move a test beside another, and those in its way elsewhere, if that costs no more."""
        if not self._off_clique:
            return
        random, limit = self._random, self.length + allowance
        test = self._draw()
        moved, partner, freed = [test], None, []
        if partners := self._partners(test):
            partner = random.choice(partners)
            in_the_way = self._in_the_way(test, partner)
            moved += random.sample(in_the_way, min(MOST_DISPLACED, len(in_the_way)))
            freed = [partner] if random.random() < FREED_PARTNER_SHARE else []
        self._changes.clear()
        removed = moved + freed
        for block in dict.fromkeys(self._block_of[each] for each in removed):
            self._replace([block], [each for each in block.order if each not in removed])
        if freed:
            self._replace([], freed)
        if not all(self._insert(t, limit, partner if t == test else None) for t in moved):
            for old, new in reversed(self._changes):
                self._swap(new, old)

    def _draw(self) -> int:
        """A test outside the clique; mostly one that makes its block longer."""
        random = self._random
        for _ in range(1 if random.random() < ANY_TEST_SHARE else DRAWS):
            test = random.choice(self._off_clique)
            if (block := self._block_of[test]).paused:
                _, _, end, tail = block.rows[-1 - block.order.index(test)]
                if end + tail - self._graph.duration[test] == block.length:
                    break
        return test

    def _partners(self, test: int) -> list[int]:
        """The tests of the clique that it can run beside."""
        mutexes, own = self._mutexes, self._mutexes[test]
        if own not in self._partners_of:
            self._partners_of[own] = [each for each in self._clique if not mutexes[each] & own]
        return self._partners_of[own]

    def _in_the_way(self, test: int, partner: int) -> list[int]:
        """The tests that run beside `partner`, and that `test` can't run beside."""
        block, duration, own = self._block_of[partner], self._graph.duration, self._mutexes[test]
        until = block.rows[-1 - block.order.index(partner)][2]
        since = until - duration[partner]
        return [
            other
            for other, mutexes, end, _ in block.rows
            if mutexes & own and since < end < until + duration[other] and other != test
        ]

    def _insert(self, test: int, limit: float, partner: int | None = None) -> bool:
        """Put it in the tightest gap that hides it, or else the widest. False if over `limit`."""
        duration = self._graph.duration[test]
        gap, blocks, order = 0, [], [test]
        inner, ends = self._gaps(test, self._blocks_near(test, partner))
        if inner:
            hiding = [each for each in inner if each[0] >= duration]
            gap, block, later = min(hiding, key=_size) if hiding else max(inner, key=_size)
            cut = len(block.order) - later
            blocks, order = [block], [*block.order[:cut], test, *block.order[cut:]]
        if gap < duration and len(ends) > 1:
            gap, blocks, order = max((gap, blocks, order), self._bridge(test, ends), key=_size)
        if self.length + max(0, duration - gap) > limit:
            return False
        self._replace(blocks, order)
        return True

    def _blocks_near(self, test: int, partner: int | None) -> Iterable[_Block]:
        partners = self._partners(test)
        if len(partners) > MOST_PARTNERS:
            first = self._random.randrange(len(partners))
            wrapped = max(0, first + MOST_PARTNERS - len(partners))
            partners = partners[first : first + MOST_PARTNERS] + partners[:wrapped]
        if partner is not None:
            partners = [partner, *partners]
        return dict.fromkeys(map(self._block_of.__getitem__, partners))

    def _gaps(self, test: int, blocks: Iterable[_Block]) -> tuple[list[_Gap], list[_Gap]]:
        """Where it could run without making a block longer: all gaps, and each block's best end."""
        own, inner, ends = self._mutexes[test], [], []
        for block in blocks:
            length, longest_tail, last_gap = block.length, 0, (0, block, 0)
            for later, (_, mutexes, end, tail) in enumerate(block.rows):
                if mutexes & own:
                    if end + longest_tail < length:
                        inner.append((length - end - longest_tail, block, later))
                        if not longest_tail:
                            last_gap = (length - end, block, 0)
                    if tail > longest_tail:
                        longest_tail = tail
            if longest_tail < length:
                inner.append(first_gap := (length - longest_tail, block, len(block.rows)))
                ends.append(first_gap if first_gap[0] > last_gap[0] else last_gap)
            elif last_gap[0]:
                ends.append(last_gap)
        return inner, ends

    def _bridge(self, test: int, ends: list[_Gap]) -> tuple[int, list[_Block], list[int]]:
        """Join two blocks with their gaps facing: the gap, the blocks, and their order with it."""
        duration = self._graph.duration[test]
        ends.sort(key=_size, reverse=True)
        left, right, *others = ends
        gap, between = left[0] + right[0], []
        if gap >= duration:
            right = self._random.choice([e for e in ends[1:] if e[0] + left[0] >= duration])
            left = [e for e in ends if e[0] + right[0] >= duration and e is not right][-1]
        for size, block, _ in others:
            if gap < duration and size == block.length:
                gap += size
                between.append(block)
        order = [*left[1].order[:: -1 if left[2] else 1], test]
        order += [each for block in between for each in block.order]
        order += right[1].order[:: 1 if right[2] else -1]
        return gap, [left[1], right[1], *between], order

    def _replace(self, old: list[_Block], order: list[int]) -> None:
        mutexes, duration, new = self._mutexes, self._graph.duration, []
        for tests, ends, tails in self._graph.free_blocks(order):
            rows = list(zip(tests, map(mutexes.__getitem__, tests), ends, tails, strict=True))
            paused = ends[-1] > sum([duration[t] for t in tests if self._in_clique[t]])
            new.append(_Block(tests, ends[-1], rows[::-1], paused))
        self._changes.append((old, new))
        self._swap(old, new)

    def _swap(self, old: list[_Block], new: list[_Block]) -> None:
        for block in old:
            self.length -= block.length
        for block in new:
            self.length += block.length
            for test in block.order:
                self._block_of[test] = block
