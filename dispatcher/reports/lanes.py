"""Shares out a resource's units among its users, so that their bars never cover each other."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

SLACK = 1e-6
"""A plan's times are sums of floats: an overlap this short is a hand-over."""


@dataclass(frozen=True, slots=True)
class Use:
    """Some units, held for a time."""

    start: float
    end: float
    units: int


def assign_lanes(uses: Sequence[Use]) -> list[list[range]]:
    """For each use, the lowest lanes free at its start: as many lanes in all as the peak needs."""
    free = [range(sum(use.units for use in uses))]
    running: list[tuple[float, int]] = []
    lanes: list[list[range]] = [[] for _ in uses]
    for index, use in sorted(enumerate(uses), key=lambda pair: (pair[1].start, pair[1].end)):
        while running and running[0][0] <= use.start + SLACK:
            free = _joined(free + lanes[heapq.heappop(running)[1]])
        wanted = use.units
        while wanted:
            taken, rest = free[0][:wanted], free[0][wanted:]
            free[:1] = [rest] if rest else []
            lanes[index].append(taken)
            wanted -= len(taken)
        heapq.heappush(running, (use.end, index))
    return lanes


def _joined(ranges: list[range]) -> list[range]:
    joined: list[range] = []
    for part in sorted(ranges, key=lambda part: part.start):
        if joined and joined[-1].stop == part.start:
            joined[-1] = range(joined[-1].start, part.stop)
        else:
            joined.append(part)
    return joined
