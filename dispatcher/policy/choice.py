"""Chooses the next test to start on a campaign's idle machines, and its machines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dispatcher.policy.backlog import ROUNDING, Backlog, Workload
from dispatcher.policy.candidates import Candidates
from dispatcher.policy.catalog import Catalog
from dispatcher.policy.placement import Placement, place
from dispatcher.policy.pressure import most_pressing

MAX_TRIES = 30
"""After so many tests that found no machines, only those that are sure to are considered."""

COUNTED_WIDTH = 8
"""Machines are counted for each test up to this many. For wider tests, only a try can tell."""


def choose(
    backlog: Backlog,
    workload: Workload,
    candidates: Candidates,
    machines: Sequence[str],
    waits: Mapping[str, float],
) -> tuple[int, Placement] | None:
    """The most pressing test that has machines, on those that others need least.

    `waits` has the estimated seconds until each machine that a new group could wait for is free.
    """
    catalog = backlog.catalog
    if not (tests := candidates.tests):
        return None
    kept = {name: allowed for name, allowed in candidates.kept.items() if name in machines}
    unkept = [name for name in machines if name not in kept]
    with_main = catalog.runnable_on(unkept)
    for name, allowed in kept.items():
        with_main |= allowed & catalog.runnable_on([name])
    tests &= with_main
    if tests & catalog.wide:
        tests &= _with_enough_machines(catalog, machines, kept)
    unkept.sort(key=backlog.demand.__getitem__)
    tries = 0
    while tests:
        number = most_pressing(backlog, workload, tests)
        test, alike = catalog.tests[number], catalog.alike(number)
        meanwhile = [name for name, allowed in kept.items() if allowed >> number & 1]
        choice = unkept + sorted(meanwhile, key=backlog.demand.__getitem__)
        if waits and backlog.in_new_group >> number & 1:
            # The later a group is tied to a machine, the more is known of which is free first.
            begun = tests & catalog.grouped & ~backlog.in_new_group
            unused = [name for name in choice if not begun & catalog.runnable_on([name])]
            best = _best_for_a_group(backlog, workload, test.machines, unused, waits)
            placement = place(replace(test, machines=best), choice) if best else None
        else:
            placement = place(test, choice)
        if placement:
            return number, placement
        for allowed in kept.values():
            if not allowed >> number & 1:
                alike &= ~allowed
        tests &= ~alike
        if (tries := tries + 1) == MAX_TRIES:
            tests &= ~(catalog.wide | backlog.in_new_group)
    return None


def _with_enough_machines(
    catalog: Catalog, machines: Sequence[str], kept: Mapping[str, int]
) -> int:
    """Tests that could use as many of the machines as they need, in some role or other."""
    most = min(max(catalog.of_width), len(machines), COUNTED_WIDTH)
    with_at_least = [catalog.everything] + [0] * most
    for name in machines:
        here = catalog.using([name]) & kept.get(name, -1)
        for count in range(most, 0, -1):
            with_at_least[count] |= with_at_least[count - 1] & here
    return sum(
        tests & with_at_least[min(width, most)]
        for width, tests in catalog.of_width.items()
        if width <= len(machines)
    )


def _best_for_a_group(
    backlog: Backlog,
    workload: Workload,
    pins: Sequence[str],
    idle: Sequence[str],
    waits: Mapping[str, float],
) -> tuple[str, ...]:
    """The idle machines that no other beats in finishing the tests that are tied to it."""
    ends = {name: waits[name] + backlog.tied_work[name] for name in pins or waits if name in waits}
    limit = min(ends.values(), default=0) + ROUNDING * workload.bound
    return tuple(name for name in idle if name in ends and ends[name] <= limit)
