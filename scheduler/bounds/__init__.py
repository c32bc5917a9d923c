"""Lower bounds on the makespan."""

from scheduler.bounds.bound import strongest
from scheduler.bounds.conflicts import clique_bound, conflict_graph
from scheduler.bounds.load import load_bound
from scheduler.instance import compile_problem
from scheduler.problem import Problem


def lower_bound(problem: Problem) -> float:
    """The strongest bound, in seconds, that needs no search for a plan."""
    instance = compile_problem(problem)
    clique = clique_bound(instance, conflict_graph(instance), lambda: True)
    return instance.scale.bound_seconds(strongest(load_bound(instance), clique).ticks)
