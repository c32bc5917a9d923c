"""Where a campaign's tests may start without getting in the way of a more urgent test."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from dispatcher.policy.backlog import ROUNDING, Backlog, Outlook
from dispatcher.policy.decision_state import DecisionState
from dispatcher.policy.plan_order import PlanOrder
from scheduler.bits import members

GUARDED_TESTS = 6
"""How many of the campaign's most urgent waiting tests have their way kept clear."""

END_TESTS = 6
"""The end is near when the horizon is less than this many of the campaign's longest tail."""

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
    backlog: Backlog,
    outlook: Outlook,
    board: DecisionState,
    started: int,
    machines: Sequence[str],
    route: PlanOrder | None,
) -> Openings:
    """Honour earlier campaigns' claims, and guard the tests that this campaign needs next.

    With a route, those are next in its order. Without, they are tests that wait for a running
    one, so that no guard can stop an idle lab.
    """
    catalog, scale = backlog.catalog, backlog.pace.scale
    ready = backlog.ready & ~started
    fitting = ready & catalog.fitting(board.free)
    tests = fitting & _unclaimed(backlog, board)
    if route and tests & catalog.with_resources:
        tests &= route.due_on_resources(started) | ~catalog.with_resources
    if not tests:
        return Openings(0, {})
    if route is None:
        waits = _waits(backlog, board, ready & ~fitting)
        latest = {n: max(wait, outlook.horizon - catalog.tail[n]) for n, wait in waits.items()}
        tests &= _not_overtaking(backlog, board, latest)
        # Near the end a pinned test has few chances left, and a spare machine costs nothing.
        eager = not outlook.machine_bound and outlook.horizon < END_TESTS * catalog.tail[0]
        deadlines = {
            n: time for n, time in (waits if eager else latest).items() if catalog.tests[n].machines
        }
        exempt = 0
    else:
        length = route.length(backlog, outlook)
        upcoming = islice(route.upcoming(started), GUARDED_TESTS)
        deadlines = {number: length - tail for number, tail in upcoming}
        exempt = catalog.with_resources
    exempt |= catalog.with_tail_over(CRITICAL_SHARE * outlook.horizon)
    ending_by = catalog.by_duration.at_most
    kept = {
        name: ending_by(until) | exempt
        for name, until in _machines_to_keep(backlog, board, machines, deadlines).items()
    }
    kept |= {name: ending_by(until / scale) for name, until in board.claimed_machines.items()}
    return Openings(tests, kept)


def _unclaimed(backlog: Backlog, board: DecisionState) -> int:
    """Tests that leave claimed units alone, or should give them back in time."""
    catalog = backlog.catalog
    tests = catalog.everything
    claimed: Counter[str] = Counter()
    for claim in board.claims:
        claimed[claim.resource] += claim.units
        spare = board.free.get(claim.resource, 0) - claimed[claim.resource]
        in_time = catalog.by_duration.at_most(claim.until / backlog.pace.scale)
        tests &= ~catalog.needing_more(claim.resource, spare) | in_time
    return tests


def _waits(backlog: Backlog, board: DecisionState, blocked: int) -> dict[int, float]:
    """Estimated seconds until running tests free the resources of the tests to be guarded."""
    catalog = backlog.catalog
    guarded = islice(members(blocked & (catalog.pinned | catalog.insistent)), GUARDED_TESTS)
    waits = {number: board.wait_for_resources(catalog.tests[number]) for number in guarded}
    return {n: seconds / backlog.pace.scale for n, seconds in waits.items() if seconds < math.inf}


def _not_overtaking(backlog: Backlog, board: DecisionState, deadlines: Mapping[int, float]) -> int:
    """Tests that would keep no insistent test with a longer tail from its resources."""
    catalog = backlog.catalog
    tests = catalog.everything
    for number, deadline in deadlines.items():
        if catalog.insistent >> number & 1:
            harmless = catalog.by_duration.at_most(deadline) | (1 << number) - 1
            for resource, units in catalog.tests[number].resources.items():
                spare = board.free.get(resource, 0) - units
                tests &= ~catalog.needing_more(resource, spare) | harmless
    return tests


def _machines_to_keep(
    backlog: Backlog, board: DecisionState, idle: Sequence[str], deadlines: Mapping[int, float]
) -> dict[str, float]:
    """Idle machines, and until when, for the tests that no busy machine will be free for."""
    kept: dict[str, float] = {}
    free_at = {name: seconds / backlog.pace.scale for name, seconds in board.busy.items()}
    for number, deadline in deadlines.items():
        test = backlog.catalog.tests[number]
        if deadline > backlog.catalog.tail[0]:
            continue
        latest = deadline * (1 + ROUNDING)
        in_time = [n for n in test.machines or free_at if free_at.get(n, math.inf) <= latest]
        if in_time:
            machine = max(in_time, key=free_at.__getitem__)
        elif spare := [n for n in test.machines or idle if n in idle and n not in kept]:
            machine = min(spare, key=backlog.demand.__getitem__)
            kept[machine] = deadline
        else:
            continue
        free_at[machine] = deadline + test.duration
    return kept
