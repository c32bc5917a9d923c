"""The default strategy: cheap methods first, then rounds of growing effort, until plan meets bound.

Effort is counted in steps, not seconds, so the clock decides only where a solve is cut off.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from random import Random

from scheduler.bounds import conflict_bound, linear_bound
from scheduler.bounds.bound import Bound
from scheduler.bounds.conflicts import conflict_graph
from scheduler.bounds.energy import energy_bound
from scheduler.bounds.load import load_bound
from scheduler.budget import Budget
from scheduler.construct.groups import pinned_as, pinned_near
from scheduler.construct.listing import list_schedule
from scheduler.construct.rules import contention_ranking, first_schedules, tied_then_loose
from scheduler.incumbent import Incumbent
from scheduler.instance import Instance, Schedule
from scheduler.machine_classes import MachineClasses
from scheduler.ortools_loader import CP_SAT, LINEAR, ortools_ready
from scheduler.pools import needs_no_machines
from scheduler.search.annealing import PART_STEPS, Annealer
from scheduler.search.bin_completion import BinCompletion, OutOfStepsError
from scheduler.search.general import TABU, GeneralSearch, general_search
from scheduler.search.justification import justified
from scheduler.search.lookahead import Lookahead
from scheduler.search.packing import repack
from scheduler.search.polish import has_priorities, polish, preferred, promote
from scheduler.search.ranking import reranked

# The effort of the first round. Each takes some tens of milliseconds.
COOLING_STEPS = 200
PACKING_STEPS = 1000
BIN_STEPS = 200
RANKED_TESTS = 2000
CP_SAT_EFFORT = 0.01
GENERAL_TESTS = 20_000
"""How many tests the general search may schedule."""
GENERAL_EFFORT = 0.004
"""For CP-SAT, which then takes about as long as the general search beside it."""
LARGEST_GROWTH = 32
"""Effort doubles each round. Beyond this, fresh tries of a local search beat longer ones."""
LONGEST_COOLING = 16
"""The largest growth for annealing, whose steps cost more."""

SIDE_SHARE = 0.25
"""Of its effort, what the general search keeps where annealing or packing suits better."""
SEQUENCE_SHARE = 0.7
"""Beside another search, annealing is tried only if a clique takes this share of the bound."""
BIN_TESTS = 100
"""Tests up to which packing is exact. With more, local search has enough choice to pack well."""
WHOLE_MODEL_CHOICES = 1500
"""Tests times machines up to which CP-SAT gets the whole model."""
CLASS_MODEL_TESTS = 100
"""With peers or groups, classes count in place of machines, so the tests are capped too."""
POOLED_MODEL_TESTS = 300
"""The same, where the model needs no machines."""
TIMING_MODEL_TESTS = 60
"""Tied tests up to which CP-SAT can be expected to prove their sequence."""
PRIORITY_MODEL_TESTS = 30
PRIORITY_SHARE = 0.2
"""Of a time limit, what is kept for moving urgent tests forward."""
POLISH_RESERVE = 0.01
"""Of a time limit, what is kept for moving all tests forward when none has a priority."""
PRIORITY_EFFORT = 0.05
PROMOTED_TESTS = 100_000
"""Caps the tries at promoting a test times the number of tests, as each try times them all."""
POLISH_SHARE = 0.005
"""Of the makespan, what polishing may add to a solve that has no time limit."""
POLISH_SECONDS = (0.05, 2.0)


def auto(instance: Instance, budget: Budget, random: Random) -> Incumbent:
    """There is always a plan, however short the budget."""
    schedules = first_schedules(instance)
    best = Incumbent(instance, budget, load_bound(instance), next(schedules), "list scheduling")
    # A pass that cannot be interrupted, and writing the plan, take from half to all of the time so
    # far. A short contract has room only for the half.
    last_pass = max(budget.elapsed() / 2, min(budget.elapsed(), budget.left() / 5))
    share = PRIORITY_SHARE if has_priorities(instance) else POLISH_RESERVE
    budget.reserve(budget.left() * share + last_pass)
    while best.can_improve() and (schedule := next(schedules, None)):
        best.offer(schedule, "list scheduling")
    if best.can_improve():
        if instance.coupled:
            _search_coupled(best, random)
        elif general := general_search(instance, best.schedule, random):
            _search_general(best, general, random)
        else:
            _search(best, random)
    budget.reserve(last_pass)
    _finish(best, random)
    return best


def _search(best: Incumbent, random: Random) -> None:
    instance, budget = best.instance, best.budget
    conflicts = conflict_graph(instance)
    clique = conflict_bound(instance, conflicts, budget)
    best.prove(clique)
    if not best.can_improve():
        return
    annealer = Annealer(instance, random)
    if annealer.applies:
        annealer.begin(set(clique.tests), best.schedule, budget)
    if annealer.makespan < best.schedule.makespan:
        best.offer(annealer.schedule(), "sequencing")
    packer = BinCompletion(instance, random) if len(instance.duration) <= BIN_TESTS else None
    linear_done = False
    for number in count():
        growth = min(2**number, LARGEST_GROWTH)
        sequence_binds = _sequence(best, annealer, growth)
        if not sequence_binds or any(instance.predecessors):
            _rank_and_pack(best, growth, random)
            if packer:
                _complete_bins(best, packer, number, random)
        if best.can_improve() and not linear_done and ortools_ready(LINEAR, budget):
            best.prove(linear_bound(instance, conflicts, best.bound, budget))
            linear_done = True
        if best.can_improve() and number:
            _cp_sat(best, number, sequence_binds, random)
        if not best.can_improve():
            return


def _search_general(best: Incumbent, general: GeneralSearch, random: Random) -> None:
    """With `after` or shared capacities. The general search goes on whenever CP-SAT runs."""
    instance, budget = best.instance, best.budget
    conflicts = conflict_graph(instance)
    best.prove(energy_bound(instance, best.bound, best.can_improve))
    best.prove(clique := conflict_bound(instance, conflicts, budget))
    annealer = None
    if best.can_improve() and general.method != TABU and _mostly_a_sequence(best, clique):
        annealer = Annealer(instance, random)
        if annealer.applies:
            annealer.begin(set(clique.tests), best.schedule, budget)
    packs = instance.loose and len(instance.duration) <= BIN_TESTS
    packer = BinCompletion(instance, random) if packs else None
    packing_binds = instance.loose and best.bound.cause == "machines"
    ahead, linear_done = Lookahead(general.steps), False
    for number in count():
        growth = min(2**number, LARGEST_GROWTH)
        sequence_binds = bool(annealer and _sequence(best, annealer, growth))
        if best.can_improve():
            _rank_and_pack(best, growth if instance.loose else 1, random)
        share = SIDE_SHARE if sequence_binds or packing_binds else 1
        steps = int(share * GENERAL_TESTS * 2 ** min(number, 30) / general.step_cost) + 1
        for schedule in ahead.take(steps, best.can_improve):
            best.offer(schedule, general.method)
        if packer:
            _complete_bins(best, packer, number, random)
        if best.can_improve() and not linear_done and ortools_ready(LINEAR, budget):
            best.prove(linear_bound(instance, conflicts, best.bound, budget))
            linear_done = True
        if best.can_improve() and number:
            _cp_sat_beside(best, number, sequence_binds, random, ahead.step)
        if not best.can_improve():
            break
    if best.schedule.makespan > best.target:
        for schedule in ahead.uncounted():
            best.offer(schedule, general.method)


def _mostly_a_sequence(best: Incumbent, clique: Bound) -> bool:
    return clique.ticks >= SEQUENCE_SHARE * best.bound.ticks


def _search_coupled(best: Incumbent, random: Random) -> None:
    """With peers or groups. The local searches leave each group on its machine."""
    instance, budget = best.instance, best.budget
    conflicts = conflict_graph(instance)
    best.prove(clique := conflict_bound(instance, conflicts, budget))
    annealer = None
    if best.can_improve() and _mostly_a_sequence(best, clique):
        annealer = Annealer(instance, random)
        if annealer.applies:
            annealer.begin(set(clique.tests), best.schedule, budget)
    linear_done = False
    for number in count():
        growth = min(2**number, LARGEST_GROWTH)
        if annealer:
            _sequence(best, annealer, growth)
        if instance.group:
            _move_groups(best, growth, random)
        if best.can_improve():
            _justify(best, growth, random)
        if best.can_improve():
            _rank_and_pack(best, growth, random)
        if best.can_improve() and not linear_done and ortools_ready(LINEAR, budget):
            best.prove(linear_bound(instance, conflicts, best.bound, budget))
            linear_done = True
        if best.can_improve() and number:
            _cp_sat(best, number, False, random)
        if not best.can_improve():
            return


def _passes(instance: Instance, growth: int) -> int:
    """How often a local search may schedule all tests in one round."""
    tests = len(instance.duration)
    passes = RANKED_TESTS * growth // tests
    # A few coupled tests have few orders, and their proof is waiting for CP-SAT.
    return max(2, min(passes, tests * growth) if instance.coupled else passes)


def _justify(best: Incumbent, growth: int, random: Random) -> None:
    instance, budget = pinned_as(best.instance, best.schedule), best.budget
    go_on = budget.steps(_passes(instance, growth))
    for schedule in justified(instance, best.schedule, random, go_on, best.can_improve):
        best.offer(schedule, "justification")
        if not best.can_improve():
            return


def _move_groups(best: Incumbent, growth: int, random: Random) -> None:
    for _ in range(_passes(best.instance, growth) // 2):
        if not (
            best.can_improve() and (moved := pinned_near(best.instance, best.schedule, random))
        ):
            return
        schedule = tied_then_loose(moved, best.schedule.order())
        for each in (schedule, *reranked(moved, schedule, random, best.budget.steps(1))):
            best.offer(each, "moving groups")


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
        if best.can_improve():
            annealer.cool(steps, best.target, best.budget)
            if annealer.makespan < best.schedule.makespan:
                best.offer(annealer.schedule(), "sequencing")
    return annealer.makespan >= best.schedule.makespan


def _rank_and_pack(best: Incumbent, growth: int, random: Random) -> None:
    instance, budget = pinned_as(best.instance, best.schedule), best.budget
    latest, passes = best.schedule, _passes(instance, growth)
    for schedule in reranked(instance, best.schedule, random, budget.steps(passes)):
        best.offer(latest := schedule, "reranking")
        if not best.can_improve():
            return
    if not instance.loose:
        return
    # The gaps of the best schedule may admit no better packing, so another's are tried too.
    for schedule in (best.schedule, latest):
        go_on = budget.steps(PACKING_STEPS * growth)
        while best.can_improve():
            goal = (best.target + instance.scale.shorter(best.schedule.makespan)) // 2
            if not (packed := repack(instance, schedule, goal, random, go_on)):
                break
            best.offer(schedule := packed, "packing")


def _complete_bins(best: Incumbent, packer: BinCompletion, number: int, random: Random) -> None:
    """Pack machines exactly: a few times for a goal near the bound, then just below the best."""
    instance, scale = best.instance, best.instance.scale
    tries = [(share, BIN_STEPS) for share in (0, 0.5)] * min(2**number, LARGEST_GROWTH // 4)
    for share, steps in [*tries, (1, BIN_STEPS * 2 ** min(number + 1, 30))]:
        if not best.can_improve():
            return
        goal = best.target + int(share * (scale.shorter(best.schedule.makespan) - best.target))
        try:
            machine = packer.assign(goal, best.budget.steps(steps))
        except OutOfStepsError:
            continue
        if machine is None:
            best.prove(Bound((goal + 1) // scale.grain * scale.grain, "search"))
            continue
        pinned = replace(instance, eligible=[1 << each for each in machine])
        best.offer(schedule := list_schedule(pinned, contention_ranking(pinned)), "packing")
        if number and schedule.makespan > goal and ortools_ready(CP_SAT, best.budget):
            from scheduler.cpsat.improve import solve_on_machines

            solve_on_machines(best, machine, CP_SAT_EFFORT, random)


def _cp_sat(
    best: Incumbent,
    number: int,
    sequence_binds: bool,
    random: Random,
    meanwhile: Callable[[], None] | None = None,
) -> None:
    instance = best.instance
    small = _is_small(instance)
    timing = 0 < len(instance.tied) <= TIMING_MODEL_TESTS and not (small and instance.coupled)
    if (sequence_binds and not timing and not small) or not ortools_ready(CP_SAT, best.budget):
        return
    from scheduler.cpsat import improve

    effort = CP_SAT_EFFORT * 2 ** min(number, 30)
    steps = [(improve.solve_timing, effort)] if timing else []
    if small:
        steps.append((improve.solve_whole, effort / 2))
    elif not sequence_binds:
        steps += [(improve.solve_window, CP_SAT_EFFORT)] * min(2**number, LARGEST_GROWTH)
    for step, allowed in steps:
        if best.can_improve():
            step(best, allowed, random, meanwhile)


def _cp_sat_beside(
    best: Incumbent, number: int, binds: bool, random: Random, meanwhile: Callable[[], None]
) -> None:
    instance = best.instance
    if not _is_small(instance) or instance.loose:
        _cp_sat(best, number, binds, random, meanwhile)
    elif ortools_ready(CP_SAT, best.budget):
        from scheduler.cpsat.improve import solve_whole

        solve_whole(best, GENERAL_EFFORT * 2 ** min(number, 30), random, meanwhile)


def _is_small(instance: Instance) -> bool:
    if instance.coupled:
        tests = len(instance.duration)
        held = tests + sum(map(len, instance.peers.values()))
        choices = held * len(MachineClasses(instance).classes)
        return tests <= CLASS_MODEL_TESTS and choices <= WHOLE_MODEL_CHOICES
    if needs_no_machines(instance):
        return len(instance.duration) <= POOLED_MODEL_TESTS
    return sum(choice.bit_count() for choice in instance.eligible) <= WHOLE_MODEL_CHOICES


def _finish(best: Incumbent, random: Random) -> None:
    instance, budget = best.instance, best.budget
    least, most = POLISH_SECONDS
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
    if tests <= PRIORITY_MODEL_TESTS and ortools_ready(CP_SAT, budget):
        from scheduler.cpsat.improve import solve_priorities

        for schedule in solve_priorities(best, PRIORITY_EFFORT, random):
            keep(schedule)
