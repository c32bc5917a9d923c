"""Where a campaign's tests may start without getting in the way of a more urgent test."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from dispatcher.policy.backlog import Backlog, Outlook
from dispatcher.policy.board import Board
from scheduler.bits import members

GUARDED_TESTS = 4
"""How many of the campaign's longest blocked tests have their way kept clear."""

CRITICAL_SHARE = 0.9
"""A test whose tail is this share of the horizon takes even a machine that is kept for another."""


@dataclass(frozen=True, slots=True)
class Openings:
    """Sets of tests are the catalog's."""

    tests: int
    """Those whose resources are free, and that would return claimed units in time."""
    kept: dict[str, int]
    """Machines that are kept for a blocked test, with the tests that may use them meanwhile."""


def find_openings(
    backlog: Backlog, outlook: Outlook, board: Board, ready: int, machines: Sequence[str]
) -> Openings:
    """Honour earlier campaigns' claims, then guard this campaign's own blocked tests.

    Only a test that waits for a running test is guarded, so no guard stops an idle lab.
    """
    catalog, scale = backlog.catalog, backlog.pace.scale
    tests = ready & catalog.fitting(board.free)
    blocked = ready & ~tests & (catalog.pinned | catalog.insistent)
    ending_by = catalog.by_duration.at_most
    claimed: Counter[str] = Counter()
    for claim in board.claims:
        claimed[claim.resource] += claim.units
        spare = board.free.get(claim.resource, 0) - claimed[claim.resource]
        tests &= ~catalog.needing_more(claim.resource, spare) | ending_by(claim.until / scale)
    kept = {machine: ending_by(until / scale) for machine, until in board.claimed_machines.items()}
    for number in islice(members(blocked if tests else 0), GUARDED_TESTS):
        test = catalog.tests[number]
        wait = board.wait_for_resources(test) / scale
        deadline = max(wait, outlook.horizon - catalog.tail[number])
        in_time = ending_by(deadline)
        if wait == math.inf or not tests & ~in_time:
            continue
        if catalog.insistent >> number & 1:
            longer_tails = (1 << number) - 1
            for resource, units in test.resources.items():
                spare = board.free.get(resource, 0) - units
                tests &= ~catalog.needing_more(resource, spare) | in_time | longer_tails
        if all(board.busy.get(name, math.inf) > deadline * scale for name in test.machines):
            choice = [name for name in test.machines if name in machines and name not in kept]
            if choice:
                critical = catalog.with_tail_over(CRITICAL_SHARE * outlook.horizon)
                kept[max(choice, key=backlog.demand.__getitem__)] = in_time | critical
    return Openings(tests, kept)
