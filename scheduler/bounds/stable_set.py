"""The heaviest set of vertices of a graph with no edge among them, by branch and bound."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from scheduler.bits import members

TENURE = 7
"""A vertex that was dropped stays out for this many steps, or up to twice as many."""


def heaviest_stable_set(
    neighbours: Sequence[int], weight: Sequence[int], go_on: Callable[[], bool], floor: int = 0
) -> tuple[int, bool]:
    """The heaviest set found above `floor`, or else 0, and whether the search was complete.

    `go_on` is asked at every branch.
    """
    best, best_weight = 0, floor
    stack = [(sum(1 << vertex for vertex, value in enumerate(weight) if value), 0, 0)]
    while stack:
        if not go_on():
            return best, False
        undecided, chosen, total = stack.pop()
        pivot, most = 0, 0
        for vertex in members(undecided):
            degree = (neighbours[vertex] & undecided).bit_count()
            if not degree:
                undecided ^= 1 << vertex
                chosen |= 1 << vertex
                total += weight[vertex]
            elif degree > most:
                pivot, most = vertex, degree
        if total > best_weight:
            best, best_weight = chosen, total
        if undecided and total + _cover_weight(neighbours, weight, undecided) > best_weight:
            rest = undecided ^ 1 << pivot
            stack.append((rest & ~neighbours[pivot], chosen | 1 << pivot, total + weight[pivot]))
            stack.append((rest, chosen, total))
    return best, True


def _cover_weight(neighbours: Sequence[int], weight: Sequence[int], vertices: int) -> int:
    """An upper bound: cover the weights with cliques, as a stable set meets each at most once."""
    left = list(weight)
    total = 0
    order = sorted(members(vertices), key=lambda v: (neighbours[v] & vertices).bit_count())
    for vertex in order:
        while left[vertex]:
            clique, least = [vertex], left[vertex]
            common = neighbours[vertex] & vertices
            while common:
                other = common.bit_length() - 1
                clique.append(other)
                if left[other] < least:
                    least = left[other]
                common &= neighbours[other]
            total += least
            for other in clique:
                left[other] -= least
                if not left[other]:
                    vertices ^= 1 << other
    return total


def heavier_stable_set(
    neighbours: Sequence[int], weight: Sequence[int], chosen: int, go_on: Callable[[], bool]
) -> int:
    """The heaviest set that a tabu search meets, from `chosen` on. `go_on` is asked at every step.

    A step adds the vertex that gains most, and drops its neighbours.
    """
    if not go_on():
        return chosen
    adjacent = [list(members(each)) for each in neighbours]
    gain, barred = list(weight), 2 * sum(weight) + 1
    released: dict[int, list[int]] = defaultdict(list)

    def add(vertex: int) -> None:
        gain[vertex] -= barred
        for other in adjacent[vertex]:
            gain[other] -= weight[vertex]

    for vertex in members(chosen):
        add(vertex)
    best, lead, step = chosen, 0, 0
    while go_on():
        step += 1
        for vertex in released.pop(step, ()):
            gain[vertex] += barred
        if 2 * (most := max(gain)) < -barred:
            continue
        vertex = gain.index(most)
        for dropped in members(neighbours[vertex] & chosen):
            released[step + TENURE + step % TENURE].append(dropped)
            for other in adjacent[dropped]:
                gain[other] += weight[dropped]
        add(vertex)
        chosen, lead = chosen & ~neighbours[vertex] | 1 << vertex, lead + most
        if lead > 0:
            best, lead = chosen, 0
    return best
