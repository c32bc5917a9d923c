"""Malformed problems raise an error; impossible ones give an `infeasible` plan."""

import math
import re

import pytest

from scheduler import Machine, Problem, ProblemError, Resource, Test, solve
from tests.harness.problems import lab, paper_example


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Problem((Test("a", 1), Test("a", 2)), lab(1)), '2 tests are named "a"'),
        (Problem((Test("a", -1),), lab(1)), 'test "a": duration is -1'),
        (Problem((Test("a", math.nan),), lab(1)), "duration is nan"),
        (Problem((Test("a", "5s"),), lab(1)), "duration is '5s'"),
        (Problem((Test("a", 1, "m1"),), lab(1)), "machines is the string 'm1'"),
        (Problem((Test("a", 1, (), ["r"]),), lab(1)), "give a mapping of names to units"),
        (Problem((Test("a", 1, (), {"r": 0}),), lab(1)), 'takes 0 of "r"'),
        (Problem((Test("a", 1, after=("b",)),), lab(1)), 'after "b", but no test has that name'),
        (Problem((Test("a", 1, after=("a",)),), lab(1)), "cycle: a -> a"),
        (Problem((), (Machine("m", math.inf),)), 'machine "m": busy_until is inf'),
        (Problem((), lab(1), (Resource("r", -1),)), 'resource "r": capacity is -1'),
    ],
)
def test_a_malformed_problem_is_refused_with_the_cause(problem, words):
    with pytest.raises(ProblemError, match=re.escape(words)):
        solve(problem)


def test_a_cycle_is_shown_as_its_path():
    after = {"a": "b", "b": "c", "c": "a", "bystander": "a"}
    tests = tuple(Test(name, 1, after=(earlier,)) for name, earlier in after.items())
    with pytest.raises(ProblemError, match="cycle: a -> b -> c -> a;"):
        solve(Problem(tests, lab(1)))


@pytest.mark.parametrize(
    "option", [{"time_limit": -1}, {"time_limit": math.nan}, {"strategy": "best"}]
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(ProblemError):
        solve(paper_example(), **option)


def test_each_test_that_can_run_nowhere_is_named_with_the_reason():
    tests = (
        Test("fine", 1, ("m1", "gone")),
        Test("a", 1, ("gone",)),
        Test("b", 1, resources={"licence": 3}),
        Test("c", 1, resources={"scope": 1}),
    )
    plan = solve(Problem(tests, lab(1), (Resource("licence", 2),)))
    assert (plan.status, plan.tests) == ("infeasible", ())
    assert plan.explanation.splitlines() == [
        'test "a" can run nowhere: none of its machines (gone) is available',
        'test "b" can run nowhere: it needs 3 of "licence", whose capacity is 2',
        'test "c" can run nowhere: there is no resource "scope"',
    ]
