"""A problem in a lab of which parts are taken, or cannot be counted on at all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from scheduler.plan import Plan
from scheduler.problem import Problem, Role, Test
from scheduler.validation import obstacles
from scheduler.wording import spoken


def as_available(
    problem: Problem, machines: Mapping[str, float], units: Mapping[str, Sequence[float]]
) -> Problem:
    """`machines` and `units` say when each that is taken comes back; infinity if nobody knows.

    What may never come back is planned without, unless a test could then run nowhere.
    """
    if not machines and not any(units.values()):
        return problem
    problem = Problem(
        problem.tests,
        tuple(
            replace(each, busy_until=wait)
            if (wait := machines.get(each.name, 0)) < math.inf
            else each
            for each in problem.machines
        ),
        tuple(
            replace(each, busy_until=tuple(filter(math.isfinite, units.get(each.name, ()))))
            for each in problem.resources
        ),
    )
    for resource in problem.resources:
        most = max((test.resources.get(resource.name, 0) for test in problem.tests), default=0)
        left = max(most, 1, resource.capacity - units.get(resource.name, ()).count(math.inf))
        others = (replace(r, capacity=left) if r is resource else r for r in problem.resources)
        problem = replace(problem, resources=tuple(others))
    gone = [name for name, wait in machines.items() if wait == math.inf]
    if fewer := without_machines(problem, set(gone)):
        return fewer
    sole = {name for test in problem.tests if {*test.machines} <= {*gone} for name in test.machines}
    return without_machines(problem, set(gone) - sole) or problem


def without_machines(problem: Problem, gone: set[str]) -> Problem | None:
    """None if a test could then run nowhere."""

    def left(machines: tuple[str, ...]) -> tuple[str, ...]:
        # An empty list would mean any machine.
        return tuple(name for name in machines if name not in gone) or machines

    def moved(test: Test) -> Test:
        if not test.machines and not test.peers:
            return test
        peers = {name: Role(left(role.machines), role.count) for name, role in test.peers.items()}
        return replace(test, machines=left(test.machines), peers=peers)

    fewer = Problem(
        tuple(map(moved, problem.tests)),
        tuple(machine for machine in problem.machines if machine.name not in gone),
        tuple(replace(each, machines=left(each.machines)) for each in problem.resources),
    )
    return None if obstacles(fewer) else fewer


def after_deploy(plan: Plan, seconds: float) -> Plan:
    """The plan, if its machines first get the build, all at once."""
    if not seconds or not plan.tests:
        return plan
    return replace(
        plan,
        makespan=plan.makespan + seconds,
        lower_bound=plan.lower_bound + seconds,
        tests=tuple(replace(s, start=s.start + seconds, end=s.end + seconds) for s in plan.tests),
        explanation=f"after a deploy of {spoken(seconds)}: {plan.explanation}".removesuffix(": "),
        improvements=tuple(replace(i, makespan=i.makespan + seconds) for i in plan.improvements),
    )
