"""How long a plan is followed once durations vary."""

import pytest

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decide import LabSnapshot, decide
from scheduler import Improvement, Machine, Plan, Problem, Resource, Slot, Test

METER = {"meter": 1}
TESTS = (
    Test("probe", 10),
    Test("filler", 50),
    Test("first", 20, resources=METER),
    Test("short", 100, ("b",), METER),
    Test("long", 900, resources=METER),
)
SLOTS = (
    Slot("probe", "b", 0, 10),
    Slot("first", "a", 0, 20),
    Slot("short", "b", 20, 120),
    Slot("filler", "a", 20, 70),
    Slot("long", "a", 120, 1020),
)
"""Pressure would begin with "short" and "filler"."""


def planned(unsearched, *, whole_lab=True):
    """A policy at time 0, with a plan that search improved from `unsearched`."""
    problem = Problem(TESTS, tuple(map(Machine, "abc")), (Resource("meter"),))
    policy = CampaignPolicy("c", problem, priority=0, submitted=0)
    request = policy.replan_request(0)
    policy.set_lab("ab" if whole_lab else "a", METER, 0)
    steps = (Improvement(0, unsearched, "simple"), Improvement(1, 1020, "search"))
    policy.adopt(request, Plan("optimal", 1020, 1020, 1, SLOTS, improvements=steps), 0)
    return policy


def step(policy, now, idle, free):
    snapshot = LabSnapshot(now, dict.fromkeys(idle), {"meter": free}, dict.fromkeys("ab"))
    starts = {action.test: action.machine for action in decide([policy], snapshot)}
    for test, machine in starts.items():
        policy.started(test, machine, now)
    return starts


@pytest.mark.parametrize(("unsearched", "chosen"), [(1400, "filler"), (1020, "long")])
def test_a_surprise_ends_a_plan_only_if_the_plan_was_worth_little(unsearched, chosen):
    policy = planned(unsearched)
    assert step(policy, 0, "ab", 1) == {"probe": "b", "first": "a"}
    policy.finished("first", 16)
    assert step(policy, 16, "a", 1) == {chosen: "a"}


def test_the_order_on_resources_outlives_a_change_of_machines():
    policy = planned(1400)
    policy.started("first", "b", 0)
    policy.started("filler", "a", 0)
    policy.finished("first", 20)
    assert step(policy, 20, "b", 1) == {"short": "b"}


def test_an_answer_that_came_before_every_machine_did_is_not_lost():
    policy = planned(1400, whole_lab=False)
    policy.set_lab("ab", METER, 0.1)
    assert policy.replan_request(0.1) is None
    assert step(policy, 0.1, "ab", 1) == {"probe": "b", "first": "a"}
