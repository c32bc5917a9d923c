"""A machine that fails good tests costs no verdict, and a bad build costs few attempts."""

from dataclasses import replace
from itertools import pairwise

import pytest

from dispatcher.coordinator import operators
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.lab import Machine
from tests.harness.scripted_lab import FAIL, METER, PASS, lab_with, numbered

TIMEOUT = replace(FAIL, outcome="timeout", reason="it ran past its limit")


def until_it_is(lab, machine, state):
    lab.until(lambda: lab.machine(machine).state == state)


def test_a_retry_waits_for_a_busy_twin(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL, machine="a")
    lab.rule(PASS, 200, test="long")
    lab.submit(Test("long", "x", 200, machines=("b",)), Test("t", "x", 1, retries=1))
    assert lab.finish().exit_code == 0
    assert (lab.route("t"), lab.verdicts()["t"]) == (["a", "b"], "flaky")


def test_retries_visit_each_twin_once_and_then_run_anywhere(make_lab):
    lab = make_lab(*"abc")
    lab.rule(FAIL)
    lab.submit(Test("t", "x", retries=4))
    assert lab.finish().verdicts == {"failed": 1}
    assert (sorted(lab.route("t")[:3]), len(lab.route("t"))) == (["a", "b", "c"], 5)


@pytest.mark.parametrize("how", ["drained", "reserved", "down", "removed"])
def test_a_retry_stops_waiting_for_a_twin_that_leaves_service(make_lab, how):
    lab = make_lab("a", "b")
    lab.rule(FAIL, test="t", times=1)
    lab.rule(PASS, 500, test="long")
    lab.submit(Test("long", "x", 500, machines=("b",)), Test("t", "x", 1, retries=1))
    lab.wait(20)
    assert lab.route("t") == ["a"]
    {
        "drained": lambda: lab.do(operators.drain, "b", True, "me"),
        "reserved": lambda: lab.do(operators.reserve, "b", 900, "", "me"),
        "down": lambda: lab.cut_off.update(b="dead"),
        "removed": lambda: lab.reload(lab_with("a")),
    }[how]()
    lab.until(lambda: lab.verdicts()["t"] == "flaky", within=40)
    assert lab.route("t") == ["a", "a"]


def test_other_hardware_is_no_twin(make_lab):
    lab = make_lab(Machine("a", tags=("arm",)), Machine("b", tags=("arm", "new")))
    lab.rule(FAIL, machine="a")
    lab.submit(*numbered(8))
    assert lab.finish().exit_code == 1
    assert len(lab.ran()) == 8
    assert not lab.said("suspect")


@pytest.mark.parametrize("result", [FAIL, TIMEOUT], ids=["failed", "timeout"])
@pytest.mark.parametrize("retries", [0, 1])
def test_one_broken_machine_in_four_fails_no_test(make_lab, retries, result):
    lab = make_lab(*"abcd", probe_interval=100)
    lab.rule(result, machine="a")
    lab.submit(*numbered(16, retries=retries))
    summary = lab.finish()
    assert (summary.exit_code, summary.verdicts) == (0, {"passed": 13, "flaky": 3})
    assert (len(lab.ran(machine="a")), len(lab.ran())) == (3, 19)
    for job in lab.ran(machine="a"):
        assert "it failed on a, which is quarantined" in lab.tests()[job.test].reason
    assert (lab.machine("a").state, list(summary.left_out)) == ("quarantined", ["a"])
    assert lab.history() == {test.name: ["passed"] for test in numbered(16)}


def test_the_reason_names_the_test_that_may_have_broken_the_machine(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL, machine="a")
    lab.rule(PASS, test="wrecker")
    lab.submit(Test("wrecker", "x", machines=("a",)), *numbered(6, after=("wrecker",)))
    assert lab.finish().exit_code == 0
    flaky = [test for test in lab.tests().values() if test.verdict == "flaky"]
    assert len(flaky) >= 3
    assert all("wrecker was the last test that passed on it" in test.reason for test in flaky)


def test_tests_that_were_skipped_for_a_bad_machines_failure_still_run(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL, machine="a")
    first = numbered(5)
    lab.submit(*first, *(Test(f"after-{t.name}", "x", 10, after=(t.name,)) for t in first))
    assert set(lab.finish().verdicts) == {"passed", "flaky"}


@pytest.mark.parametrize("bad", ["ab", "ad", "abc"])
def test_several_bad_machines_do_not_clear_each_other(make_lab, bad):
    lab = make_lab(*"abcd", probe_interval=500)
    for name in bad:
        lab.rule(FAIL, machine=name)
    lab.submit(*numbered(16))
    assert lab.finish().exit_code == 0
    assert [name for name in "abcd" if lab.machine(name).state == "quarantined"] == list(bad)


@pytest.mark.parametrize("passing", [0, 1])
@pytest.mark.parametrize("machines", ["ab", "abcd", "abcdefgh"])
def test_a_build_that_fails_everywhere_costs_few_extra_attempts(make_lab, machines, passing):
    lab = make_lab(*machines)
    lab.rule(FAIL, 2)
    lab.rule(FAIL, 1, machine="a")
    lab.rule(PASS, 1, times=passing)
    lab.submit(*numbered(60))
    assert lab.finish().verdicts["failed"] == 60 - passing
    assert len(lab.ran()) <= 66
    assert not lab.said("quarantined")


def test_one_failure_on_a_twin_lets_the_verdicts_stand(make_lab):
    lab = make_lab("a", "b")
    lab.rule(PASS, 30, test="long")
    for test in numbered(3):
        lab.rule(FAIL, test=test.name, machine="a")
    lab.rule(FAIL, test="t2")
    lab.submit(Test("long", "x", 30, machines=("b",)), *numbered(3))
    assert lab.finish().verdicts == {"passed": 1, "failed": 3}
    assert lab.said("a is not shown to be at fault")
    assert lab.machine("a").state == "idle"


def test_a_cross_check_uses_no_retry(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL)
    lab.rule(PASS, 30, test="long")
    lab.submit(Test("long", "x", 30, machines=("b",)), *numbered(3, retries=1))
    assert lab.finish().verdicts == {"passed": 1, "failed": 3}
    assert len(lab.ran()) == 1 + 3 * 2 + 1


def test_a_pass_in_between_or_one_tests_retries_make_no_suspect(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL)
    lab.rule(PASS, 1, test="t2")
    lab.rule(PASS, 300, test="long")
    chain = [replace(t, after=(u.name,), always=True) for u, t in pairwise(numbered(5))]
    again = Test("again", "x", machines=("a",), retries=4, after=("t2",))
    lab.submit(Test("long", "x", 300, machines=("b",)), numbered(1)[0], *chain[:3], again)
    assert lab.finish().verdicts == {"passed": 2, "failed": 4}
    assert not lab.said("suspect")


@pytest.mark.parametrize(("limit", "failures"), [(1, 1), (5, 5)])
def test_suspect_after_sets_how_many_failures_it_takes(make_lab, limit, failures):
    lab = make_lab("a", "b", suspect_after=limit, probe_interval=500)
    lab.rule(FAIL, machine="a")
    lab.submit(*numbered(10))
    assert lab.finish().verdicts["flaky"] == failures


def test_suspect_after_0_turns_cross_checks_off(make_lab):
    lab = make_lab("a", "b", suspect_after=0)
    lab.rule(FAIL, machine="a")
    lab.submit(*numbered(10))
    assert (lab.finish().exit_code, len(lab.ran())) == (1, 10)


def test_a_twin_gets_the_build_before_its_cross_check(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL, machine="a")
    lab.submit(*numbered(6), deploy=Deploy(command="flash"))
    assert lab.finish().exit_code == 0
    assert lab.ran("deploy", machine="b")[0].end <= lab.ran(machine="b")[0].start


def test_failures_of_several_campaigns_are_checked_together(make_lab):
    lab = make_lab("a", "b", probe_interval=500)
    lab.rule(FAIL, machine="a")
    ids = [lab.submit(*numbered(4), name=name) for name in "xyz"]
    assert [lab.finish(campaign).exit_code for campaign in ids] == [0, 0, 0]


@pytest.fixture
def suspect(make_lab):
    """Three tests have failed on a, and wait for b."""
    lab = make_lab(Machine("a", health="check"), "b")
    lab.rule(FAIL, machine="a")
    lab.rule(PASS, 30, test="long")
    lab.submit(Test("long", "x", 30, machines=("b",)), *numbered(3))
    until_it_is(lab, "a", "suspect")
    return lab


def test_a_suspect_gets_no_work_and_its_failures_have_no_verdict(suspect):
    other = suspect.submit(Test("mine", "x", machines=("a",)), name="other")
    suspect.wait(15)
    assert not suspect.route("mine")
    assert "a is suspect" in suspect.tests(other)["mine"].reason
    assert set(suspect.verdicts().values()) == {None}


def test_a_cross_check_goes_on_after_a_restart(suspect):
    suspect.until(lambda: len(suspect.ran(machine="b")) == 3)
    suspect.restart()
    assert suspect.finish().verdicts == {"passed": 1, "flaky": 3}
    assert len(suspect.ran()) == 7


def test_a_cancel_ends_a_cross_check(suspect):
    suspect.cancel()
    assert suspect.finish(within=5).exit_code == 130
    assert suspect.machine("a").state == "idle"


def test_the_verdicts_stand_when_the_last_twin_leaves_service(suspect):
    suspect.do(operators.drain, "b", True, "me")
    assert suspect.finish().verdicts == {"passed": 1, "failed": 3}


def test_a_lab_fault_on_a_twin_settles_nothing(suspect):
    suspect.rule(replace(FAIL, outcome="error", fault="lost"), machine="b", times=1)
    assert suspect.finish().verdicts == {"passed": 1, "flaky": 3}


def test_a_cross_check_does_not_wait_for_ever_for_a_stuck_lock(make_lab):
    lab = make_lab(Machine("a", cleanup="park"), "b")
    lab.rule(PASS, 30, test="long")
    lab.rule(FAIL, kind="cleanup")
    lab.rule(replace(FAIL, dirty="cleanup failed"), machine="a")
    lab.rule(FAIL, machine="a", times=2)
    lab.submit(Test("long", "x", 30, machines=("b",)), *numbered(3, resources=METER))
    assert lab.finish().verdicts == {"passed": 1, "failed": 3}


@pytest.fixture
def quarantined(suspect):
    assert suspect.finish().exit_code == 0
    return suspect


def test_a_health_check_that_passes_does_not_end_the_quarantine(quarantined):
    quarantined.submit(Test("t", "x"))
    quarantined.wait(8)
    assert (quarantined.machine("a").state, quarantined.route("t")) == ("quarantined", ["b"])


def test_a_machine_that_stays_broken_gets_one_test_after_ever_longer_pauses(quarantined):
    campaign = quarantined.submit(*numbered(30), name="next")
    assert quarantined.finish(campaign).exit_code == 0
    starts = [job.start for job in quarantined.ran(machine="a", campaign="next")]
    pauses = [later - earlier for earlier, later in pairwise(starts)]
    assert len(pauses) >= 2
    assert all(later > earlier for earlier, later in pairwise(pauses))


def test_a_mended_machine_is_taken_back_by_its_first_pass(quarantined):
    quarantined.rule(PASS, 10, machine="a")
    campaign = quarantined.submit(*numbered(10), name="next")
    assert quarantined.finish(campaign).verdicts == {"passed": 10}
    assert quarantined.said("and is out of quarantine")
    assert len(quarantined.ran(machine="a", campaign="next")) > 1


def test_undrain_takes_a_machine_back_at_once_and_for_good(quarantined):
    quarantined.do(operators.drain, "a", False, "me")
    quarantined.restart()
    quarantined.submit(Test("t", "x", machines=("a",)))
    quarantined.until(lambda: quarantined.route("t"), within=6)


def test_a_quarantine_outlasts_a_restart(quarantined):
    quarantined.restart()
    quarantined.step()
    assert quarantined.machine("a").state == "quarantined"


def test_the_pause_of_a_quarantine_runs_on_between_plain_runs(quarantined):
    quarantined.restart(after=86400)
    quarantined.submit(Test("t", "x", machines=("a",)))
    quarantined.until(lambda: quarantined.route("t"), within=6)


@pytest.mark.parametrize("cause", ["unknown", "dead"])
@pytest.mark.parametrize(("outage", "verdicts"), [(30, {"flaky": 3}), (500, {"failed": 3})])
def test_a_cross_check_waits_lab_wait_for_twins_that_are_down(make_lab, cause, outage, verdicts):
    lab = make_lab("a", "b")
    lab.rule(FAIL, machine="a")
    lab.rule(PASS, 20, test="long")
    lab.submit(Test("long", "x", 20, machines=("b",)), name="other")
    lab.until(lambda: lab.route("long"))
    campaign = lab.submit(*numbered(3))
    until_it_is(lab, "a", "suspect")
    lab.cut_off.update(b=cause)
    lab.wait(outage)
    lab.cut_off.clear()
    assert lab.finish(campaign).verdicts == verdicts
