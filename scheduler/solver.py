"""Solves a problem by a chosen strategy, under a time contract."""

import threading
from random import Random

from scheduler.auto import auto
from scheduler.bounds.load import load_bound
from scheduler.budget import Budget
from scheduler.construct.baselines import at_random, first_descent, greedy
from scheduler.eligibility import narrow
from scheduler.incumbent import Incumbent
from scheduler.instance import Instance, compile_problem
from scheduler.ortools_loader import CP_SAT, ortools_ready
from scheduler.plan import Plan
from scheduler.plan_builder import infeasible_plan
from scheduler.problem import Problem
from scheduler.validation import ProblemError, validate

STRATEGIES = ("auto", "tc-sched", "greedy", "random")


def solve(
    problem: Problem,
    time_limit: float | None = None,
    *,
    strategy: str = "auto",
    seed: int = 0,
    stop: threading.Event | None = None,
) -> Plan:
    """The shortest plan found within `time_limit` seconds of the call, or before `stop` is set.

    With no limit, it stops once more solving is unlikely to save what it costs. Only `tc-sched`
    can end with no plan, as `unknown`. Raises `ProblemError` for a malformed problem or option.
    """
    budget = Budget(time_limit, stop)
    if strategy not in STRATEGIES:
        raise ProblemError(f'there is no strategy "{strategy}"; use {", ".join(STRATEGIES)}')
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise ProblemError(f"the time limit is {time_limit!r}; give 0 or more seconds")
    validate(problem)
    problem, obstacles = narrow(problem)
    if obstacles:
        return infeasible_plan(obstacles, budget.elapsed())
    instance = compile_problem(problem)
    if strategy == "tc-sched" and instance.coupled:
        raise ProblemError("tc-sched does not plan peers or groups; use the strategy auto")
    if strategy == "tc-sched" and problem.tests:
        return _tc_sched(instance, budget, seed)
    if strategy == "auto" and problem.tests:
        return auto(instance, budget, Random(seed)).plan()
    schedule = at_random(instance, Random(seed)) if strategy == "random" else greedy(instance)
    return Incumbent(instance, budget, load_bound(instance), schedule, strategy).plan()


def _tc_sched(instance: Instance, budget: Budget, seed: int) -> Plan:
    bound = load_bound(instance)
    if not budget.left():
        why = "tc-sched found no plan in the time given; allow more, or use the strategy auto"
        seconds = instance.scale.bound_seconds(bound.ticks)
        return Plan("unknown", 0.0, seconds, budget.elapsed(), (), why)
    best = Incumbent(instance, budget, bound, first_descent(instance), "first descent")
    if best.can_improve() and ortools_ready(CP_SAT, budget):
        from scheduler.cpsat.splitting import tc_sched

        tc_sched(best, seed)
    return best.plan()
