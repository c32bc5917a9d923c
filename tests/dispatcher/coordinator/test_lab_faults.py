"""The lab's faults and the test's stay apart, and neither makes a campaign green."""

from dataclasses import replace

import pytest

from dispatcher.coordinator import campaigns, operators
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.lab import Machine
from dispatcher.model.records import AttemptResult
from tests.harness.scripted_lab import FAIL, METER, PASS, numbered

CHECKED = Machine("a", health="check")
UNCHECKED = replace(FAIL, unchecked=True)
TIMEOUT = AttemptResult("timeout", "it ran past its limit")


def outcomes(lab, test):
    return [attempt.verdict for attempt in lab.tests()[test].attempts]


def lose(lab, test):
    """Cut the test's machine off until the coordinator has given the attempt up."""
    (job,) = lab.until(lambda: lab.ran(test=test))
    lab.cut_off[job.machine] = "dead"
    lab.until(lambda: lab.said(f"{test} waits again after a lab fault"))


@pytest.mark.parametrize("fault", ["shutdown", "restart", "lost", "disk", "health"])
def test_a_lab_fault_uses_no_retry_and_enters_no_history(make_lab, fault):
    lab = make_lab("a")
    lab.rule(AttemptResult("error", "the lab's doing", fault), times=1)
    lab.submit(Test("t", "x"))
    assert lab.finish().verdicts == {"passed": 1}
    assert (outcomes(lab, "t"), lab.history()) == (["error", "passed"], {"t": ["passed"]})
    assert [job.order.job["env"]["TCSCHED_TRY"] for job in lab.ran()] == ["1", "1"]


def test_lab_faults_make_no_machine_suspect(make_lab):
    lab = make_lab("a", "b")
    lab.rule(AttemptResult("error", "it shut down", "shutdown"), machine="a", times=4)
    lab.submit(*numbered(8))
    assert lab.finish().verdicts == {"passed": 8}
    assert not lab.said("suspect")


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("seconds", [20, 70], ids=["ended meanwhile", "still running"])
@pytest.mark.parametrize("late", [FAIL, TIMEOUT, UNCHECKED], ids=["failed", "timeout", "unchecked"])
def test_a_lost_attempts_late_failure_does_not_count(make_lab, late, seconds, restart):
    lab = make_lab(CHECKED)
    lab.rule(late, seconds, times=1)
    lab.submit(Test("t", "x"))
    lose(lab, "t")
    if restart:
        lab.restart()
    lab.cut_off.clear()
    assert lab.finish().verdicts == {"passed": 1}
    assert (outcomes(lab, "t"), lab.history()) == (["error", "passed"], {"t": ["passed"]})


def test_a_lost_attempts_late_failure_leaves_the_retry_for_a_real_one(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL, 20, times=2)
    lab.submit(Test("t", "x", retries=1))
    lose(lab, "t")
    lab.until(lambda: len(lab.ran()) == 2)
    lab.cut_off.clear()
    assert lab.finish().verdicts == {"flaky": 1}
    assert lab.history() == {"t": ["failed", "passed"]}


def test_a_lost_attempts_late_pass_counts_but_enters_no_history(make_lab):
    lab = make_lab("a")
    lab.submit(Test("t", "x"))
    lose(lab, "t")
    lab.cut_off.clear()
    assert (lab.finish().verdicts, len(lab.ran()), lab.history()) == ({"passed": 1}, 1, {})


def test_a_late_pass_that_replaces_an_error_lets_the_tests_after_it_run(make_lab):
    lab = make_lab("a", "b")
    lab.rule(PASS, 50, test="other")
    lab.rule(AttemptResult("error", "it shut down", "shutdown"), test="t", machine="b")
    lab.rule(PASS, 300, test="long")
    lab.do(operators.drain, "b", True, "me")
    chain = Test("t", "x"), Test("u", "x", after=("t",)), Test("v", "x", after=("u",))
    lab.submit(*chain, Test("long", "x", machines=("b",)))
    lose(lab, "t")
    lab.do(operators.drain, "b", False, "me")
    lab.until(lambda: lab.verdicts()["v"] == "skipped")
    assert lab.verdicts()["t"] == "error"
    lab.do(operators.drain, "b", True, "me")
    lab.cut_off.clear()
    lab.until(lambda: lab.verdicts()["v"] == "passed")
    lab.do(operators.drain, "b", False, "me")
    assert lab.finish().verdicts == {"passed": 4}


def test_a_pass_that_comes_after_the_end_is_green_only_once_the_rest_has_run(make_lab):
    lab = make_lab("a")
    lab.submit(Test("t", "x"), Test("u", "x", after=("t",)))
    lose(lab, "t")
    assert lab.finish().exit_code == 3
    lab.cut_off.clear()
    lab.wait(20)
    assert lab.record.summary("1").exit_code == 3
    lab.do(campaigns.resume, "1")
    assert lab.finish().verdicts == {"passed": 2}
    assert [job.test for job in lab.ran()] == ["t", "u"]


def test_a_deploy_that_fails_everywhere_is_not_green(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL, kind="deploy")
    lab.submit(Test("t", "x"), Test("u", "x", after=("t",)), deploy=Deploy(command="flash"))
    assert lab.finish(within=20).exit_code == 3


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("check", "attempts"),
    [(PASS, ["failed"]), (FAIL, ["error", "passed"]), (TIMEOUT, ["error", "passed"])],
    ids=["well", "ill", "too slow"],
)
def test_a_health_check_that_was_cut_off_is_run_again_first(make_lab, check, attempts, restart):
    lab = make_lab(CHECKED)
    lab.rule(UNCHECKED, times=1)
    lab.submit(Test("t", "x", resources=METER))
    lab.until(lab.ran)
    lab.rule(check, 5, kind="health", times=1)
    lab.until(lambda: len(lab.ran("health")) == 2)
    assert (lab.verdicts(), lab.history()) == ({"t": None}, {})
    assert "waits for the health check of a" in lab.tests()["t"].reason
    if restart:
        lab.restart()
    lab.finish()
    assert (outcomes(lab, "t"), lab.history()) == (attempts, {"t": attempts[-1:]})


def test_a_repeated_health_check_that_is_cut_off_too_says_nothing(make_lab):
    lab = make_lab(CHECKED)
    lab.rule(UNCHECKED, times=1)
    lab.submit(Test("t", "x"))
    lab.until(lab.ran)
    lab.rule(AttemptResult("error", "it shut down", "shutdown"), kind="health", times=2)
    assert lab.finish().verdicts == {"failed": 1}
    assert len(lab.ran("health")) == 4


def test_a_failure_on_a_machine_that_can_never_be_checked_is_the_labs(make_lab):
    lab = make_lab(CHECKED, "b")
    lab.rule(UNCHECKED, machine="a")
    lab.do(operators.drain, "b", True, "me")
    lab.submit(Test("t", "x"))
    lab.until(lambda: lab.said("its verdict waits for a health check"))
    lab.cut_off["a"] = "dead"
    lab.do(operators.drain, "b", False, "me")
    assert lab.finish().verdicts == {"passed": 1}
    assert outcomes(lab, "t") == ["error", "passed"]


def test_a_cancel_does_not_wait_for_a_repeated_health_check(make_lab):
    lab = make_lab(CHECKED)
    lab.rule(UNCHECKED)
    lab.submit(Test("t", "x"))
    lab.until(lab.ran)
    lab.rule(PASS, 50, kind="health")
    lab.until(lambda: len(lab.ran("health")) == 2)
    lab.cancel()
    assert lab.finish(within=3).exit_code == 130


def test_a_tests_env_is_kept_from_the_machines_own(make_lab):
    lab = make_lab(replace(CHECKED, env={"PORT": "1"}))
    lab.submit(Test("t", "x", env={"PATH": "/nowhere"}))
    job = lab.until(lab.ran)[0].order.job
    assert (job["env"]["PORT"], "PATH" in job["env"]) == ("1", False)
    assert job["test_env"] == {"PATH": "/nowhere"}


@pytest.mark.parametrize("restart", [False, True])
def test_a_repeated_cleanup_has_the_secrets_of_its_finished_campaign(make_lab, restart):
    lab = make_lab(Machine("a", cleanup="park"))
    lab.rule(replace(PASS, dirty="cleanup failed"))
    lab.rule(FAIL, kind="cleanup", times=2)
    lab.submit(Test("t", "x", env={"ARM": "left"}), secrets={"KEY": "hunter2"})
    lab.finish()
    if restart:
        lab.restart()
    lab.until(lambda: len(lab.ran("cleanup")) == 3)
    for job in (each.order.job for each in lab.ran("cleanup")):
        assert (job["env"]["KEY"], job["env"]["TCSCHED_CAMPAIGN"]) == ("hunter2", "c")
        assert (job["secrets"], job["test_env"]) == (["hunter2"], {"ARM": "left"})


@pytest.mark.parametrize("spelling", ["/srv/work", "/srv//work/"])
def test_machines_that_share_a_folder_run_each_test_on_its_own_build(make_lab, spelling):
    lab = make_lab(Machine("a", workdir="/srv/work"), Machine("b", workdir=spelling))
    for name, machine in ("xa", "yb"):
        lab.submit(*numbered(3, machines=(machine,)), name=name, deploy=Deploy(command="copy"))
    assert [lab.finish(campaign).exit_code for campaign in "12"] == [0, 0]
    for test in lab.ran():
        latest = [deploy for deploy in lab.ran("deploy") if deploy.start < test.end][-1]
        assert latest.campaign == test.campaign
