"""Plans for tests with peers, groups and wired resources."""

import json
from dataclasses import replace
from random import Random

import pytest

from scheduler import Machine, Problem, ProblemError, Resource, Role, Test, check, solve
from scheduler.bounds import lower_bound
from scheduler.bounds.load import load_bound
from scheduler.budget import Budget
from scheduler.construct.rules import first_schedules
from scheduler.eligibility import narrow
from scheduler.generator import generate_with_peers
from scheduler.instance import compile_problem
from scheduler.plan_builder import plan_of
from scheduler.problem_json import from_data, to_data
from scheduler.quick import quick_plan
from scheduler.search.justification import justified
from tests.harness.problems import lab, under_way_with_peers

AMPLE = 100


def calls(count, peers, machines=()):
    return [Test(f"t{n}", 10, machines, peers={"p": Role(machines, peers)}) for n in range(count)]


@pytest.mark.parametrize(
    ("tests", "machines", "words"),
    [
        (calls(4, 1), 4, "the tests and their peers need 20 s on 4 machines"),
        (calls(3, 1, ("m1", "m2")), 9, "tests and peers that run only on m1 and m2 need 30 s"),
        (calls(9, 1), 9, "9 tests need 30 s, as only so many fit side by side on m1, m2, m3 and 6"),
        ([Test(name, 10, group="g") for name in "ab"], 3, "the tests of group g take 20 s"),
    ],
)
def test_a_bound_needs_no_search_and_says_what_binds(tests, machines, words):
    plan = quick_plan(Problem(tuple(tests), lab(machines)))
    assert plan.status == "optimal"
    assert words in plan.explanation


def test_three_groups_on_two_machines_are_not_split_to_even_the_load():
    tests = tuple(Test(f"t{n}", 1, group=f"g{n % 3}") for n in range(30))
    plan = quick_plan(Problem(tests, lab(2)))
    assert (plan.status, plan.makespan) == ("optimal", 20)


def test_the_flow_bound_counts_peers_on_a_set_that_no_role_names():
    pairs = [("m1", "m2"), ("m2", "m3"), ("m1", "m3")] * 4
    tests = tuple(Test(f"t{n}", 1, peers={"p": Role(pair)}) for n, pair in enumerate(pairs))
    assert lower_bound(Problem(tests, lab(20))) == 4


def test_a_slot_names_each_roles_machines_and_waits_for_them():
    roles = {"callee": Role(("m1", "m2"), 2), "camera": Role(("m2", "m3"))}
    machines = (*lab(2), Machine("m3", busy_until=4), Machine("m4"))
    (slot,) = solve(Problem((Test("call", 1, peers=roles),), machines)).tests
    assert (slot.machine, slot.start, slot.peers["camera"]) == ("m4", 4, ("m3",))
    assert sorted(slot.peers["callee"]) == ["m1", "m2"]
    assert slot in {slot}


def test_tc_sched_plans_wired_resources_and_refuses_peers():
    wired = Problem((Test("a", 1, (), {"r": 1}),), lab(3), (Resource("r", machines=("m2",)),))
    assert solve(wired, AMPLE, strategy="tc-sched").tests[0].machine == "m2"
    with pytest.raises(ProblemError, match="does not plan peers or groups; use the strategy auto"):
        solve(Problem(tuple(calls(1, 1)), lab(2)), strategy="tc-sched")


def test_an_urgent_call_goes_first_where_that_is_free():
    *others, last = calls(6, 1)
    plan = solve(Problem((*others, replace(last, priority=1)), lab(4)), AMPLE)
    assert (plan.makespan, {slot.name: slot.start for slot in plan.tests}[last.name]) == (30, 0)


def test_some_steps_of_justification_bring_a_suite_within_2_percent_of_its_bound():
    problem = generate_with_peers(132, 74, seed=0)
    instance, random = compile_problem(narrow(problem)[0]), Random(0)
    first, steps = min(first_schedules(instance), key=lambda s: s.makespan), Budget(AMPLE).steps(60)
    *_, last = justified(instance, first, random, steps, lambda: True)
    plan = plan_of(instance, last, load_bound(instance))
    assert check(problem, plan) == []
    assert plan.makespan <= 1.02 * plan.lower_bound < first.makespan


@pytest.mark.parametrize("seed", range(12))
def test_a_replan_is_valid_and_no_bound_exceeds_it(seed):
    problem = under_way_with_peers(seed)
    plan, quick = solve(problem, 0.3, seed=seed), quick_plan(problem)
    assert check(problem, plan) == check(problem, quick) == []
    for strategy in ("greedy", "random"):
        assert check(problem, solve(problem, strategy=strategy)) == []
    assert max(lower_bound(problem), quick.lower_bound) <= plan.makespan + 1e-6


def test_a_problem_reaches_the_service_whole():
    problem = under_way_with_peers(1)
    assert from_data(json.loads(json.dumps(to_data(problem)))) == problem


def test_the_service_reads_a_request_without_peers_groups_or_wiring():
    data = {
        "tests": [{"name": "a", "duration": 1}],
        "machines": [{"name": "m1"}],
        "resources": [{"name": "r"}],
    }
    assert from_data(data) == Problem((Test("a", 1),), lab(1), (Resource("r"),))
