"""Nothing waits for ever, or gives up early; and a deploy is never cut short."""

from dataclasses import replace

import pytest

from dispatcher.coordinator import campaigns, operators
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.lab import Machine
from dispatcher.model.messages import BuildRefused
from tests.harness.scripted_lab import FAIL, METER, NEVER, PASS

FLASH = Deploy(command="flash", timeout=100)


@pytest.mark.parametrize("arrival", range(0, 14, 2))
@pytest.mark.parametrize("trouble", ["down", "ill"])
def test_lab_wait_holds_whenever_the_campaign_arrives(make_lab, trouble, arrival):
    lab = make_lab(Machine("a", health="check"))
    lab.rule(FAIL, 4, kind="health")
    if trouble == "down":
        lab.cut_off["a"] = "dead"
    lab.wait(arrival)
    lab.submit(Test("t", "x"))
    summary = lab.finish()
    assert summary.exit_code == 3
    assert 60 <= summary.elapsed < 75
    assert len(lab.said("waiting up to 1 min for the lab")) == 1


def test_a_machine_that_comes_back_within_lab_wait_runs_the_test(make_lab):
    lab = make_lab("a")
    lab.cut_off["a"] = "dead"
    lab.submit(Test("t", "x"))
    lab.wait(50)
    lab.cut_off.clear()
    assert lab.finish().exit_code == 0


def test_a_machine_that_has_never_let_us_in_is_not_waited_for(make_lab):
    lab = make_lab("a")
    lab.cut_off["a"] = "refused"
    lab.submit(Test("t", "x"))
    assert lab.finish(within=5).exit_code == 3


def test_a_machine_that_has_let_us_in_before_is_waited_for(make_lab):
    lab = make_lab("a")
    lab.wait(3)
    lab.cut_off["a"] = "refused"
    lab.submit(Test("t", "x"))
    assert lab.finish().elapsed >= 60


@pytest.mark.parametrize("switched_off", [False, True])
@pytest.mark.parametrize("how", ["drained", "reserved"])
def test_tests_wait_for_a_machine_that_a_person_has(make_lab, how, switched_off):
    lab = make_lab("a", lab_wait=5)
    take, give_back = {
        "drained": ((operators.drain, "a", True, "me"), (operators.drain, "a", False, "me")),
        "reserved": ((operators.reserve, "a", 900, "", "me"), (operators.release, "a", "me")),
    }[how]
    lab.do(*take)
    if switched_off:
        lab.cut_off["a"] = "dead"
    lab.submit(Test("t", "x"))
    lab.wait(100)
    assert lab.tests()["t"].reason == f"a is {how} by me"
    lab.cut_off.clear()
    lab.wait(6)
    lab.do(*give_back)
    assert lab.finish().exit_code == 0


def test_release_records_whose_reservation_it_ends(make_lab):
    lab = make_lab("a")
    lab.do(operators.reserve, "meter", 900, "calibrating", "owner")
    lab.do(operators.release, "meter", "other")
    assert lab.notices[-1] == "other has released meter, which owner had reserved: calibrating"


def test_a_test_that_hangs_past_all_limits_moves_on_but_keeps_its_locks(make_lab):
    lab = make_lab("a", "b", hook_timeout=5)
    lab.rule(PASS, NEVER, times=1, stoppable=False)
    lab.submit(Test("t", "x", timeout=20))
    assert lab.finish().exit_code == 0
    wedged, other = lab.route("t")
    assert other != wedged
    assert lab.machine(wedged).holders[0].stuck
    lab.do(operators.unlock, wedged, "", "me")
    assert not lab.machine(wedged).holders


@pytest.mark.parametrize("kind", ["health", "cleanup"])
def test_a_hook_that_hangs_past_all_limits_holds_no_campaign_for_ever(make_lab, kind):
    lab = make_lab(Machine("a", health="check", cleanup="park"), hook_timeout=5)
    lab.rule(PASS, NEVER, kind=kind, stoppable=False)
    lab.rule(replace(PASS, dirty="cleanup failed"))
    lab.submit(Test("t", "x"), Test("u", "x"))
    assert lab.finish().exit_code == 3
    lab.do(operators.unlock, "a", "", "me")


def test_a_cancel_ends_a_campaign_whose_test_will_not_stop(make_lab):
    lab = make_lab("a")
    lab.rule(PASS, NEVER, stoppable=False)
    lab.submit(Test("t", "x", resources=METER))
    lab.until(lab.ran)
    lab.cancel()
    assert lab.finish(within=60).exit_code == 130
    assert lab.machine("a").holders[0].stuck
    lab.do(operators.unlock, "a", "", "me")
    assert not lab.state.attempts


def test_a_deploy_that_hangs_past_its_timeout_leaves_its_machine_out(make_lab):
    lab = make_lab("a", hook_timeout=5)
    lab.rule(PASS, NEVER, kind="deploy")
    lab.submit(Test("t", "x"), deploy=FLASH)
    assert "it hangs" in lab.finish().left_out["a"]


def test_an_upload_has_a_deadline(make_lab):
    lab = make_lab("a")
    lab.upload_seconds = NEVER
    lab.submit(Test("t", "x"), deploy=Deploy(upload=("image",), timeout=100))
    summary = lab.finish()
    assert "the build did not reach it in time" in summary.left_out["a"]
    assert 100 < summary.elapsed < 140


def test_a_cancel_does_not_wait_for_an_upload(make_lab):
    lab = make_lab("a")
    lab.upload_seconds = NEVER
    lab.submit(Test("t", "x"), deploy=Deploy(upload=("image",)))
    lab.wait(10)
    lab.cancel()
    assert lab.finish(within=3).exit_code == 130
    assert not lab.machine("a").holders


def test_a_build_that_redis_refuses_ends_only_its_campaign(make_lab):
    lab = make_lab("a", "b")
    lab.submit(Test("t", "x"), deploy=Deploy(upload=("image",)))
    lab.submit(Test("t", "x"), name="other")
    lab.step(BuildRefused("1", "it does not fit"))
    assert [lab.finish(campaign).exit_code for campaign in "12"] == [3, 0]
    assert (lab.tests()["t"].reason, lab.released.count("1")) == ("it does not fit", 1)


@pytest.fixture
def flashing(make_lab):
    lab = make_lab("a")
    lab.rule(PASS, 80, kind="deploy", times=1)
    lab.submit(Test("t", "x"), deploy=FLASH)
    lab.until(lambda: lab.ran("deploy"))
    return lab


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("cancels", [1, 2])
def test_a_cancelled_campaign_keeps_its_machine_until_the_deploy_ends(flashing, cancels, restart):
    for _ in range(cancels):
        flashing.cancel()
    flashing.submit(Test("next", "x"), name="other")
    if restart:
        flashing.restart()
    flashing.wait(70)
    assert flashing.record.unfinished() == ["1", "2"]
    assert "is left to finish" in flashing.machine("a").holders[0].stuck
    assert len(flashing.said("waiting for the deploy on a to finish")) == 1
    assert [flashing.finish(campaign).exit_code for campaign in "12"] == [130, 0]
    assert flashing.ran()[0].start >= flashing.ran("deploy")[0].end


def test_a_cancel_says_that_it_waits_even_if_the_deploys_start_is_heard_later(make_lab):
    lab = make_lab("a")
    lab.rule(PASS, 80, kind="deploy")
    lab.submit(Test("t", "x"), deploy=FLASH)
    lab.until(lambda: list(lab.state.open("1")))
    lab.start_unheard()
    lab.cancel()
    lab.wait(5)
    assert lab.said("waiting for the deploy on a to finish")


def test_a_campaign_that_is_resumed_during_its_flash_does_not_flash_twice(flashing):
    flashing.cancel()
    flashing.restart()
    flashing.do(campaigns.resume, "1")
    assert (flashing.finish().exit_code, len(flashing.ran("deploy"))) == (0, 1)


def test_unlock_frees_the_machine_of_a_cancelled_deploy(flashing):
    flashing.cancel()
    flashing.do(operators.unlock, "a", "", "me")
    assert flashing.finish(within=2).exit_code == 130
