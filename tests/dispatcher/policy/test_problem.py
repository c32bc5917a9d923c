"""A campaign and a lab as the scheduler's problem."""

import pytest

import scheduler
from dispatcher.model.campaign import Campaign, Test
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
