"""Turns a schedule and its bound into the plan that the caller gets."""

from collections.abc import Sequence
from itertools import islice

from scheduler.bounds.bound import Bound
from scheduler.explanation import explain
from scheduler.instance import Instance, Schedule
from scheduler.plan import Improvement, Plan, Slot


def plan_of(
    instance: Instance,
    schedule: Schedule,
    bound: Bound,
    seconds: float = 0,
    improvements: Sequence[Improvement] = (),
) -> Plan:
    """The slots come in order of start."""
    slots = tuple(_slot(instance, schedule, test) for test in schedule.order())
    makespan = max((slot.end for slot in slots), default=0.0)
    proved = schedule.makespan <= bound.ticks + instance.scale.slack
    lower_bound = makespan if proved else min(makespan, instance.scale.bound_seconds(bound.ticks))
    return Plan(
        status="optimal" if lower_bound == makespan else "feasible",
        makespan=makespan,
        lower_bound=lower_bound,
        solve_seconds=seconds,
        tests=slots,
        explanation=explain(instance, bound, makespan, lower_bound),
        improvements=tuple(improvements),
    )


def infeasible_plan(obstacles: Sequence[str], seconds: float = 0) -> Plan:
    """The answer when some tests can run nowhere."""
    return Plan("infeasible", 0.0, 0.0, seconds, (), "\n".join(obstacles))


def _slot(instance: Instance, schedule: Schedule, test: int) -> Slot:
    scale, given, tick = instance.scale, instance.problem.tests[test], schedule.start[test]
    start = scale.seconds(tick)
    end = scale.seconds(tick + instance.work[test]) if scale.exact else start + given.duration
    names, peers = instance.machine_names, {}
    if given.peers:
        held = (names[machine] for machine in schedule.peers[test])
        peers = {name: tuple(islice(held, role.count)) for name, role in given.peers.items()}
    return Slot(given.name, names[schedule.machine[test]], start, end, peers)
