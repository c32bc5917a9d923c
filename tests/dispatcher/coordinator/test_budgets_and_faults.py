"""What the lab's faults leave unrun does not pass for a lack of time."""

from dataclasses import replace

from tests.harness.scripted_lab import FAIL, numbered


def test_a_test_that_a_lab_fault_has_left_no_time_for_is_an_error(make_lab):
    lab = make_lab("a")
    lab.rule(replace(FAIL, outcome="error", fault="lost"), 15, test="t1")
    lab.submit(numbered(2)[0], replace(numbered(2)[1], after=("t0",)), budget=30)
    summary = lab.finish()
    assert (summary.exit_code, summary.verdicts) == (3, {"passed": 1, "error": 1})
    assert lab.route("t1") == ["a"]


def test_a_lab_that_dies_does_not_end_a_campaign_green_as_its_budget_runs_out(make_lab):
    lab = make_lab("a")
    lab.submit(*numbered(3), budget=45)
    lab.until(lambda: "passed" in lab.verdicts().values())
    lab.cut_off["a"] = "dead"
    assert lab.finish().exit_code == 3
