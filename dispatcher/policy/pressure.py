"""Which test matters most when no plan holds: the one that feeds the heaviest bottlenecks."""

import math

from dispatcher.policy.backlog import Outlook
from dispatcher.policy.catalog import Catalog
from scheduler.bits import lowest

LATE_SHARE = 0.5
"""On busy machines, a test this long beside the horizon must start while shorter ones remain to
even out the end."""


def most_pressing(catalog: Catalog, outlook: Outlook, tests: int) -> int:
    """One of the tests. A higher priority wins if the test it holds up has time to spare."""
    best = _by_load(catalog, outlook, tests)
    favoured = catalog.by_priority.highest(tests)
    if favoured >> best & 1:
        return best
    rival = _by_load(catalog, outlook, favoured)
    needs = max(
        (load for load, members in outlook.loads if members >> best & 1 > members >> rival & 1),
        default=0,
    )
    delayed = max(needs, catalog.tail[best]) + catalog.tests[rival].duration
    return rival if delayed <= outlook.horizon else best


def _by_load(catalog: Catalog, outlook: Outlook, tests: int) -> int:
    """Narrow the choice to each bottleneck in turn, unless one test's own tail outweighs it."""
    late = LATE_SHARE * outlook.horizon if outlook.machine_bound else math.inf
    longest = lowest(tests)
    for load, members in outlook.loads:
        can_wait = load + catalog.tests[longest].duration <= outlook.horizon
        if load <= catalog.tail[longest] or (can_wait and catalog.tail[longest] >= late):
            break
        if tests & members:
            tests &= members
            longest = lowest(tests)
    else:
        tests = catalog.by_breadth.highest(tests)
        longest = lowest(tests)
    if catalog.tail[longest] < late and (pinned := tests & catalog.pinned):
        # It has fewer chances to start, so it takes this one if the longest can wait for the next.
        rival = lowest(pinned)
        delay = catalog.tests[rival].duration
        if not catalog.tests[longest].resources:
            delay = min([delay, *outlook.left.values()])
        if catalog.tail[longest] + delay <= outlook.horizon:
            return rival
    return longest
