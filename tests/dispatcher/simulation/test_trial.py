"""Every policy in virtual time."""

import math
import random
from dataclasses import replace
from statistics import fmean, stdev

import pytest

from dispatcher.simulation.trial import BASELINES, simulate, with_noise
from scheduler import Machine, Problem, Resource, Role, Test, check
from scheduler.generator import generate, generate_with_peers
from scheduler.quick import quick_plan
from tests.harness.virtual_lab import random_tests, with_peers_and_groups


def quickly(problem, seconds):
    return quick_plan(problem)


def random_problem(seed):
    rng = random.Random(seed)
    machines = [f"m{number}" for number in range(rng.randint(1, 5))]
    capacities = {f"r{number}": rng.choice([1, 1, 3]) for number in range(rng.randint(0, 3))}
    return Problem(
        tuple(random_tests(rng, rng.randint(1, 25), machines, capacities)),
        tuple(map(Machine, machines)),
        tuple(Resource(*item) for item in capacities.items()),
    )


@pytest.mark.parametrize("policy", ["adaptive", *BASELINES])
def test_schedules_pass_the_checker_against_the_true_durations(policy):
    for seed in range(40):
        problem = random_problem(seed)
        true = with_noise(problem, seed % 4 * 0.2, seed)
        assert check(true, simulate(problem, true, policy, quickly)) == [], seed


@pytest.mark.parametrize("policy", ["adaptive", *BASELINES])
def test_schedules_with_peers_groups_and_wiring_pass_the_checker(policy):
    for seed in range(30):
        problem = random_problem(seed)
        wiring = tuple(machine.name for machine in problem.machines[1:])
        resources = tuple(replace(each, machines=wiring) for each in problem.resources)
        problem = with_peers_and_groups(random.Random(seed), replace(problem, resources=resources))
        true = with_noise(problem, seed % 4 * 0.2, seed)
        assert check(true, simulate(problem, true, policy, quickly)) == [], seed


@pytest.mark.parametrize("sigma", [0.1, 0.3])
def test_the_adaptive_policy_beats_both_queues_on_suites_with_peers(sigma):
    problems = [generate_with_peers(60, 8, seed) for seed in range(12)]

    def total(policy):
        return sum(
            simulate(problem, with_noise(problem, sigma, seed), policy, quickly).makespan
            for seed, problem in enumerate(problems)
        )

    assert total("adaptive") < min(total("file-order"), total("widest-first"))


def test_only_widest_first_keeps_machines_for_a_blocked_test_and_backfills_them():
    tests = (
        Test("four", 10, ("a",), peers={"callee": Role(("b", "c", "d"), 3)}),
        Test("three", 10, ("a",), peers={"callee": Role(("d", "e"), 2)}),
        Test("long", 30, ("e",)),
        Test("short", 5, ("e",)),
    )
    problem = Problem(tests, tuple(map(Machine, "abcde")))

    def starts(policy):
        return {slot.name: slot.start for slot in simulate(problem, problem, policy, quickly).tests}

    assert starts("widest-first") == {"four": 0, "short": 0, "three": 10, "long": 20}
    assert starts("file-order") == {"four": 0, "long": 0, "three": 30, "short": 40}


@pytest.mark.parametrize("policy", ["adaptive", "plan-order", "plan-clock"])
def test_true_estimates_end_no_later_than_an_optimal_plan(policy):
    problems = [
        each for each in map(random_problem, range(60)) if quick_plan(each).status == "optimal"
    ]
    assert len(problems) > 10
    for problem in problems:
        run = simulate(problem, problem, policy, quickly)
        assert run.makespan <= quick_plan(problem).makespan * 1.001


def test_the_adaptive_policy_beats_every_baseline_when_durations_vary():
    problems = [generate(60, 10, 5, seed) for seed in range(16)]

    def total(policy):
        return sum(
            simulate(problem, with_noise(problem, 0.3, seed), policy, quickly).makespan
            for seed, problem in enumerate(problems)
        )

    assert total("adaptive") < min(map(total, BASELINES))


def test_a_duration_is_hidden_until_the_test_ends():
    problem = generate(40, 10, 3, 0)
    usual = simulate(problem, problem, "adaptive", quickly)
    victim = usual.tests[20]
    tests = [replace(t, duration=9999) if t.name == victim.name else t for t in problem.tests]
    slowed = simulate(problem, replace(problem, tests=tuple(tests)), "adaptive", quickly)

    def before_its_usual_end(run):
        return [(s.name, s.machine, s.start) for s in run.tests if s.start < victim.end]

    assert slowed.makespan > usual.makespan
    assert before_its_usual_end(slowed) == before_its_usual_end(usual)


@pytest.mark.parametrize(
    ("policy", "order"),
    [("file-order", "abc"), ("longest-first", "bca"), ("most-resources", "cba")],
)
def test_each_queue_keeps_its_order(policy, order):
    tests = (Test("a", 1), Test("b", 3), Test("c", 2, resources={"r": 1}))
    problem = Problem(tests, (Machine("m"),), (Resource("r"),))
    assert "".join(slot.name for slot in simulate(problem, problem, policy, quickly).tests) == order


def test_only_the_plan_by_the_clock_wastes_an_early_end():
    problem = Problem((Test("a", 10), Test("b", 10)), (Machine("m"),))
    true = replace(problem, tests=(Test("a", 1), Test("b", 1)))
    assert simulate(problem, true, "plan-clock", quickly).makespan == 11
    assert simulate(problem, true, "plan-order", quickly).makespan == 2


def test_noise_is_log_normal_and_stays_with_the_test():
    problem = Problem(tuple(Test(f"t{number}", 1) for number in range(2000)), (Machine("m"),))
    true = with_noise(problem, 0.3, 7)
    logs = [math.log(test.duration) for test in true.tests]
    assert (fmean(logs), stdev(logs)) == pytest.approx((0, 0.3), abs=0.03)
    assert with_noise(replace(problem, tests=problem.tests[-5:]), 0.3, 7).tests == true.tests[-5:]
    assert with_noise(problem, 0.3, 8) != true
