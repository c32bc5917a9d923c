"""Which of a campaign's tests may start, and where, without delaying a more urgent test."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from dispatcher.policy.backlog import ROUNDING, Backlog, Workload
from dispatcher.policy.decision_state import DecisionState
from dispatcher.policy.plan_order import PlanOrder
from scheduler.bits import members

GUARDED_TESTS = 6
"""How many of the campaign's most urgent waiting tests may have machines and units kept free."""

END_TESTS = 6
"""The end is near when the bound is less than this many of the campaign's longest tail."""

CRITICAL_SHARE = 0.9
"""A test whose tail is this share of the bound takes even a machine that is kept for another."""


@dataclass(frozen=True, slots=True)
class Candidates:
    """The tests that may start now. Sets of tests are bits, as in `Catalog`."""

    tests: int
    """Those whose resources are free, and that would return claimed units in time."""
    kept: dict[str, int]
    """Machines that are kept for a blocked test, with the tests that may use them meanwhile."""


def find_candidates(
    backlog: Backlog,
    workload: Workload,
    state: DecisionState,
    ready: int,
    started: int,
    machines: Sequence[str],
    order: PlanOrder | None,
) -> Candidates:
    """Honour earlier campaigns' claims, and keep free what this campaign's next tests need.

    With a plan's `order`, those are the next in it. Without, they are tests that wait for a running
    one, so that nothing is ever kept free in an idle lab.
    """
    catalog, scale = backlog.catalog, backlog.calibration.scale
    fitting = ready & catalog.fitting(state.free)
    tests = fitting & _unclaimed(backlog, state)
    if order and tests & catalog.with_resources:
        tests &= order.due_on_resources(started) | ~catalog.with_resources
    if not tests:
        return Candidates(0, {})
    if order is None:
        waits = _waits(backlog, state, ready & ~fitting & ~catalog.wide)
        latest = {n: max(wait, workload.bound - catalog.tail[n]) for n, wait in waits.items()}
        tests &= _not_overtaking(backlog, state, latest) | backlog.first
        # Near the end a pinned test has few chances left, and a spare machine costs nothing.
        eager = not workload.machine_bound and workload.bound < END_TESTS * catalog.tail[0]
        deadlines = {
            n: time for n, time in (waits if eager else latest).items() if catalog.tests[n].machines
        }
        exempt = backlog.first
    else:
        length = order.length(backlog, workload)
        upcoming = islice(order.upcoming(started), GUARDED_TESTS)
        deadlines = {number: length - tail for number, tail in upcoming}
        exempt = catalog.with_resources
    exempt |= catalog.with_tail_over(CRITICAL_SHARE * workload.bound)
    ending_by = catalog.by_duration.at_most
    kept = {
        name: ending_by(until) | exempt
        for name, until in _machines_to_keep(backlog, state, machines, deadlines).items()
    }
    kept |= {name: ending_by(until / scale) for name, until in state.claimed_machines.items()}
    return Candidates(tests, kept)


def _unclaimed(backlog: Backlog, state: DecisionState) -> int:
    """Tests that leave claimed units alone, or should give them back in time."""
    catalog = backlog.catalog
    tests = catalog.everything
    claimed: Counter[str] = Counter()
    for claim in state.claims:
        claimed[claim.resource] += claim.units
        spare = state.free.get(claim.resource, 0) - claimed[claim.resource]
        in_time = catalog.by_duration.at_most(claim.until / backlog.calibration.scale)
        tests &= ~catalog.needing_more(claim.resource, spare) | in_time
    return tests


def _waits(backlog: Backlog, state: DecisionState, blocked: int) -> dict[int, float]:
    """Estimated seconds until running tests free the resources of the tests to be guarded."""
    catalog = backlog.catalog
    guarded = islice(members(blocked & (catalog.pinned | catalog.protected)), GUARDED_TESTS)
    waits = {number: state.wait_for_resources(catalog.tests[number]) for number in guarded}
    return {n: wait / backlog.calibration.scale for n, wait in waits.items() if wait < math.inf}


def _not_overtaking(backlog: Backlog, state: DecisionState, deadlines: Mapping[int, float]) -> int:
    """Tests that would keep no protected test with a longer tail from its resources."""
    catalog = backlog.catalog
    tests = catalog.everything
    for number, deadline in deadlines.items():
        if catalog.protected >> number & 1:
            harmless = catalog.by_duration.at_most(deadline) | (1 << number) - 1
            for resource, units in catalog.tests[number].resources.items():
                spare = state.free.get(resource, 0) - units
                tests &= ~catalog.needing_more(resource, spare) | harmless
    return tests


def _machines_to_keep(
    backlog: Backlog, state: DecisionState, idle: Sequence[str], deadlines: Mapping[int, float]
) -> dict[str, float]:
    """Idle machines, and until when, for the tests that no busy machine will be free for."""
    kept: dict[str, float] = {}
    free_at = {name: seconds / backlog.calibration.scale for name, seconds in state.busy.items()}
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
