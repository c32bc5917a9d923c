"""Bounds from adding up work: along a chain, on a resource, on a set of machines."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from scheduler.bits import members
from scheduler.bounds.bound import Bound, strongest
from scheduler.instance import Instance

MOST_SIZES = 4
MOST_WIDTHS = 8
MOST_MACHINE_SETS = 24
"""Each set costs a pass over the others. The flow bound finds what the densest ones miss."""


def load_bound(instance: Instance) -> Bound:
    """The best of the bounds that need no search."""
    return strongest(_chain(instance), *_resources(instance), *_machine_sets(instance))


def pool_ticks(
    instance: Instance, units: Mapping[int, int], size: int, busy: Sequence[int] = ()
) -> int:
    """The soonest end if each test takes its `units` of a pool, some of it `busy` until then."""
    head, tail, work = instance.head, instance.tail, instance.work
    energy = {test: work[test] * count for test, count in units.items()}
    first = min(map(head.__getitem__, units))
    last = min(map(tail.__getitem__, units))

    # Spread the work evenly over the units, leaving out any that comes free after it is done.
    late = sorted(time for time in busy if time > first)
    used = size - len(late)
    occupied = sum(energy.values()) + used * first
    for time in late:
        if used and occupied <= used * time:
            break
        used, occupied = used + 1, occupied + time
    best = -(-occupied // used) + last

    for side, least, other in ((head, first, last), (tail, last, first)):
        total = 0
        for test in sorted((t for t in units if side[t] > least), key=lambda t: -side[t]):
            total += energy[test]
            best = max(best, side[test] - (-total // size) + other)
    return instance.scale.round_up(best)


def machines_bound(instance: Instance, machines: int) -> Bound:
    """The tests and peers that can run only on `machines` must fit there."""
    units = {t: 1 for t, choice in enumerate(instance.eligible) if not choice & ~machines}
    for test, choices in instance.peers.items():
        if inside := sum(not choice & ~machines for choice in choices):
            units[test] = units.get(test, 0) + inside
    if not units:
        return Bound(0, "machines")
    free = [instance.machine_free[machine] for machine in members(machines)]
    count = len(free)
    ticks = pool_ticks(instance, units, count, free)
    # Of the k * count + 1 longest pieces of work, some machine runs k + 1.
    works = _indivisible(instance, units, machines)
    sums = [0, *accumulate(sorted(works, reverse=True))]
    for k in range(1, (len(works) - 1) // count + 1):
        ticks = max(ticks, min(free) + sums[k * count + 1] - sums[k * count - k])
    load = Bound(ticks, "machines", tuple(units), machines)
    widths = sorted(set(units.values()) - {1})[-MOST_WIDTHS:]
    if not widths:
        return load
    # At most count // width places of this width exist, and a test covers units // width of them.
    places = [({t: n // w for t, n in units.items() if n >= w}, count // w) for w in widths]
    packings = (
        Bound(pool_ticks(instance, large, size), "width", tuple(large), machines)
        for large, size in (*places, *_large_users(units, count))
    )
    return strongest(load, *packings)


def _indivisible(instance: Instance, units: Mapping[int, int], machines: int) -> list[int]:
    """The pieces of work that each go to one of `machines`: a test, a peer or a whole group."""
    if not instance.coupled:
        return [instance.work[test] for test in units]
    pieces = []
    groups: dict[int, int] = defaultdict(int)
    for test, count in units.items():
        if test in instance.group and not instance.eligible[test] & ~machines:
            groups[instance.group[test][0]] += instance.work[test]
            count -= 1
        pieces += [instance.work[test]] * count
    return [*pieces, *groups.values()]


def work_by_choice(instance: Instance) -> dict[int, int]:
    """For each set of eligible machines, the work of the tests and peers with exactly that set."""
    work: dict[int, int] = defaultdict(int)
    for choice, ticks in zip(instance.eligible, instance.work, strict=True):
        work[choice] += ticks
    for test, choices in instance.peers.items():
        for choice in choices:
            work[choice] += instance.work[test]
    return work


def _chain(instance: Instance) -> Bound:
    head, work = instance.head, instance.work
    if not work:
        return Bound(0, "chain")
    chain = [max(range(len(work)), key=lambda test: head[test] + work[test])]
    while tight := [
        test
        for test in instance.predecessors[chain[-1]]
        if head[test] + work[test] == head[chain[-1]]
    ]:
        chain.append(tight[0])
    return Bound(head[chain[0]] + work[chain[0]], "chain", tuple(reversed(chain)))


def _resources(instance: Instance) -> Iterator[Bound]:
    users: dict[int, dict[int, int]] = defaultdict(dict)
    for test, needs in enumerate(instance.demands):
        for resource, count in needs:
            users[resource][test] = count
    for resource, units in users.items():
        capacity = instance.capacity[resource]
        ticks = pool_ticks(instance, units, capacity, instance.held[resource])
        yield Bound(ticks, "resource", tuple(units), resource)
        for large, size in _large_users(units, capacity):
            yield Bound(pool_ticks(instance, large, size), "resource", tuple(large), resource)


def _large_users(units: Mapping[int, int], capacity: int) -> Iterator[tuple[dict[int, int], int]]:
    """Other units and capacities that every plan also keeps to, and that count unusable room."""
    # Without the tests under `least` units, one that leaves fewer has the pool to itself.
    for least in sorted({n for n in units.values() if 1 < n <= capacity // 2})[-MOST_SIZES:]:
        alone = capacity - least
        yield {t: capacity if n > alone else n for t, n in units.items() if n >= least}, capacity
    # At most capacity // least of the tests that take `least` units or more run at once.
    for least in {capacity // (at_once + 1) + 1 for at_once in (1, 2, 3)} - {1}:
        if large := {test: 1 for test, count in units.items() if count >= least}:
            yield large, capacity // least


def _machine_sets(instance: Instance) -> Iterator[Bound]:
    yield machines_bound(instance, instance.all_machines)
    work = work_by_choice(instance)
    work.pop(instance.all_machines, None)

    def mean_load(machines: int, ticks: int) -> float:
        waits = sum(instance.machine_free[machine] for machine in members(machines))
        return (ticks + waits) / machines.bit_count()

    def mean_load_within(machines: int) -> float:
        return mean_load(machines, sum(w for choice, w in work.items() if not choice & ~machines))

    densest = sorted(work, key=lambda choice: -work[choice] / choice.bit_count())
    for machines in sorted(densest[:MOST_MACHINE_SETS], key=mean_load_within)[-3:]:
        yield machines_bound(instance, machines)
