"""Which test matters most when no plan holds: the one that is in the heaviest bottlenecks."""

import math

from dispatcher.policy.backlog import Backlog, Workload
from dispatcher.policy.catalog import Catalog
from scheduler.bits import lowest

LATE_SHARE = 0.5
"""On busy machines, a test that takes this share of the time left must start while shorter ones
remain to even out the end."""

URGENT_SHARE = 0.4
"""The same where tests have peers. It is less, since machines can take long to gather."""

TIGHT_SHARE = 0.8
"""Against a test's width or its chance of failure, a bottleneck counts once its load is this
share of the time left."""

WAIT_SHARE = 0.8
"""The longest test waits for a likely failure if both together take less of the time left."""

ORDER_FREE_SHARE = 0.2
"""On busy machines, tests that seldom fail go by rank until the longest takes this share of the
time left. From then on the short ones are needed to even out the end."""

ALIKE_SHARE = 0.9
"""Then a test of this share of the most pressing one's length may still take its place."""


def most_pressing(backlog: Backlog, workload: Workload, tests: int) -> int:
    """One of the tests.

    A higher priority wins if the test it holds up has time to spare, and then a likely failure.
    """
    catalog, tests = backlog.catalog, tests & backlog.first or tests
    best = _by_load(catalog, workload, tests)
    favoured = catalog.by_priority.highest(tests)
    # Without a plan there is no telling that a change of order is free.
    risky = favoured & catalog.risky if backlog.risks.slack else 0
    if risky and (likeliest := _likeliest(backlog, workload, tests, risky, best)) is not None:
        return likeliest
    if favoured >> best & 1:
        return best
    rival = _by_load(catalog, workload, favoured)
    needs = max(
        (load for load, members in workload.loads if members >> best & 1 > members >> rival & 1),
        default=0,
    )
    delayed = max(needs, catalog.tail[best]) + catalog.tests[rival].duration
    return rival if delayed <= workload.bound else best


def _likeliest(
    backlog: Backlog, workload: Workload, tests: int, risky: int, best: int
) -> int | None:
    """The likeliest failure that can take the place of `best` and leave the end where it is."""
    catalog = backlog.catalog
    if len(backlog.machines) == 1:
        return catalog.likeliest(risky)
    for load, members in workload.loads:
        if load < TIGHT_SHARE * workload.bound:
            break
        if members >> best & 1:
            risky &= members
    if tests & catalog.wide:
        risky &= catalog.of_width[catalog.widths[best]]
    if not risky:
        return None
    longest = catalog.tail[lowest(tests)]
    if workload.packing_matters and longest >= ORDER_FREE_SHARE * workload.bound:
        free = risky & catalog.likely
    else:
        free = risky
    if free:
        likeliest = catalog.likeliest(free)
        if longest + catalog.tests[likeliest].duration < WAIT_SHARE * workload.bound:
            return likeliest
    risky &= catalog.with_tail_over(ALIKE_SHARE * catalog.tail[best])
    # A test that is as long as the time left has none to spare, even for its like.
    return catalog.likeliest(risky) if risky and longest < LATE_SHARE * workload.bound else None


def _by_load(catalog: Catalog, workload: Workload, tests: int) -> int:
    """Narrow the choice to each bottleneck in turn, unless one test's own tail outweighs it."""
    if tests & catalog.wide:
        return _by_width(catalog, workload, tests)
    late = LATE_SHARE * workload.bound if workload.machine_bound else math.inf
    longest = lowest(tests)
    for load, members in workload.loads:
        can_wait = load + catalog.tests[longest].duration <= workload.bound
        if load <= catalog.tail[longest] or (can_wait and catalog.tail[longest] >= late):
            break
        if tests & members:
            tests &= members
            longest = lowest(tests)
    else:
        tests = catalog.by_resource_count.highest(tests)
        longest = lowest(tests)
    if catalog.tail[longest] < late and (pinned := tests & catalog.pinned):
        # It has fewer chances to start, so it takes this one if the longest can wait for the next.
        rival = lowest(pinned)
        delay = catalog.tests[rival].duration
        if not catalog.tests[longest].resources:
            delay = min([delay, *workload.left.values()])
        if catalog.tail[longest] + delay <= workload.bound:
            return rival
    return longest


def is_urgent(catalog: Catalog, workload: Workload, number: int, rival: int) -> bool:
    """Whether a test with peers goes before its rival for a better reason than its width."""
    return (
        catalog.tail[number] >= URGENT_SHARE * workload.bound
        or catalog.by_priority.highest(1 << number | 1 << rival) == 1 << number
        or any(
            load >= TIGHT_SHARE * workload.bound and members >> number & 1 > members >> rival & 1
            for load, members in workload.loads
        )
    )


def _by_width(catalog: Catalog, workload: Workload, tests: int) -> int:
    """The widest, since narrow tests fill gaps later; but tight bottlenecks and length go first."""
    for load, members in workload.loads:
        if load <= catalog.tail[lowest(tests)] or load < TIGHT_SHARE * workload.bound:
            break
        tests = tests & members or tests
    if catalog.tail[lowest(tests)] < URGENT_SHARE * workload.bound:
        tests &= catalog.of_width[max(w for w, alike in catalog.of_width.items() if alike & tests)]
    return lowest(tests)
