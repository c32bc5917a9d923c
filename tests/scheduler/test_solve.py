"""What a caller of `solve` can rely on."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations
from random import Random

import pytest

from scheduler import Machine, Problem, Resource, Test, check, solve
from scheduler.bounds import lower_bound
from scheduler.generator import generate
from scheduler.quick import quick_plan
from tests.harness.problems import FAMILIES, lab, paper_example

AMPLE = 100


def starts(plan):
    return {slot.name: slot.start for slot in plan.tests}


def ring(count, duration):
    """Each test shares a resource with the next, and the last with the first."""
    tests = (
        Test(f"t{n}", duration, resources={f"r{n}": 1, f"r{(n + 1) % count}": 1})
        for n in range(count)
    )
    return Problem(tuple(tests), lab(count), tuple(Resource(f"r{n}") for n in range(count)))


@pytest.mark.parametrize("strategy", ["auto", "tc-sched"])
def test_the_papers_example_is_proved_at_11(strategy):
    plan = solve(paper_example(), AMPLE, strategy=strategy)
    assert (plan.status, plan.makespan, plan.lower_bound) == ("optimal", 11, 11)
    assert check(paper_example(), plan) == []


def test_no_tests_make_an_empty_optimal_plan():
    for plan in (solve(Problem((), ())), quick_plan(Problem((), lab(1)))):
        assert (plan.status, plan.makespan, plan.tests) == ("optimal", 0, ())
    assert lower_bound(Problem((), ())) == 0


@pytest.mark.parametrize(
    ("tests", "words"),
    [
        (
            [Test(name, 3900, resources={"meter": 1}) for name in "ab"],
            "tests on meter take 2 h 10 min in sequence; more machines won't help",
        ),
        ([Test("a", 90), Test("b", 1)], "test a alone takes 1 min 30 s"),
        ([Test("a", 2), Test("b", 3, after=("a",))], "the chain a -> b takes 5 s"),
        ([Test(name, 2, ("m2",)) for name in "ab"], "tests that run only on m2 need 4 s"),
        ([Test(name, 2) for name in "abcd"], "the tests need 4 s on 3 machines"),
    ],
)
def test_the_plan_says_what_binds_it(tests, words):
    assert words in solve(Problem(tuple(tests), lab(3), (Resource("meter"),))).explanation


def test_tests_that_conflict_in_pairs_bound_the_plan_though_no_resource_does():
    plan = solve(ring(3, 10), AMPLE)
    assert plan.lower_bound == 30
    assert "3 tests that exclude each other" in plan.explanation


def test_the_linear_bound_beats_every_clique_on_an_odd_ring():
    assert lower_bound(ring(5, 10)) == 30  # 25, rounded up to the 10 s that all times share


def test_the_flow_bound_finds_an_overloaded_set_that_no_test_names():
    pairs = list(combinations(("m1", "m2", "m3"), 2)) * 4
    tests = tuple(Test(f"t{n}", 1, pair) for n, pair in enumerate(pairs))
    assert lower_bound(Problem(tests, lab(10))) == 4


def test_search_closes_the_gap_that_the_quick_plan_leaves_and_lists_its_steps():
    problem = generate(300, 20, 10, seed=2)
    plan = solve(problem, AMPLE)
    assert plan.status == "optimal"
    assert check(problem, plan) == []
    assert plan.makespan < quick_plan(problem).makespan
    makespans = [each.makespan for each in plan.improvements]
    assert makespans == sorted(set(makespans), reverse=True)
    assert makespans[-1] == plan.makespan
    assert plan.improvements[-1].seconds <= plan.solve_seconds
    assert solve(problem, AMPLE).tests == plan.tests


@pytest.mark.parametrize("busy_until", [0, 40])
def test_a_long_sequence_is_searched_as_blocks_down_to_its_bound(busy_until):
    problem = generate(900, 60, 7, seed=2)
    waiting = tuple(replace(machine, busy_until=busy_until) for machine in problem.machines)
    problem = replace(problem, machines=waiting)
    plan = solve(problem, AMPLE)
    assert check(problem, plan) == []
    assert (plan.status, plan.improvements[-1].method) == ("optimal", "sequencing")


def test_a_perfect_packing_is_found():
    problem = generate(60, 10, 0, seed=2)
    total = sum(test.duration for test in problem.tests)
    assert solve(problem, AMPLE).makespan == -(-total // 10)


@pytest.mark.parametrize("family", FAMILIES)
def test_auto_is_valid_and_never_loses_to_a_baseline(family):
    problem = family(120, 10, seed=1)
    with ThreadPoolExecutor() as pool:
        plan = pool.submit(solve, problem, 0.4).result()
    assert check(problem, plan) == []
    assert plan.makespan <= min(solve(problem, strategy=s).makespan for s in ("greedy", "random"))


def test_a_solve_that_is_stopped_or_has_no_time_still_gives_a_valid_plan():
    problem, stop = generate(500, 100, 10, seed=3), threading.Event()
    stop.set()
    for plan in (solve(problem, 10_000, stop=stop), solve(problem, 0)):
        assert plan.status == "feasible"
        assert len(plan.improvements) == 1
        assert check(problem, plan) == []


def test_tc_sched_with_no_time_is_unknown():
    plan = solve(paper_example(), 0, strategy="tc-sched")
    assert (plan.status, plan.tests, plan.lower_bound) == ("unknown", (), 11)


def test_tc_sched_has_a_plan_for_500_tests_under_a_short_contract():
    problem = generate(500, 100, 10, seed=0)
    plan = solve(problem, 1, strategy="tc-sched")
    assert plan.tests
    assert check(problem, plan) == []


def test_the_seed_changes_the_random_strategy():
    first, again, other = (solve(paper_example(), strategy="random", seed=s) for s in (1, 1, 2))
    assert first.tests == again.tests != other.tests


def test_greedy_takes_the_test_with_most_resources_first():
    tests = (Test("none", 9), Test("one", 1, (), {"a": 1}), Test("two", 1, (), {"a": 1, "b": 1}))
    plan = solve(Problem(tests, lab(1), (Resource("a"), Resource("b"))), strategy="greedy")
    assert [slot.name for slot in plan.tests] == ["two", "one", "none"]


def test_an_urgent_test_goes_first_where_that_is_free():
    problem = generate(100, 10, 3, seed=4)
    plain = solve(problem, AMPLE)
    last = plain.tests[-1].name
    tests = tuple(replace(test, priority=int(test.name == last)) for test in problem.tests)
    plan = solve(replace(problem, tests=tests), AMPLE)
    assert plan.makespan == plain.makespan
    assert starts(plan)[last] == 0


def test_an_urgent_test_waits_where_going_first_would_cost_makespan():
    tests = (Test("a", 1, ("m1",)), Test("b", 9, ("m2",), after=("a",)), Test("c", 5, ("m1",)))
    plan = solve(Problem((*tests[:2], replace(tests[2], priority=9)), lab(2)), AMPLE)
    assert (plan.makespan, starts(plan)["c"]) == (10, 1)


def test_among_equal_plans_resource_users_go_first():
    tests = (Test("plain", 9), Test("user", 1, resources={"meter": 1}))
    assert starts(solve(Problem(tests, lab(1), (Resource("meter"),)))) == {"user": 0, "plain": 1}


def test_busy_machines_and_units_are_waited_for():
    problem = Problem(
        (Test("a", 1, resources={"licence": 2}), Test("b", 1, ("m1",)), Test("c", 1, not_before=7)),
        (Machine("m1", busy_until=2.5), Machine("m2")),
        (Resource("licence", 3, busy_until=(9, 4)),),
    )
    assert starts(solve(problem, AMPLE)) == {"a": 4, "b": 2.5, "c": 7}


def test_whole_seconds_stay_whole_beside_tests_of_no_duration():
    tests = (Test("a", 0), Test("b", 3, after=("a",)), Test("c", 0, after=("b",)), Test("d", 4))
    plan = solve(Problem(tests, lab(1)))
    assert (plan.status, plan.makespan) == ("optimal", 7)
    assert set(starts(plan).values()) <= {0, 3, 4, 7}


def test_a_quick_plan_loads_neither_ortools_nor_numpy():
    code = (
        "import sys, scheduler.quick, scheduler.generator as g;"
        "scheduler.quick.quick_plan(g.generate(50, 5, 10, 0));"
        "print({'ortools', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def under_way(seed):
    """A replan: measured durations, busy machines and units, and a little of everything else."""
    random = Random(seed)
    problem = generate(random.choice((15, 60, 260)), random.choice((2, 6, 20)), 6, seed)
    links, noisy = random.choice((0, 0.1, 0.8)), seed % 2

    def wait():
        return random.choice((0, 0, 500)) * random.random() if noisy else random.choice((0, 70))

    tests = tuple(
        replace(
            test,
            duration=test.duration * (random.random() if noisy else random.random() > 0.05),
            after=(f"t{random.randint(1, n)}",) if n and random.random() < links else (),
            priority=random.randint(0, 2) if seed % 3 == 0 else 0,
            not_before=wait() if random.random() < 0.1 else 0,
        )
        for n, test in enumerate(problem.tests)
    )
    machines = tuple(replace(machine, busy_until=wait()) for machine in problem.machines)
    resources = tuple(
        Resource(each.name, random.choice((1, 1, 1, 2)), (wait(),)) for each in problem.resources
    )
    return Problem(tests, machines, resources)


@pytest.mark.parametrize("seed", range(12))
def test_a_replan_is_valid_and_no_bound_exceeds_it(seed):
    problem = under_way(seed)
    plan, quick = solve(problem, 0.3, seed=seed), quick_plan(problem)
    assert check(problem, plan) == check(problem, quick) == []
    assert max(lower_bound(problem), quick.lower_bound) <= plan.makespan + 1e-6
