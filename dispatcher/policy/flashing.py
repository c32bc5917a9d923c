"""How many machines of each kind are worth a campaign's build from the start."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from dispatcher.policy.availability import without_machines
from dispatcher.policy.backlog import ROUNDING
from dispatcher.policy.catalog import Catalog
from dispatcher.policy.placement import width
from dispatcher.policy.reordering.timetable import machines_of
from scheduler.plan import Plan
from scheduler.problem import Problem
from scheduler.quick import quick_plan

EFFORT = 4000
"""Machines are taken away until trial plans have placed so many tests. The coordinator waits."""


@dataclass(frozen=True, slots=True)
class Quota:
    """Machines are of one kind if the same tests can use them in the same way."""

    kind: dict[str, int]
    wanted: Counter[int]


def quota_for(problem: Problem, plan: Plan, catalog: Catalog) -> Quota:
    """The fewest machines found with which a quick plan is no longer than `plan`."""
    kinds: dict[tuple[int, int], list[str]] = defaultdict(list)
    used = {name for slot in plan.tests for name in machines_of(slot)}
    for machine in problem.machines:
        kinds[catalog.runnable_on([machine.name]), catalog.using([machine.name])].append(
            machine.name
        )
    everyone = {machine.name for machine in problem.machines}
    limit = plan.makespan * (1 + ROUNDING)
    work = sum(test.duration * width(test) for test in problem.tests)
    effort = EFFORT
    # The kinds that fewest tests can use are given up first.
    for (_, users), names in sorted(kinds.items(), key=lambda kind: kind[0][1].bit_count()):
        spare = [name for name in names if name in used]
        count = len(spare)
        while spare and count and users and effort > 0:
            fewer = used.difference(spare[-count:])
            if fewer and work <= limit * len(fewer):
                effort -= len(problem.tests)
                trial = without_machines(problem, everyone - fewer)
                if trial and quick_plan(trial).makespan <= limit:
                    used, spare = fewer, spare[:-count]
                    continue
            count //= 2
    kind = {name: number for number, names in enumerate(kinds.values()) for name in names}
    return Quota(kind, Counter(kind[name] for name in used))
