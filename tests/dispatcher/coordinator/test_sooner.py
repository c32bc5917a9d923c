"""Failures first, time budgets, planned deploys and the expected finish, in a coordinator."""

import pytest

from dispatcher.coordinator import campaigns, operators
from dispatcher.coordinator.summary import summarise
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.errors import InputError
from tests.harness.scripted_lab import FAIL, METER, PASS, numbered

FLASH = Deploy(command="flash")


def summary(lab, campaign="1"):
    return summarise(lab.state.campaigns[campaign], lab.now)


@pytest.mark.parametrize(("setting", "first"), [(True, "t3"), (False, "t0")])
def test_the_last_failure_runs_first_unless_that_is_turned_off(make_lab, setting, first):
    lab = make_lab("a", failures_first=setting)
    lab.rule(FAIL, 10, test="t3")
    for _ in range(2):
        lab.finish(lab.submit(*numbered(5)))
    assert lab.ran()[5].test == first


def test_a_budget_skips_the_rest_and_the_next_build_runs_those(make_lab):
    lab = make_lab("a")
    for _ in range(2):
        done = lab.finish(lab.submit(*numbered(4), budget=25))
        assert (done.exit_code, done.over_budget) == (0, 2)
        assert done.verdicts == {"passed": 2, "skipped": 2}
    assert sorted(job.test for job in lab.ran()) == ["t0", "t1", "t2", "t3"]


def test_a_budget_that_fits_nothing_is_refused(make_lab):
    lab = make_lab("a")
    with pytest.raises(InputError, match="no test fits"):
        lab.submit(*numbered(1), budget=15, repeat=2)
    assert not lab.record.unfinished()


def test_an_overrun_is_not_killed_but_nothing_starts_after_it_except_the_teardown(make_lab):
    lab = make_lab("a")
    lab.rule(FAIL, 100, test="slow")
    tests = Test("slow", "x", 20, priority=1, retries=1), *numbered(2)
    unused = Test("unused", "x", 1, after=("t1",), always=True)
    lab.submit(*tests, unused, Test("down", "x", 1, after=("slow", "t0"), always=True), budget=45)
    done = lab.finish()
    assert [job.test for job in lab.ran()] == ["slow", "down"]
    assert (lab.verdicts()["slow"], done.exit_code, done.over_budget) == ("failed", 1, 3)


@pytest.mark.parametrize("crash", [False, True])
def test_a_resumed_campaign_has_the_rest_of_its_budget(make_lab, crash):
    lab = make_lab("a")
    lab.submit(*numbered(6), budget=39)
    lab.until(lambda: len(lab.ran()) == 2)
    if not crash:
        lab.cancel()
        lab.finish()
    lab.restart(after=5000)
    lab.do(campaigns.resume, "1")
    done = lab.finish()
    assert (done.verdicts, done.over_budget) == ({"passed": 3, "skipped": 3}, 3)


def test_a_campaign_that_could_run_nothing_in_its_budget_does_not_pass(make_lab):
    lab = make_lab("a")
    lab.rule(PASS, 100, test="soak")
    lab.submit(Test("soak", "x", 100), name="other")
    lab.until(lab.ran)
    assert lab.finish(lab.submit(*numbered(1), budget=30)).exit_code == 2


def test_a_dead_machine_is_not_taken_for_a_lack_of_time(make_lab):
    lab = make_lab("a", "b")
    lab.cut_off["b"] = "dead"
    done = lab.finish(lab.submit(*numbered(1), Test("pinned", "x", 10, machines=("b",)), budget=30))
    assert (done.verdicts, done.exit_code) == ({"passed": 1, "error": 1}, 3)


def test_a_deploy_is_learned_and_counts_in_the_next_plan_and_finish(make_lab):
    lab = make_lab("a", "b", "c")
    lab.rule(PASS, 59, kind="deploy")
    lab.finish(lab.submit(*numbered(1), deploy=FLASH))
    assert len(lab.ran("deploy")) == 1
    lab.restart()
    lab.submit(*numbered(1), deploy=FLASH)
    assert summary(lab, "2").planned_makespan == summary(lab, "2").remaining == 70
    lab.wait(31)
    assert summary(lab, "2").remaining == pytest.approx(40, abs=2)


@pytest.mark.parametrize(
    ("reserved", "keys", "seconds"), [("b", {}, 40), ("meter", {"resources": METER}, 540)]
)
def test_the_first_plan_and_the_finish_respect_reservations(make_lab, reserved, keys, seconds):
    lab = make_lab("a", "b")
    lab.do(operators.reserve, reserved, 500, "", "me")
    lab.submit(*numbered(4, **keys))
    lab.wait(1)
    assert summary(lab).planned_makespan == seconds
    assert summary(lab).remaining == pytest.approx(seconds, abs=2)


@pytest.mark.parametrize(
    ("machines", "theirs", "ours", "seconds"),
    [
        ("ab", {"resources": METER}, {"resources": METER}, 130),
        ("a", {}, {}, 130),
        ("ab", {}, {}, 70),
        ("ab", {"machines": ("a",)}, {"machines": ("b",)}, 10),
    ],
)
def test_the_finish_counts_the_work_ahead(make_lab, machines, theirs, ours, seconds):
    lab = make_lab(*machines)
    lab.rule(PASS, 60, campaign="soak")
    lab.submit(Test("x", "x", 60, **theirs), Test("y", "x", 60, **theirs), name="soak")
    lab.until(lab.ran)
    lab.submit(*numbered(1, **ours))
    assert summary(lab, "2").remaining == pytest.approx(seconds, abs=2)
