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
    """An agenda at time 0, with a plan that search improved from `unsearched`."""
    problem = Problem(TESTS, tuple(map(Machine, "abc")), (Resource("meter"),))
    agenda = CampaignPolicy("c", problem, priority=0, submitted=0)
    request = agenda.replan_request(0)
    agenda.set_lab("ab" if whole_lab else "a", METER, 0)
    steps = (Improvement(0, unsearched, "simple"), Improvement(1, 1020, "search"))
    agenda.adopt(request, Plan("optimal", 1020, 1020, 1, SLOTS, improvements=steps), 0)
    return agenda


def step(agenda, now, idle, free):
    floor = LabSnapshot(now, dict.fromkeys(idle), {"meter": free}, dict.fromkeys("ab"))
    starts = {action.test: action.machine for action in decide([agenda], floor)}
    for test, machine in starts.items():
        agenda.started(test, machine, now)
    return starts


@pytest.mark.parametrize(("unsearched", "chosen"), [(1400, "filler"), (1020, "long")])
def test_a_surprise_ends_a_plan_only_if_the_plan_was_worth_little(unsearched, chosen):
    agenda = planned(unsearched)
    assert step(agenda, 0, "ab", 1) == {"probe": "b", "first": "a"}
    agenda.finished("first", 16)
    assert step(agenda, 16, "a", 1) == {chosen: "a"}


def test_the_order_on_resources_outlives_a_change_of_machines():
    agenda = planned(1400)
    agenda.started("first", "b", 0)
    agenda.started("filler", "a", 0)
    agenda.finished("first", 20)
    assert step(agenda, 20, "b", 1) == {"short": "b"}


def test_an_answer_that_came_before_every_machine_did_is_not_lost():
    agenda = planned(1400, whole_lab=False)
    agenda.set_lab("ab", METER, 0.1)
    assert agenda.replan_request(0.1) is None
    assert step(agenda, 0.1, "ab", 1) == {"probe": "b", "first": "a"}
