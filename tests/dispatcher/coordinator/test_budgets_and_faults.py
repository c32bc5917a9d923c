"""What the lab's faults leave unrun does not pass for a lack of time."""

from dataclasses import replace

from dispatcher.coordinator import operators
from dispatcher.model.campaign import Test
from dispatcher.policy.cutoff import Cutoff
from tests.harness.scripted_lab import FAIL, numbered


def test_a_test_that_a_lab_fault_has_left_no_time_for_is_an_error(make_lab):
    lab = make_lab("a")
    lab.rule(replace(FAIL, outcome="error", fault="lost"), 15, test="t1")
    lab.submit(numbered(2)[0], replace(numbered(2)[1], after=("t0",)), budget=30)
    summary = lab.finish()
    assert (summary.exit_code, summary.verdicts) == (3, {"passed": 1, "error": 1})
    assert lab.route("t1") == ["a"]


def test_a_reservation_does_not_make_a_budget_bad_input(make_lab):
    lab = make_lab("a")
    lab.do(operators.reserve, "a", 900, "tuning", "me")
    lab.submit(*numbered(2), budget=45)
    lab.wait(3)
    lab.do(operators.release, "a", "me")
    assert lab.finish().verdicts == {"passed": 2}


def test_a_teardown_is_owed_to_a_set_up_that_has_had_to_start_over(make_lab):
    lab = make_lab("a", "b")
    lab.submit(
        Test("on", "x", group="g"),
        Test("use", "x", group="g", after=("on",)),
        Test("off", "x", after=("use",), always=True),
    )
    lab.until(lambda: lab.ran(test="use"))
    (first,) = lab.route("on")
    lab.do(operators.drain, other := {"a": "b", "b": "a"}[first], True, "me")
    lab.cut_off[first] = "dead"
    lab.until(lambda: lab.said("starts over"))
    lab.cancel()
    lab.do(operators.drain, other, False, "me")
    assert lab.finish().verdicts == {"cancelled": 2, "passed": 1}
    assert lab.route("off") == [other]


def test_a_teardown_stays_while_one_before_it_is_wanted():
    after = {"long": (), "reset": ("long",), "use": ("reset",), "off": ("reset",)}
    cutoff = Cutoff(after, {"reset", "off"}, {"long": 60, "reset": 1, "use": 1, "off": 1})
    assert cutoff.too_late(10, (), (), lambda _: False) == ["long"]


def test_a_lab_that_dies_does_not_end_a_campaign_green_as_its_budget_runs_out(make_lab):
    lab = make_lab("a")
    lab.submit(*numbered(3), budget=45)
    lab.until(lambda: "passed" in lab.verdicts().values())
    lab.cut_off["a"] = "dead"
    assert lab.finish().exit_code == 3
