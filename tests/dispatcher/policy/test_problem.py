"""A campaign and a lab as the scheduler's problem."""

import pytest

import scheduler
from dispatcher.model.campaign import Campaign, Role, Test
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Lab, Machine, Resource
from dispatcher.policy.problem import problem_of

LAB = Lab({"a": Machine("a", tags=("arm",)), "b": Machine("b")}, {"key": Resource("key", 2)})


def test_tags_become_machines_and_the_rest_is_carried_over():
    tests = (
        Test("x"),
        Test("y", requires=("arm",), resources={"key": 2}, after=("x",), priority=3),
    )
    problem = problem_of(Campaign("c", tests), LAB, {"x": 1, "y": 2})
    assert problem.tests == (
        scheduler.Test("x", 1),
        scheduler.Test("y", 2, ("a",), {"key": 2}, ("x",), 3),
    )
    assert problem.resources == (scheduler.Resource("key", 2),)


def test_a_test_that_no_machine_suits_is_not_sent_to_any_machine():
    campaign = Campaign("c", (Test("x", machines=("b",), requires=("arm",)),))
    with pytest.raises(InputError, match='test "x" can run on no machine'):
        problem_of(campaign, LAB, {"x": 1})


def test_groups_peers_and_wiring_are_carried_over():
    lab = Lab(LAB.machines, {"scope": Resource("scope", machines=("b",))})
    peers = {"callee": Role(requires=("arm",)), "crowd": Role(count=2)}
    problem = problem_of(Campaign("c", (Test("x", group="g", peers=peers),)), lab, {"x": 1})
    stated = {"callee": scheduler.Role(("a",)), "crowd": scheduler.Role(count=2)}
    assert problem.tests == (scheduler.Test("x", 1, group="g", peers=stated),)
    assert problem.resources == (scheduler.Resource("scope", machines=("b",)),)


def test_a_role_that_no_machine_suits_is_not_filled_by_any_machine():
    campaign = Campaign("c", (Test("x", peers={"callee": Role(requires=("mips",))}),))
    with pytest.raises(InputError, match='role "callee" of test "x" suits no machine'):
        problem_of(campaign, LAB, {"x": 1})
