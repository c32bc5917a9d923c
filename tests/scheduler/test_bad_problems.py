"""Malformed problems raise an error; impossible ones give an `infeasible` plan."""

import math
import re

import pytest

from scheduler import Machine, Problem, ProblemError, Resource, Role, Test, solve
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
        (Problem((), lab(1), (Resource("r", machines="m1"),)), "machines is 'm1'; give a tuple"),
        (Problem((Test("a", 1, group=7),), lab(1)), "group is 7"),
        (Problem((Test("a", 1, peers=["p"]),), lab(2)), "give a mapping of names to roles"),
        (Problem((Test("a", 1, peers={"p": 1}),), lab(2)), 'role "p" is 1; give a Role'),
        (Problem((Test("a", 1, peers={"p": Role(count=0)}),), lab(2)), 'role "p" has count 0'),
        (Problem((Test("a", 1, peers={"p": Role("m1")}),), lab(2)), "has machines 'm1'"),
        (Problem((Test("a", 1, peers={"main": Role()}),), lab(2)), "give the peer another name"),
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


@pytest.mark.parametrize(
    ("tests", "words"),
    [
        (
            [Test("a", 1, ("m1", "m2"), peers={"callee": Role(("m1", "m2"), 2)})],
            'test "a" can run nowhere: roles "main" and "callee" need 3 machines at once,'
            " but only m1 and m2 can fill them",
        ),
        (
            [Test("a", 1, ("m1",), {"scope": 1})],
            'test "a" can run nowhere: none of its machines is wired to "scope"',
        ),
        (
            [Test("a", 1, ("m1",), group="g"), Test("b", 1, (), {"scope": 1}, group="g")],
            'group "g" can run nowhere: no one machine can run "a" and "b"',
        ),
        (
            [Test("a", 1, ("m1",), group="g"), Test("b", 1, group="g", peers={"p": Role(("m1",))})],
            'group "g" can run nowhere: no one machine can run "a" and "b"',
        ),
    ],
)
def test_roles_wiring_and_groups_that_the_lab_cannot_meet_are_named(tests, words):
    plan = solve(Problem(tuple(tests), lab(3), (Resource("scope", machines=("m2", "m3")),)))
    assert (plan.status, plan.explanation) == ("infeasible", words)
