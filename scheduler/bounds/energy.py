"""A bound from the work that `after` and waits force into the middle of any plan."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from scheduler.bounds.bound import Bound
from scheduler.bounds.load import work_by_choice
from scheduler.instance import Instance

MOST_WORK = 100_000
"""Windows times users, over all pools."""
MOST_MACHINE_SETS = 24


def energy_bound(instance: Instance, known: Bound, go_on: Callable[[], bool]) -> Bound:
    """`known`, or a better bound.

    Cut some time off both ends of a plan. Each test keeps what it can push into neither end, and
    that must fit in what is left of its pool.
    """
    if not any(instance.tail):
        return known
    pools = list(_pools(instance))
    sides = max(2, int((MOST_WORK / sum(len(units) for _, units, _ in pools)) ** 0.5))
    best = known
    for reason, units, size in pools:
        users = [
            (count, instance.work[t], instance.head[t], instance.tail[t])
            for t, count in units.items()
        ]
        for front in _spread((head for _, _, head, _ in users), sides):
            if not go_on():
                return best
            late = [
                (count, kept, tail + work)
                for count, work, head, tail in users
                if (kept := min(work, head + work - front)) > 0
            ]
            for back in _spread((tail for _, _, _, tail in users), sides):
                # A test may span the whole window, which is known only to be this long at least.
                window = best.ticks - front - back
                energy = sum(n * max(0, min(kept, way - back, window)) for n, kept, way in late)
                if energy > max(0, window * size):
                    ticks = instance.scale.round_up(front + back - (-energy // size))
                    best = Bound(ticks, reason.cause, reason.tests, reason.subject)
    return best


def _pools(instance: Instance) -> Iterator[tuple[Bound, Mapping[int, int], int]]:
    """Each resource and the busiest sets of machines: its name in a bound, users and size."""
    users: list[dict[int, int]] = [{} for _ in instance.capacity]
    for test, needs in enumerate(instance.demands):
        for resource, count in needs:
            users[resource][test] = count
    for resource, units in enumerate(users):
        yield Bound(0, "resource", tuple(units), resource), units, instance.capacity[resource]
    work = work_by_choice(instance)
    busiest = sorted(work, key=lambda choice: -work[choice] / choice.bit_count())
    for machines in dict.fromkeys((instance.all_machines, *busiest[:MOST_MACHINE_SETS])):
        units = {t: 1 for t, choice in enumerate(instance.eligible) if not choice & ~machines}
        yield Bound(0, "machines", tuple(units), machines), units, machines.bit_count()


def _spread(times: Iterable[int], most: int) -> list[int]:
    """Some of the distinct times. Small ones cut off little work, so more are taken of them."""
    distinct = sorted(set(times))
    if len(distinct) <= most:
        return distinct
    return [distinct[n + (len(distinct) - most) * n**2 // most**2] for n in range(most)]
