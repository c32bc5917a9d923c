"""Restricting a test's main machine, holding it back, and keeping a group together."""

import pytest

from scheduler import Role, Test
from tests.harness.virtual_lab import VirtualLab, alike

METER = {"meter": 1}


def test_a_restricted_test_waits_for_its_busy_machine():
    lab = VirtualLab("ab")
    campaign = lab.submit("c", [Test("long", 50, ("b",)), Test("retry", 5)])
    campaign.restrict("retry", ["b"])
    lab.run()
    assert campaign.machine_of == {"long": "b", "retry": "b"}
    assert campaign.ended == 55


def test_a_running_test_is_restricted_for_its_next_start():
    lab = VirtualLab("ab")
    verdicts = iter(["returned", "finished"])
    lab.verdict = lambda test: next(verdicts)
    campaign = lab.submit("c", [Test("x", 5)])
    lab.run(until=1)
    (other,) = {"a", "b"} - {campaign.machine_of["x"]}
    campaign.restrict("x", [other])
    lab.run()
    assert (campaign.machine_of, campaign.ended) == ({"x": other}, 10)


def test_a_held_test_holds_up_only_its_successors_and_is_left_out_of_plans():
    lab = VirtualLab("a", METER)
    tests = [Test("held", 9, resources=METER), Test("next", 1, after=("held",))]
    campaign = lab.submit("c", [*tests, *alike(2, 1, resources=METER)])
    campaign.restrict("held", [])
    lab.at(50, lambda: campaign.restrict("held", None))
    lab.run()
    assert campaign.starts == {"t0": 0, "t1": 1, "held": 50, "next": 59}
    assert [test.name for test in lab.requests[0].problem.tests] == ["t1"]


def test_a_restriction_never_widens_a_pin():
    lab = VirtualLab("ab")
    campaign = lab.submit("c", [Test("x", 1, ("a",))])
    campaign.restrict("x", ["b"])
    lab.run()
    assert campaign.starts == {}


def test_a_request_for_a_plan_states_the_restriction():
    campaign = VirtualLab("ab").submit("c", [Test("x", 9, priority=2), Test("y", 1)])
    campaign.restrict("y", ["b", "gone"], first=True)
    assert campaign.policy.replan_request(0).problem.tests[1] == Test("y", 1, ("b",), priority=3)


def test_a_plan_that_was_asked_for_earlier_does_not_undo_a_restriction():
    lab = VirtualLab("abc", answer_after=5)
    campaign = lab.submit("c", alike(12))
    lab.run(until=1)
    waiting = sorted(campaign.waiting)
    for name in waiting:
        campaign.restrict(name, ["c"])
    lab.run()
    assert {campaign.machine_of[name] for name in waiting} == {"c"}


def test_a_cross_check_goes_before_longer_tests_and_higher_priorities():
    lab = VirtualLab("ab")
    campaign = lab.submit("c", [*alike(6, 50, priority=9), Test("check", 1)])
    campaign.restrict("check", ["b"], first=True)
    lab.run()
    assert (campaign.starts["check"], campaign.machine_of["check"]) == (0, "b")


def test_a_cross_check_gets_its_machine_and_its_instrument_together():
    lab = VirtualLab("ab", METER)
    users, others = alike(9, 7, "a", machines=("a",), resources=METER), alike(9, machines=("b",))
    campaign = lab.submit("c", [*users, *others, Test("check", 1, resources=METER)])
    campaign.restrict("check", [])
    lab.at(1, lambda: campaign.restrict("check", ["b"], first=True))
    lab.run()
    assert campaign.starts["check"] == 10


@pytest.mark.parametrize("first", [False, True])
def test_a_machine_is_taken_from_a_later_campaign_for_a_restricted_test(first):
    lab = VirtualLab("ab")
    high = lab.submit("high", [Test("long", 500, ("a",)), Test("retry", 1)], deploy=5)
    high.restrict("retry", [])
    lab.at(1, lambda: lab.submit("low", alike(50), deploy=5))
    lab.at(20, lambda: high.restrict("retry", ["b"], first))
    lab.run()
    assert (high.starts["retry"], high.machine_of["retry"]) == (31, "b")


def test_a_teardown_that_is_not_dropped_runs_after_a_dropped_test():
    lab = VirtualLab("ab")
    lab.always = {"teardown"}
    lab.verdict = lambda test: "dropped" if test.name == "setup" else "finished"
    tests = [Test("setup", 3), Test("soak", 9, after=("setup",))]
    campaign = lab.submit("c", [*tests, Test("teardown", 1, after=("setup", "soak"))])
    lab.run()
    assert campaign.starts == {"setup": 0, "teardown": 3}


def test_a_group_starts_where_all_of_it_can_run():
    lab = VirtualLab("abcd", METER)
    lab.wiring = {"meter": ("a", "b", "c")}
    tests = [
        Test("first", 9, group="g"),
        Test("pinned", 1, ("b", "c", "d"), after=("first",), group="g"),
        Test("wired", 1, resources=METER, after=("first",), group="g"),
        Test("call", 1, after=("first",), group="g", peers={"callee": Role(("b",))}),
    ]
    campaign = lab.submit("c", tests)
    lab.run()
    assert campaign.machine_of == {test.name: "c" for test in tests}


def test_restricting_one_test_of_a_group_moves_all_of_it():
    lab = VirtualLab("abc")
    campaign = lab.submit("c", [*alike(2, group="g"), Test("last", 1, after=("t0",), group="g")])
    campaign.restrict("last", ["c"])
    lab.run()
    assert campaign.machine_of == {"t0": "c", "t1": "c", "last": "c"}


def test_a_group_waits_for_its_machine():
    lab = VirtualLab("ab")
    campaign = lab.submit("c", alike(2, group="g"))
    lab.run(until=1)
    lab.down.update(campaign.machine_of.values())
    lab.at(99, lab.down.clear)
    lab.run()
    assert sorted(campaign.starts.values()) == [0, 99]


@pytest.mark.parametrize("rival", [False, True])
def test_groups_spread_over_the_machines_although_one_is_free_first(rival):
    lab = VirtualLab("abc")
    lab.submit("earlier", [Test("b", 25, ("b",)), Test("c", 35, ("c",))])
    if rival:
        lab.submit("stuck", [Test("again", 1, ("c",))])
    lab.run(until=0)
    campaign = lab.submit("c", [test for g in "xyz" for test in alike(10, 10, g, group=g)])
    lab.run()
    assert sorted(campaign.group_machines.values()) == ["a", "b", "c"]


def test_a_test_that_can_run_nowhere_leaves_the_others_their_wiring_and_groups():
    lab = VirtualLab("ab", METER)
    lab.wiring = {"meter": ("b",)}
    tests = [Test("x", 9, group="g"), Test("y", 1, resources=METER, group="g")]
    campaign = lab.submit("c", [*tests, Test("unwired", 1, ("a",), METER)])
    lab.run()
    assert campaign.machine_of == {"x": "b", "y": "b"}
