"""A good plan at once, for callers that cannot wait."""

from scheduler.bounds.load import load_bound
from scheduler.construct.rules import first_schedules
from scheduler.eligibility import narrow
from scheduler.instance import compile_problem
from scheduler.plan import Plan
from scheduler.plan_builder import infeasible_plan, plan_of
from scheduler.problem import Problem
from scheduler.search.polish import has_priorities, polish
from scheduler.validation import validate


def quick_plan(problem: Problem) -> Plan:
    """No search, no clock and no ortools: the same problem always gives the same plan."""
    validate(problem)
    problem, obstacles = narrow(problem)
    if obstacles:
        return infeasible_plan(obstacles)
    instance = compile_problem(problem)
    bound = load_bound(instance)
    schedules = []
    for schedule in first_schedules(instance):
        schedules.append(schedule)
        if schedule.makespan <= bound.ticks + instance.scale.slack:
            break
    best = min(schedules, key=lambda schedule: schedule.makespan)
    if has_priorities(instance):
        best = polish(instance, best, lambda: True)
    return plan_of(instance, best, bound)
