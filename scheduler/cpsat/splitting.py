"""TC-Sched, the method of Mossige et al.: branch and bound with duration splitting."""

from ortools.sat.python import cp_model

from scheduler.bounds.bound import Bound
from scheduler.cpsat.improve import schedule_reader
from scheduler.cpsat.model import add_choice, add_machine, add_starts, add_timing
from scheduler.cpsat.solution_stream import SolutionStream
from scheduler.incumbent import Incumbent
from scheduler.instance import Schedule

MOST_CHOICES = 150_000
"""Tests times machines. A larger model takes gigabytes, and gives no plan in any useful time."""


def tc_sched(best: Incumbent, seed: int) -> None:
    """Offer each plan that the search finds.

    Phase 1 takes the tests by resources, then duration, both decreasing. It narrows each start to
    a window as wide as the duration, earliest first, and picks a machine round-robin. Phase 2
    gives every start its minimum.
    """
    instance, bound, budget = best.instance, best.bound, best.budget
    duration, count = instance.duration, len(instance.machine_free)
    if sum(choice.bit_count() for choice in instance.eligible) > MOST_CHOICES:
        return
    model = cp_model.CpModel()
    tests = sorted(range(len(duration)), key=lambda t: (-len(instance.demands[t]), -duration[t]))
    horizon = sum(duration) + max(*instance.head, *instance.machine_free)
    makespan = model.new_int_var(bound.ticks, horizon, "")
    start = add_starts(model, instance, tests, 0, horizon)
    choices = {}
    for rank, test in enumerate(tests):
        if not budget.left():
            return
        window = model.new_int_var(0, horizon // duration[test], "")
        model.add_linear_constraint(start[test] - window * duration[test], 0, duration[test] - 1)
        rotated = ((rank + step) % count for step in range(count))
        choices[test] = add_choice(model, (m for m in rotated if instance.eligible[test] >> m & 1))
        model.add_decision_strategy([window], cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)
        model.add_decision_strategy(
            list(choices[test].values()), cp_model.CHOOSE_FIRST, cp_model.SELECT_MAX_VALUE
        )
    model.add_decision_strategy(
        [*start.values(), makespan], cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE
    )
    add_timing(model, instance, start, makespan)
    for machine in range(count):
        if not budget.left():
            return
        add_machine(model, instance, machine, start, choices)
    model.minimize(makespan)

    blank = Schedule([0] * len(tests), [0] * len(tests), 0)
    stream = SolutionStream(
        schedule_reader(instance, blank, start, choices),
        search_branching=cp_model.FIXED_SEARCH,
        cp_model_presolve=False,
        cp_model_probing_level=0,
        symmetry_level=0,
        linearization_level=0,
        random_seed=seed % 2**31,
    )
    searched = False
    for schedule in stream.solutions(model, budget):
        best.offer(schedule, "tc-sched")
        searched = True
    if searched:
        best.prove(Bound(stream.bound - stream.bound % instance.scale.grain, "search"))
