"""On tiny problems with every feature on, compare with the optimum found by trying everything."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, islice, product
from random import Random

import pytest

from scheduler import Machine, Problem, Resource, Role, Test, check, ortools_loader, solve
from scheduler.bounds import lower_bound
from scheduler.bounds.bound import Bound
from scheduler.bounds.energy import energy_bound
from scheduler.bounds.load import load_bound
from scheduler.budget import Budget
from scheduler.construct.baselines import at_random
from scheduler.eligibility import narrow
from scheduler.incumbent import Incumbent
from scheduler.instance import compile_problem
from scheduler.plan_builder import plan_of
from scheduler.quick import quick_plan
from scheduler.search.bin_completion import BinCompletion
from scheduler.search.general import general_search

TIMES = {
    "whole": lambda random: random.randint(1, 9),
    "with zeros": lambda random: random.choice((0, 0, 2, 4, 6, 10)),
    "ms to hours": lambda random: random.choice((0.001, 0.25, 1.7, 90, 3600.5, 14400)),
    "any float": lambda random: random.choice((0, 1e-9, 1, 1, 1, 1000)) * random.random(),
}
NOISE = 1e-9
"""Seconds. What adding floats of up to an hour or so may be off by."""


def tiny(seed, time):
    random = Random(seed)

    def wait():
        return time(random) if random.random() < 0.2 else 0

    machines = tuple(Machine(f"m{n}", wait()) for n in range(random.randint(1, 3)))
    resources = []
    for n in range(random.randint(0, 3)):
        capacity = random.choice((1, 1, 1, 2, 3, 5))
        resources.append(Resource(f"r{n}", capacity, tuple(wait() for _ in range(capacity))))
    tests = [
        Test(
            f"t{n}",
            time(random),
            tuple(machine.name for machine in machines if random.random() < 0.25),
            {r.name: random.randint(1, r.capacity) for r in resources if random.random() < 0.4},
            tuple(f"t{earlier}" for earlier in range(n) if random.random() < 0.1),
            random.choice((0, 0, 0, 1, -1)),
            wait(),
        )
        for n in range(random.randint(2, 6))
    ]
    random.shuffle(tests)
    return Problem(tuple(tests), machines, tuple(resources))


def tiny_with_peers(seed, time):
    """Peers, groups and wired resources too. Some of these problems have no plan."""
    random, problem = Random(f"peers {seed}"), tiny(seed, time)
    extra = (Machine(f"x{n}") for n in range(random.randint(1, 2)))
    machines = (*problem.machines, *extra)[:4]

    def some(share):
        chosen = [machine.name for machine in machines if random.random() < 0.7]
        return tuple(chosen) if random.random() < share else ()

    def roles():
        counts = random.choice(((), (), (1,), (1,), (1,), (2,), (1, 1)))
        return {f"p{n}": Role(some(0.5), count) for n, count in enumerate(counts)}

    names = {test.name for test in problem.tests[:5]}
    tests = tuple(
        replace(
            test,
            machines=some(0.4),
            after=tuple(name for name in test.after if name in names),
            group=random.choice((None, None, None, "g", "g", "h")),
            peers=roles(),
        )
        for test in problem.tests[:5]
    )
    resources = tuple(replace(each, machines=some(0.4)) for each in problem.resources)
    return Problem(tests, machines, resources)


def tiny_with_order(seed, time, shape):
    """Much `after`, and what the shape says is scarce."""
    random, problem = Random(f"order {seed}"), tiny(seed, time)
    machines, resources, tests = problem.machines, problem.resources, []
    if shape == "instruments":
        machines = (*machines, *(Machine(f"x{n}") for n in range(len(problem.tests))))
        resources = (Resource("a", 1, (time(random),)), Resource("b", 1, (0,)))
    for test in problem.tests:
        uses = {"machines": {}, "instruments": {random.choice("ab"): 1}}.get(shape, test.resources)
        after = tuple(each.name for each in tests if random.random() < 0.3 or len(tests) == 1)
        where = test.machines if shape in ("machines", "both") else ()
        tests.append(replace(test, machines=where, resources=uses, after=after))
    return Problem(tuple(tests), machines, resources)


def placements(problem, test):
    """Every main machine, with every set of machines that the test can hold from there."""
    lab = [machine.name for machine in problem.machines]
    wired = [each.machines or lab for each in problem.resources if each.name in test.resources]
    mains = set(test.machines or lab).intersection(*wired)
    roles = [combinations(role.machines or lab, role.count) for role in test.peers.values()]
    held = [(main, *sum(peers, ())) for main, *peers in product(mains, *roles)]
    return {(names[0], frozenset(names)) for names in held if len(set(names)) == len(names)}


def optimum(problem):
    """Try every order of starts and all machines, in exact arithmetic. Infinite with no plan."""
    times = [time for test in problem.tests for time in (test.duration, test.not_before)]
    times += [machine.busy_until for machine in problem.machines]
    times += [time for resource in problem.resources for time in resource.busy_until]
    scale = math.lcm(*(Fraction(time).denominator for time in times))
    exact = {time: int(Fraction(time) * scale) for time in times}
    ways = {test.name: placements(problem, test) for test in problem.tests}
    if not all(ways.values()):
        return math.inf
    best, seen = math.inf, set()

    def extend(ends, now, machines, units, groups):
        nonlocal best
        makespan = max(ends.values(), default=0)
        if makespan >= best:
            return
        state = repr((sorted(ends.items()), now, machines, units, sorted(groups.items())))
        if state in seen:
            return
        seen.add(state)
        if len(ends) == len(problem.tests):
            best = makespan
        for test in problem.tests:
            if test.name in ends or not all(name in ends for name in test.after):
                continue
            ready = max(
                now,
                exact[test.not_before],
                *(ends[name] for name in test.after),
                *(units[name][count - 1] for name, count in test.resources.items()),
            )
            for main, held in ways[test.name]:
                if test.group and groups.get(test.group, main) != main:
                    continue
                start = max(ready, *(machines[name] for name in held))
                end = start + exact[test.duration]
                taken = {r: sorted(units[r][n:] + [end] * n) for r, n in test.resources.items()}
                busy = machines | dict.fromkeys(held, end)
                pinned = groups | {test.group: main} if test.group else groups
                extend({**ends, test.name: end}, start, busy, units | taken, pinned)

    extend(
        {},
        0,
        {machine.name: exact[machine.busy_until] for machine in problem.machines},
        {each.name: sorted(exact[time] for time in each.busy_until) for each in problem.resources},
        {},
    )
    return best / scale


def assert_sound(problem, plan, best):
    assert check(problem, plan) == []
    assert plan.lower_bound <= best + NOISE
    assert plan.makespan >= best - NOISE


def assert_optimal(problem, plan, best):
    assert_sound(problem, plan, best)
    assert plan.status == "optimal"
    assert plan.makespan == pytest.approx(best, abs=NOISE)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("seed", range(40))
def test_every_strategy_is_valid_every_bound_true_and_auto_optimal(kind, seed):
    problem = tiny(f"{kind} {seed}", TIMES[kind])
    best = optimum(problem)
    assert lower_bound(problem) <= best + NOISE
    assert_sound(problem, quick_plan(problem), best)
    for strategy in ("greedy", "random"):
        assert_sound(problem, solve(problem, strategy=strategy, seed=seed), best)
    assert_optimal(problem, solve(problem, 100, seed=seed), best)
    if kind in ("whole", "with zeros"):
        assert_optimal(problem, solve(problem, 100, strategy="tc-sched"), best)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("seed", range(30))
def test_with_peers_groups_and_wiring_plans_are_valid_and_refusals_true(kind, seed):
    problem = tiny_with_peers(f"{kind} {seed}", TIMES[kind])
    best = optimum(problem)
    if best == math.inf:
        assert solve(problem).status == quick_plan(problem).status == "infeasible"
        return
    assert lower_bound(problem) <= best + NOISE
    assert_sound(problem, quick_plan(problem), best)
    for strategy in ("greedy", "random"):
        assert_sound(problem, solve(problem, strategy=strategy, seed=seed), best)
    assert_optimal(problem, solve(problem, 100, seed=seed), best)


@pytest.mark.parametrize("seed", [253, 567, 677, 807, 1861])
def test_a_proof_with_peers_does_not_go_tick_by_tick_through_measured_durations(seed):
    problem = tiny_with_peers(f"z{seed}", TIMES["any float"])
    assert_optimal(problem, solve(problem, 100, seed=seed), optimum(problem))


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("seed", range(15))
def test_each_cp_sat_model_is_sound_from_a_poor_start(kind, seed):
    ortools_loader.preload()
    from scheduler.cpsat import improve

    problem = tiny(f"models {kind} {seed}", TIMES[kind])
    best, instance, random = optimum(problem), compile_problem(problem), Random(seed)
    poor, no_bound = at_random(instance, random), replace(load_bound(instance), ticks=0)
    for step in (improve.solve_timing, improve.solve_window):
        incumbent = Incumbent(instance, Budget(100), no_bound, poor, "random")
        step(incumbent, 1, random)
        assert_sound(problem, incumbent.plan(), best)
    incumbent = Incumbent(instance, Budget(100), no_bound, poor, "random")
    improve.solve_on_machines(incumbent, poor.machine, 1, random)
    assert_sound(problem, incumbent.plan(), best)
    improve.solve_whole(incumbent, 10, random)
    assert_optimal(problem, incumbent.plan(), best)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("seed", range(15))
def test_each_cp_sat_model_with_peers_and_groups_is_sound_from_a_poor_start(kind, seed):
    ortools_loader.preload()
    from scheduler.cpsat import improve

    problems = (tiny_with_peers(f"models {kind} {seed} {n}", TIMES[kind]) for n in range(100))
    problem = next(each for each in problems if not narrow(each)[1])
    best, instance, random = optimum(problem), compile_problem(narrow(problem)[0]), Random(seed)
    poor, no_bound = at_random(instance, random), replace(load_bound(instance), ticks=0)
    for step in (improve.solve_timing, improve.solve_window, improve.solve_whole):
        incumbent = Incumbent(instance, Budget(100), no_bound, poor, "random")
        step(incumbent, 10, random)
        assert_sound(problem, incumbent.plan(), best)
    assert_optimal(problem, incumbent.plan(), best)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("shape", ["machines", "instruments", "capacities", "both"])
@pytest.mark.parametrize("seed", range(6))
def test_with_much_order_the_energy_bound_is_true_and_each_search_sound(kind, shape, seed):
    problem = tiny_with_order(f"{kind} {shape} {seed}", TIMES[kind], shape)
    # Spare machines change nothing, and would make trying everything slow.
    apart = [replace(test, machines=(f"x{n}",)) for n, test in enumerate(problem.tests)]
    best = optimum(replace(problem, tests=tuple(apart)) if shape == "instruments" else problem)
    instance, random = compile_problem(problem), Random(seed)
    schedule = at_random(instance, random)
    for known in (Bound(0, "search"), load_bound(instance)):
        bound = energy_bound(instance, known, lambda: True)
        assert instance.scale.bound_seconds(bound.ticks) <= best + NOISE
    for found in filter(None, islice(general_search(instance, schedule, random).steps, 100)):
        assert_sound(problem, plan_of(instance, found, bound), best)
    assert_optimal(problem, solve(problem, 100, seed=seed), best)


@pytest.mark.parametrize("seed", range(60))
def test_exact_packing_says_no_just_below_the_best_loads_and_yes_at_them(seed):
    random = Random(seed)
    machines = tuple(Machine(f"m{n}", random.choice((0, 0, 0, 7))) for n in range(3))
    tests = tuple(
        Test(
            f"t{n}", random.randint(1, 30), tuple(m.name for m in machines if random.random() < 0.2)
        )
        for n in range(7)
    )
    instance = compile_problem(Problem(tests, machines))

    def longest(choice):
        loads = list(instance.machine_free)
        for machine, duration in zip(choice, instance.duration, strict=True):
            loads[machine] += duration
        return max(loads[machine] for machine in choice)

    ways = list(product(*([m for m in range(3) if bits >> m & 1] for bits in instance.eligible)))
    best = min(map(longest, ways))
    packer = BinCompletion(instance, random)
    assert packer.assign(best - 1, lambda: True) is None
    found = packer.assign(best, lambda: True)
    assert tuple(found) in ways
    assert longest(found) == best
