"""What `auto` asks of CP-SAT. `effort` is in CP-SAT's deterministic seconds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr, LinearExprT

from scheduler.bounds.bound import Bound
from scheduler.construct.filling import fill
from scheduler.construct.placing import justify, place_tied
from scheduler.cpsat.class_model import add_classes
from scheduler.cpsat.model import (
    Choices,
    Starts,
    add_hinted_choices,
    add_loads,
    add_machine,
    add_pinned,
    add_starts,
    add_timing,
    break_symmetry,
)
from scheduler.cpsat.solution_stream import SolutionStream, T, Values
from scheduler.incumbent import Incumbent
from scheduler.instance import Instance, Schedule
from scheduler.pools import needs_no_machines, on_any_machines

WINDOW_TESTS = (10, 24)
WINDOW_REACH = 400
"""A window lies among this many last tests, since all that follow it are in its model."""
WINDOW_MACHINES = 8
"""How many machines a test in a window may move to."""
FINE_TICKS = 10**9
"""A plan of more ticks than this has measured durations."""

Reader = Callable[[Values], Schedule]
Work = Callable[[], None] | None
"""What to do on this core while CP-SAT runs on another."""


def solve_whole(best: Incumbent, effort: float, random: Random, meanwhile: Work = None) -> None:
    """Search the complete model, for a plan and a proof."""
    model, makespan, _, read = _whole_model(best, best.bound.ticks)
    model.minimize(makespan)
    stream = _stream(best, read, effort, random)
    for schedule in stream.solutions(model, best.budget, meanwhile):
        best.offer(schedule, "cp-sat")
    _prove(best, stream.bound)


def solve_on_machines(best: Incumbent, machine: list[int], effort: float, random: Random) -> None:
    """Look for a shorter schedule in which each test runs on its given machine."""
    instance, model = best.instance, CpModel()
    horizon = instance.scale.shorter(best.schedule.makespan)
    if max(map(sum, zip(instance.head, instance.duration, instance.tail, strict=True))) > horizon:
        return
    loads = list(instance.machine_free)
    for test, each in enumerate(machine):
        loads[each] += instance.duration[test]
    least = max(best.target, *(loads[each] for each in machine))
    makespan = model.new_int_var(min(least, horizon), horizon, "")
    start = add_starts(model, instance, range(len(machine)), 0, horizon)
    add_timing(model, instance, start, makespan)
    add_pinned(model, instance, start, dict(enumerate(machine)))
    model.minimize(makespan)
    reader = schedule_reader(instance, replace(best.schedule, machine=machine), start, {})
    for schedule in _stream(best, reader, effort, random).solutions(model, best.budget):
        best.offer(schedule, "cp-sat packing")


def solve_timing(best: Incumbent, effort: float, random: Random, meanwhile: Work = None) -> None:
    """Bound the makespan by timing the tied tests, with no regard to which machine runs them."""
    instance, model, old = best.instance, CpModel(), best.schedule
    makespan = _makespan(model, best, best.bound.ticks)
    start = add_starts(model, instance, instance.tied, 0, old.makespan)
    add_timing(model, instance, start, makespan)
    pinned = [test for test in start if instance.eligible[test].bit_count() == 1]
    add_pinned(model, instance, start, {test: old.machine[test] for test in pinned})
    _hint_starts(model, start, old)
    model.minimize(makespan)
    tests = range(len(old.start))
    stream = _stream(
        best, lambda value: [value(start.get(test, 0)) for test in tests], effort, random
    )
    for times in stream.solutions(model, best.budget, meanwhile):
        best.offer(fill(instance, place_tied(instance, times)), "cp-sat")
    _prove(best, stream.bound)


def solve_window(best: Incumbent, effort: float, random: Random, meanwhile: Work = None) -> None:
    """Replan some consecutive tests. Earlier ones stay; later ones all shift by one amount."""
    instance, model, old = best.instance, CpModel(), best.schedule
    order, size = old.order(), random.randint(*WINDOW_TESTS)
    last = max(0, len(order) - size)
    first = last if random.random() < 0.3 else random.randint(max(0, last - WINDOW_REACH), last)
    window, later = order[first : first + size], order[first + size :]
    opening = old.start[window[0]]

    makespan = _makespan(model, best, best.bound.ticks)
    room = min((old.start[test] - max(opening, instance.head[test]) for test in later), default=0)
    shift = model.new_int_var(0, room, "")
    model.add_hint(shift, 0)
    free = add_starts(model, instance, window, opening, old.makespan)
    _hint_starts(model, free, old)
    start: dict[int, LinearExprT] = {
        **{t: old.start[t] for t in order[:first] if old.start[t] + instance.duration[t] > opening},
        **free,
        **{test: old.start[test] - shift for test in later},
    }
    add_timing(model, instance, start, makespan)
    model.minimize(makespan)
    if instance.coupled:
        read = add_classes(model, instance, start, window, old)
    else:
        read = _add_window_machines(model, instance, start, window, old, random)
    for schedule in _stream(best, read, effort, random).solutions(model, best.budget, meanwhile):
        best.offer(schedule, "cp-sat window")


def _add_window_machines(
    model: CpModel,
    instance: Instance,
    start: Starts,
    window: list[int],
    old: Schedule,
    random: Random,
) -> Reader:
    count = len(instance.machine_free)
    spare = sum(1 << each for each in random.sample(range(count), min(count, WINDOW_MACHINES)))
    eligible = {test: 1 << old.machine[test] for test in start}
    eligible |= {test: eligible[test] | instance.eligible[test] & spare for test in window}
    choices = add_hinted_choices(model, eligible, old.machine)
    for machine in range(count):
        add_machine(model, instance, machine, start, choices)
    return schedule_reader(instance, old, start, choices)


def solve_priorities(best: Incumbent, effort: float, random: Random) -> Iterator[Schedule]:
    """Schedules that are no longer than the best, and that start urgent tests ever earlier."""
    model, _, start, read = _whole_model(best, best.schedule.makespan)
    priorities = [test.priority for test in best.instance.problem.tests]
    levels = sorted(set(priorities))
    weights = [levels.index(priority) ** 2 for priority in priorities]
    model.minimize(LinearExpr.weighted_sum(list(start.values()), weights))
    stream = _stream(best, read, effort, random)
    return stream.solutions(model, best.budget)


def schedule_reader(instance: Instance, old: Schedule, start: Starts, choices: Choices) -> Reader:
    """Reads a solution, with `old` for the tests outside the model, and removes every wait."""

    def read(value: Values) -> Schedule:
        order = sorted(range(len(old.start)), key=lambda t: value(start.get(t, old.start[t])))
        return justify(instance, order, _machines(value, choices, old.machine), {})

    return read


def _whole_model(best: Incumbent, least: int) -> tuple[CpModel, IntVar, dict[int, IntVar], Reader]:
    instance, model, old = best.instance, CpModel(), best.schedule
    makespan = _makespan(model, best, least)
    start = add_starts(model, instance, range(len(old.start)), 0, _horizon(best))
    _hint_starts(model, start, old)
    if instance.coupled:
        add_timing(model, instance, start, makespan)
        return model, makespan, start, add_classes(model, instance, start, start, old)
    if needs_no_machines(instance):
        add_timing(model, instance, start, makespan)
        return model, makespan, start, _pooled_reader(instance, start)
    eligible, hint = break_symmetry(instance, old.machine)
    choices = add_hinted_choices(model, dict(enumerate(eligible)), hint)
    add_timing(model, instance, start, makespan)
    for machine in range(len(instance.machine_free)):
        add_machine(model, instance, machine, start, choices)
    add_loads(model, instance, choices, makespan)
    return model, makespan, start, schedule_reader(instance, old, start, choices)


def _pooled_reader(instance: Instance, start: Starts) -> Reader:
    def read(value: Values) -> Schedule:
        found = on_any_machines(instance, [value(each) for each in start.values()], start)
        return justify(instance, found.order(), found.machine, {})

    return read


def _horizon(best: Incumbent) -> int:
    """The last tick that is still the best makespan in seconds."""
    return best.instance.scale.round_up(best.schedule.makespan + 1) - 1


def _makespan(model: CpModel, best: Incumbent, least: int) -> IntVar:
    """Its domain starts at the target, so that CP-SAT stops on reaching it."""
    floor = min(max(least, best.target), best.schedule.makespan)
    makespan = model.new_int_var(floor, _horizon(best), "")
    model.add_hint(makespan, best.schedule.makespan)
    return makespan


def _hint_starts(model: CpModel, start: dict[int, IntVar], old: Schedule) -> None:
    for test, variable in start.items():
        model.add_hint(variable, old.start[test])


def _machines(value: Values, choices: Choices, old: list[int]) -> list[int]:
    machine = list(old)
    for test, choice in choices.items():
        machine[test] = next(each for each, chosen in choice.items() if value(chosen))
    return machine


def _stream(
    best: Incumbent, read: Callable[[Values], T], effort: float, random: Random
) -> SolutionStream[T]:
    instance = best.instance
    fine = instance.coupled or best.schedule.makespan > FINE_TICKS
    return SolutionStream(
        read,
        max_deterministic_time=effort,
        random_seed=random.getrandbits(31),
        linearization_level=0,
        cp_model_probing_level=0,
        # Without branching on which test goes first, a cumulative can be searched tick by tick.
        use_dynamic_precedence_in_cumulative=fine,
        use_dynamic_precedence_in_disjunctive=fine,
    )


def _prove(best: Incumbent, ticks: int) -> None:
    """A bound no higher than the target may be only the floor of the makespan's domain."""
    if ticks > best.target:
        best.prove(Bound(ticks - ticks % best.instance.scale.grain, "search"))
