"""Teardowns and groups."""

import signal

import pytest

from tests.hardware.scenes import HANG, SHORT_LEASE, needs_boards, order_of_starts
from tests.harness.rig import SIMULATED, verdicts
from tests.harness.waiting import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.needs("util-linux")]


def heater(rig, soak, off="true", **keys):
    """A set-up, a test and a teardown, which fails if the test still runs."""
    lock = rig.path("soaking")
    return (
        rig.test("on"),
        rig.test("soak", f"exec 9> {lock}; flock 9; {soak}", after=["on"], **keys),
        rig.test("off", f"flock -n {lock} true || exit 1; {off}", after=["soak"], always=True),
    )


def test_teardowns_follow_a_failure_and_the_tests_that_fail_fast_stops(rig):
    rig.lab("abc")
    rig.campaign(
        *heater(rig, f"trap '' TERM; touch {rig.path('gate')}; {HANG}", machines=["a"]),
        rig.test("fails", f"{rig.gate()}; false", machines=["b"]),
        rig.test("skipped", after=["fails"]),
        rig.test("tidy", after=["skipped"], always=True),
        rig.test("later", after=["soak"]),
    )
    assert verdicts(rig.run("--fail-fast", code=1)) == {
        "on": "passed",
        "soak": "cancelled",
        "off": "passed",
        "fails": "failed",
        "skipped": "skipped",
        "tidy": "passed",
        "later": "cancelled",
    }


def test_a_teardown_follows_a_cancel_and_a_resume_sets_up_again(rig):
    rig.lab("ab")
    rig.campaign(*heater(rig, rig.once("first", f"trap '' TERM; touch {rig.path('hot')}; {HANG}")))
    run = rig.start()
    wait_for((rig.folder / "hot").exists)
    run.process.send_signal(signal.SIGINT)
    assert verdicts(run.end(130)) == {"on": "passed", "soak": "cancelled", "off": "passed"}
    assert set(verdicts(rig.run("--resume")).values()) == {"passed"}
    assert order_of_starts(rig) == ["on", "soak", "off"] * 2


def test_a_second_ctrl_c_drops_the_teardown_for_good(rig):
    rig.lab("a")
    rig.campaign(*heater(rig, HANG, off=HANG))
    run = rig.start()
    rig.started("soak")
    run.process.send_signal(signal.SIGINT)
    rig.started("off")
    # One that follows the first at once is taken for its echo.
    wait_for(lambda: run.process.send_signal(signal.SIGINT) or run.process.poll() is not None)
    assert run.process.returncode == 130
    rig.campaign(rig.test("next"))
    rig.run()
    assert order_of_starts(rig) == ["on", "soak", "off", "next"]


def test_a_new_run_first_tears_down_after_one_that_was_killed(rig):
    rig.lab("ab")
    rig.campaign(*heater(rig, rig.once("first", HANG)))
    run = rig.start()
    rig.started("soak")
    run.kill()
    rig.run()
    assert order_of_starts(rig) == ["on", "soak", "off"] * 2


@needs_boards
def test_a_teardown_runs_elsewhere_once_a_lost_test_must_have_stopped(rig, dut):
    rig.lab({"dut": dut.machine(), "other": SIMULATED}, lab_wait=0.5, **SHORT_LEASE)
    rig.campaign(*heater(rig, HANG, machines=["dut"]))
    run = rig.start()
    rig.started("soak")
    dut.do("cut")
    assert verdicts(run.end(3)) == {"on": "passed", "soak": "error", "off": "passed"}


@needs_boards
def test_a_group_starts_over_on_another_machine_when_its_own_is_lost(rig, boards):
    a, b = boards("a", "b")
    machines = {each.folder.name: each.machine(env={"DIE": each.shell("die")}) for each in (a, b)}
    rig.lab(machines, **SHORT_LEASE)
    measure = rig.once("first", f'eval "$DIE"; {HANG}', "test -e /run/calibrated")
    rig.campaign(
        rig.test("calibrate", "touch /run/calibrated", group="g"),
        rig.test("measure", measure, group="g", after=["calibrate"]),
        rig.test("park", "rm /run/calibrated", group="g", after=["measure"], always=True),
    )
    run = rig.start()
    assert set(verdicts(run.end()).values()) == {"passed"}
    lost, other = ("a", "b") if a.heard else ("b", "a")
    assert [(each.test, each.machine) for each in rig.seen("start")] == [
        ("calibrate", lost),
        ("measure", lost),
        ("calibrate", other),
        ("measure", other),
        ("park", other),
    ]
    assert "the group g starts over" in run.said
