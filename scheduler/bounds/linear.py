"""Bounds from linear programs. Importing this loads ortools.

Each program only proposes weights or a set. The bound is then worked out in whole numbers, so no
rounding inside a solver can make it false.
"""

from collections.abc import Callable

from ortools.graph.python.max_flow import SimpleMaxFlow  # type: ignore[import-untyped]
from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from scheduler.bits import members
from scheduler.bounds.bound import Bound
from scheduler.bounds.conflicts import Conflicts
from scheduler.bounds.load import machines_bound, work_by_choice
from scheduler.bounds.stable_set import heaviest_stable_set
from scheduler.instance import Instance

WHOLE = 720720 * 10**4
"""The weight 1. Every number up to 16 divides it, so the usual fractions are exact."""
TOLERANCE = WHOLE // 10**6
MOST_ARCS = 100_000
"""Building a larger network would overrun a contract."""


def preemptive_bound(instance: Instance, conflicts: Conflicts, go_on: Callable[[], bool]) -> Bound:
    """The shortest plan if tests could be interrupted and machines were plenty.

    Weigh each vertex so that vertices that can run together weigh at most 1; then the weighted work
    is a bound. Sets that weigh more are added to the program until there is none.
    """
    nothing = Bound(0, "preemptive")
    if not any(conflicts.work):
        return nothing
    program = pywraplp.Solver.CreateSolver("GLOP")
    variables = [program.NumVar(0, 1, "") for _ in conflicts.work]
    largest = max(conflicts.work)
    for variable, work in zip(variables, conflicts.work, strict=True):
        program.Objective().SetCoefficient(variable, work / largest)
    program.Objective().SetMaximization()

    weight = [WHOLE] * len(variables)
    together = _heavy_sets(conflicts, weight)
    while True:
        for vertices in together:
            row = program.Constraint(0, 1)
            for vertex in members(vertices):
                row.SetCoefficient(variables[vertex], 1)
        if not go_on() or program.Solve() != program.OPTIMAL:
            return nothing
        weight = [max(0, round(variable.solution_value() * WHOLE)) for variable in variables]
        if together := _heavy_sets(conflicts, weight):
            continue
        heaviest, complete = heaviest_stable_set(conflicts.neighbours, weight, go_on, WHOLE)
        if not complete:
            return nothing
        most = max(WHOLE, sum(weight[vertex] for vertex in members(heaviest)))
        if most <= WHOLE + TOLERANCE:
            break
        together = {heaviest}

    tests = tuple(t for v, alike in enumerate(conflicts.vertices) if weight[v] for t in alike)
    total = sum(map(int.__mul__, weight, conflicts.work))
    ticks = min(instance.head[test] for test in tests) - (-total // most)
    return Bound(instance.scale.round_up(ticks), "preemptive", tests)


def _heavy_sets(conflicts: Conflicts, weight: list[int]) -> set[int]:
    """Sets of vertices that can run together and weigh too much, grown greedily from each."""
    weighted = sum(1 << vertex for vertex, value in enumerate(weight) if value)
    found = set()
    for first in members(weighted):
        chosen, total, vertex = 0, 0, first
        allowed = (1 << len(weight)) - 1
        while allowed:
            chosen |= 1 << vertex
            total += weight[vertex]
            allowed &= ~conflicts.neighbours[vertex] & ~chosen
            vertex = (allowed & weighted or allowed).bit_length() - 1
        if total > WHOLE + TOLERANCE:
            found.add(chosen)
    return found


def flow_bound(instance: Instance, known: int, go_on: Callable[[], bool]) -> Bound:
    """The set of machines that restricted tests overload most, if it beats `known` ticks.

    Work flows from tests to their machines. If it does not all fit, the minimum cut is such a set.
    """
    best = Bound(0, "machines")
    work = work_by_choice(instance)
    work.pop(instance.all_machines, None)
    if not 0 < sum(choice.bit_count() for choice in work) <= MOST_ARCS:
        return best
    count = len(instance.machine_free)
    source, sink = count, count + 1
    network = SimpleMaxFlow()
    for node, (choice, ticks) in enumerate(work.items(), sink + 1):
        network.add_arc_with_capacity(source, node, ticks)
        for machine in members(choice):
            network.add_arc_with_capacity(node, machine, ticks + 1)
    outlets = [network.add_arc_with_capacity(machine, sink, 0) for machine in range(count)]
    while go_on():
        for outlet, free in zip(outlets, instance.machine_free, strict=True):
            network.set_arc_capacity(outlet, max(0, known - free))
        network.solve(source, sink)
        overloaded = sum(1 << node for node in network.get_source_side_min_cut() if node < count)
        bound = machines_bound(instance, overloaded)
        if bound.ticks <= known:
            break
        best, known = bound, bound.ticks
    return best
