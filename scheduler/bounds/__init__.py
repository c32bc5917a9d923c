"""Lower bounds on the makespan."""

from scheduler.bounds.bound import Bound, strongest
from scheduler.bounds.conflicts import Conflicts, clique_bound, conflict_graph
from scheduler.bounds.energy import energy_bound
from scheduler.bounds.load import load_bound
from scheduler.budget import Budget
from scheduler.eligibility import narrow
from scheduler.instance import Instance, compile_problem
from scheduler.problem import Problem
from scheduler.validation import ProblemError, validate

BRANCH_WORK = 200_000
"""Branches times vertices that a search of the conflict graph may take: about half a second."""
LOCAL_STEPS = 500
PREEMPTIVE_SEARCHES = 4
"""The preemptive bound searches the graph several times, and counts only if it finishes."""


def lower_bound(problem: Problem) -> float:
    """The strongest bound, in seconds, that needs no search for a plan. It may load ortools."""
    validate(problem)
    problem, obstacles = narrow(problem)
    if obstacles:
        raise ProblemError("\n".join(obstacles))
    instance, budget = compile_problem(problem), Budget(float("inf"))
    conflicts = conflict_graph(instance)
    bound = strongest(load_bound(instance), conflict_bound(instance, conflicts, budget))
    bound = energy_bound(instance, bound, lambda: True)
    return instance.scale.bound_seconds(linear_bound(instance, conflicts, bound, budget).ticks)


def conflict_bound(instance: Instance, conflicts: Conflicts, budget: Budget) -> Bound:
    """The clique bound, with its effort capped."""
    return clique_bound(
        instance, conflicts, budget.steps(_branches(conflicts)), budget.steps(LOCAL_STEPS)
    )


def linear_bound(instance: Instance, conflicts: Conflicts, known: Bound, budget: Budget) -> Bound:
    """`known`, or a better bound from the linear programs."""
    from scheduler.bounds.linear import flow_bound, preemptive_bound

    steps = _branches(conflicts)
    searches = PREEMPTIVE_SEARCHES * steps
    flow = flow_bound(instance, known.ticks, budget.steps(steps))
    return strongest(
        known,
        flow,
        preemptive_bound(instance, conflicts, budget.steps(searches)),
    )


def _branches(conflicts: Conflicts) -> int:
    return BRANCH_WORK // (len(conflicts.vertices) + 1)
