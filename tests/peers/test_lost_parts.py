"""A test with peers is cancelled, or loses its coordinator or one of its supervisors."""

import os
import signal

import pytest

from tests.harness import processes
from tests.harness.rig import outcomes
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow


def start_call(rig, command):
    """`call` holds both machines and the meter. Its parts take a while to stop."""
    rig.lab(["a", "b"], {"meter": {}}, grace=5)
    callee = rig.peer("call", "trap 'sleep 0.5; exit' TERM; sleep 600 & wait", machines=["b"])
    keys = {"machines": ["a"], "resources": ["meter"], "peers": {"callee": callee}}
    rig.campaign(rig.test("call", f"trap 'sleep 0.5; exit' TERM; {command}", **keys))
    run = rig.start()
    rig.started("call")
    wait_for(lambda: rig.seen("peer-start"))
    return run


@pytest.mark.parametrize("part", ["start", "peer-start"])
def test_a_killed_supervisor_of_either_part_stops_both_and_costs_no_retry(rig, part):
    run = start_call(rig, rig.once("hung", "sleep 600"))
    wait_for((rig.folder / "hung").exists)
    os.kill(processes.parent_of(int(rig.seen(part)[0].detail)), signal.SIGKILL)
    test = run.end()["call"]
    assert (test["verdict"], outcomes(test)) == ("passed", ["error", "passed"])
    assert ("callee on b" in test["attempts"][0]["reason"]) == (part == "peer-start")
    rig.assert_nothing_left()


def test_a_cancel_stops_every_part_and_resume_starts_them_again(rig):
    run = start_call(rig, rig.gate())
    run.process.terminate()
    assert run.end(130)["call"]["verdict"] == "cancelled"
    rig.assert_nothing_left()
    rig.open()
    assert outcomes(rig.run("--resume")["call"]) == ["cancelled", "passed"]


def test_resume_after_a_kill_adopts_every_part(rig):
    start_call(rig, rig.gate()).kill()
    wait_for(lambda: not processes.processes_of(rig.folder, "dispatcher."), "its workers to end")
    run = rig.start("--resume")
    run.until_it_says("resumed")
    rig.open()
    assert outcomes(run.end()["call"]) == ["passed"]
    assert len(rig.seen("start")) == len(rig.seen("peer-start")) == 1
    rig.assert_nothing_left()


def test_resume_after_a_kill_starts_a_test_whose_peer_got_ready_meanwhile(rig):
    rig.lab(["a", "b"])
    callee = rig.peer("call", "sleep 600", ready=f"test -e {rig.path('gate')}")
    rig.campaign(rig.test("call", peers={"callee": callee}))
    run = rig.start()
    wait_for(lambda: rig.seen("peer-start"))
    run.kill()
    wait_for(lambda: not processes.processes_of(rig.folder, "dispatcher."), "its workers to end")
    rig.open()
    assert outcomes(rig.run("--resume")["call"]) == ["passed"]
    assert len(rig.seen("peer-start")) == 1
    rig.assert_nothing_left()


def test_a_new_run_stops_every_part_that_a_killed_one_left(rig):
    run = start_call(rig, rig.once("hung", "sleep 600"))
    wait_for((rig.folder / "hung").exists)
    run.kill()
    assert outcomes(rig.run()["call"]) == ["passed"]
    rig.assert_nothing_left()
