"""The default strategy: cheap methods first, then rounds of growing effort, until plan meets bound.

Effort is counted in steps, not seconds, so the clock decides only where a solve is cut off.
"""

import math
from dataclasses import replace
from itertools import count
from random import Random

from scheduler import engines
from scheduler.bounds import conflict_bound, linear_bound
from scheduler.bounds.bound import Bound
from scheduler.bounds.conflicts import conflict_graph
from scheduler.bounds.load import load_bound
from scheduler.budget import Budget
from scheduler.construct.listing import list_schedule
from scheduler.construct.rules import contention_ranking, first_schedules
from scheduler.incumbent import Incumbent
from scheduler.instance import Instance, Schedule
from scheduler.search.annealing import PART_STEPS, Annealer
from scheduler.search.packing import repack
from scheduler.search.polish import has_priorities, polish, preferred, promote
from scheduler.search.ranking import reranked
from scheduler.search.sharing import OutOfStepsError, Sharing

# The effort of the first round. Each takes some tens of milliseconds.
COOLING_STEPS = 200
PACKING_STEPS = 1000
SHARING_STEPS = 200
RANKED_TESTS = 2000
CP_SAT_EFFORT = 0.01
LARGEST_GROWTH = 32
"""Effort doubles each round. Beyond this, fresh tries of a local search beat longer ones."""
LONGEST_COOLING = 16
"""The same for annealing, whose steps cost more."""

SHARED_TESTS = 100
"""Tests up to which packing is exact. With more, local search has enough choice to pack well."""
WHOLE_MODEL_CHOICES = 1500
"""Tests times machines up to which CP-SAT gets the whole model."""
TIMING_MODEL_TESTS = 60
"""Tied tests up to which CP-SAT can be expected to prove their sequence."""
PRIORITY_MODEL_TESTS = 30
PRIORITY_SHARE = 0.2
"""Of a time limit, what is kept for moving urgent tests forward."""
POLISH_RESERVE = 0.01
"""The same with no priorities, for moving all tests forward."""
PRIORITY_EFFORT = 0.05
PROMOTED_TESTS = 100_000
"""Tries times tests."""
POLISH_SHARE = 0.005
"""Of the makespan, what polishing may add to a solve that has no time limit."""
POLISH_SECONDS = (0.05, 2.0)


def auto(instance: Instance, budget: Budget, random: Random) -> Incumbent:
    """There is always a plan, however short the budget."""
    schedules = first_schedules(instance)
    best = Incumbent(instance, budget, load_bound(instance), next(schedules), "list scheduling")
    # A pass that cannot be interrupted, and writing the plan, take about half of the time so far.
    share = PRIORITY_SHARE if has_priorities(instance) else POLISH_RESERVE
    budget.reserve(budget.left() * share + budget.elapsed() / 2)
    while best.open() and (schedule := next(schedules, None)):
        best.offer(schedule, "list scheduling")
    if best.open():
        _search(best, random)
    _finish(best, random)
    return best


def _search(best: Incumbent, random: Random) -> None:
    instance, budget = best.instance, best.budget
    conflicts = conflict_graph(instance)
    clique = conflict_bound(instance, conflicts, budget)
    best.prove(clique)
    if not best.open():
        return
    annealer = Annealer(instance, random)
    if annealer.applies:
        annealer.begin(set(clique.tests), best.schedule, budget)
    if annealer.makespan < best.schedule.makespan:
        best.offer(annealer.schedule(), "sequencing")
    sharing = Sharing(instance, random) if len(instance.duration) <= SHARED_TESTS else None
    linear_done = False
    for number in count():
        growth = min(2**number, LARGEST_GROWTH)
        sequence_binds = _sequence(best, annealer, growth)
        if not sequence_binds or any(instance.predecessors):
            _rank_and_pack(best, growth, random)
            if sharing:
                _share(best, sharing, number, random)
        if best.open() and not linear_done and engines.available(engines.LINEAR, budget):
            best.prove(linear_bound(instance, conflicts, best.bound, budget))
            linear_done = True
        if best.open() and number:
            _cp_sat(best, number, sequence_binds, random)
        if not best.open():
            return


def _sequence(best: Incumbent, annealer: Annealer, growth: int) -> bool:
    """Anneal the tied tests. True if their sequence alone is as long as the best schedule."""
    if annealer.makespan == math.inf:
        return False
    if annealer.makespan >= best.schedule.makespan:
        coolings = [COOLING_STEPS * min(growth, LONGEST_COOLING)]
    else:
        # The order is short enough, but does not suit the machines. One like it may.
        coolings = [PART_STEPS] * growth
    for steps in coolings:
        if best.open():
            annealer.cool(steps, best.target, best.budget)
            if annealer.makespan < best.schedule.makespan:
                best.offer(annealer.schedule(), "sequencing")
    return annealer.makespan >= best.schedule.makespan


def _rank_and_pack(best: Incumbent, growth: int, random: Random) -> None:
    instance, budget = best.instance, best.budget
    passes = max(2, RANKED_TESTS * growth // len(instance.duration))
    latest = best.schedule
    for schedule in reranked(instance, best.schedule, random, budget.steps(passes)):
        best.offer(latest := schedule, "reranking")
        if not best.open():
            return
    if not instance.loose:
        return
    # The gaps of the best schedule may admit no better packing, so another's are tried too.
    for schedule in (best.schedule, latest):
        go_on = budget.steps(PACKING_STEPS * growth)
        while best.open():
            goal = (best.target + instance.scale.shorter(best.schedule.makespan)) // 2
            if not (packed := repack(instance, schedule, goal, random, go_on)):
                break
            best.offer(schedule := packed, "packing")


def _share(best: Incumbent, sharing: Sharing, number: int, random: Random) -> None:
    """Ask how little the machines' loads allow: a few times far below the best, then just below."""
    instance, scale = best.instance, best.instance.scale
    tries = [(share, SHARING_STEPS) for share in (0, 0.5)] * min(2**number, LARGEST_GROWTH // 4)
    for share, steps in [*tries, (1, SHARING_STEPS * 2 ** min(number + 1, 30))]:
        if not best.open():
            return
        goal = best.target + int(share * (scale.shorter(best.schedule.makespan) - best.target))
        try:
            machine = sharing.share_out(goal, best.budget.steps(steps))
        except OutOfStepsError:
            continue
        if machine is None:
            best.prove(Bound((goal + 1) // scale.grain * scale.grain, "search"))
            continue
        pinned = replace(instance, eligible=[1 << each for each in machine])
        best.offer(schedule := list_schedule(pinned, contention_ranking(pinned)), "packing")
        if number and schedule.makespan > goal and engines.available(engines.CP_SAT, best.budget):
            from scheduler.cpsat.improve import solve_on_machines

            solve_on_machines(best, machine, CP_SAT_EFFORT, random)


def _cp_sat(best: Incumbent, number: int, sequence_binds: bool, random: Random) -> None:
    instance = best.instance
    small = _is_small(instance)
    timing = 0 < len(instance.tied) <= TIMING_MODEL_TESTS
    if (sequence_binds and not timing and not small) or not engines.available(
        engines.CP_SAT, best.budget
    ):
        return
    from scheduler.cpsat import improve

    effort = CP_SAT_EFFORT * 2 ** min(number, 30)
    steps = [(improve.solve_timing, effort)] if timing else []
    if small:
        steps.append((improve.solve_whole, effort / 2))
    elif not sequence_binds:
        steps += [(improve.solve_window, CP_SAT_EFFORT)] * min(2**number, LARGEST_GROWTH)
    for step, allowed in steps:
        if best.open():
            step(best, allowed, random)


def _is_small(instance: Instance) -> bool:
    return sum(choice.bit_count() for choice in instance.eligible) <= WHOLE_MODEL_CHOICES


def _finish(best: Incumbent, random: Random) -> None:
    instance, budget = best.instance, best.budget
    least, most = POLISH_SECONDS
    budget.reserve(0)
    budget.allow(min(most, least + POLISH_SHARE * instance.scale.seconds(best.schedule.makespan)))

    def keep(schedule: Schedule) -> None:
        chosen = preferred(instance, best.schedule, schedule)
        best.offer(chosen, "polishing")
        best.schedule = chosen

    keep(polish(instance, best.schedule, lambda: budget.left() > 0))
    if not has_priorities(instance):
        return
    tests = len(instance.duration)
    keep(promote(instance, best.schedule, budget.steps(PROMOTED_TESTS // tests)))
    if tests <= PRIORITY_MODEL_TESTS and engines.available(engines.CP_SAT, budget):
        from scheduler.cpsat.improve import solve_priorities

        for schedule in solve_priorities(best, PRIORITY_EFFORT, random):
            keep(schedule)
