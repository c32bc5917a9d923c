"""A deploy's `service`."""

import fcntl

import pytest

from tests.hardware.scenes import HANG, across_boots, log_of, needs_boards, noted, noting
from tests.harness.rig import QUICK, SIMULATED, outcomes
from tests.harness.service import serving
from tests.harness.waiting import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.needs("util-linux")]


class Daemon:
    """A service that holds a lock while it lives, and is ready a little after its start."""

    def __init__(self, rig, name="daemon"):
        self._lock = rig.folder / f"{name}.lock"
        self._lock.touch()
        self.is_up = f"! flock -n {self._lock} true"
        self.deploy = {
            "service": f"{noting(rig, name)}; echo {name} is here; echo $$ > pid; sleep 0.2; "
            f"exec flock -F {self._lock} {HANG}",
            "ready": self.is_up,
        }

    @property
    def alive(self):
        with self._lock.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False


def test_a_service_is_up_for_each_test_though_it_dies_and_ends_with_its_campaign(rig):
    daemon = Daemon(rig)
    rig.lab("a")
    rig.campaign(
        rig.test("kills", f"{daemon.is_up} && kill -9 $(cat pid)"),
        rig.test("next", daemon.is_up, after=["kills"]),
        deploy={"command": f"setsid {HANG} &", **daemon.deploy},
    )
    run = rig.start()
    assert [test["verdict"] for test in run.end().values()] == ["passed", "passed"]
    assert (noted(rig, "daemon"), daemon.alive) == (["a", "a"], False)
    assert "the service on a has died" in run.said
    assert "left 1 process behind" in run.said
    assert "make it the deploy's `service`" in run.said
    died, lasted = run.report["services"]
    assert (died["verdict"], lasted["verdict"]) == ("failed", "passed")
    assert "daemon is here" in log_of(rig, lasted)
    rig.assert_nothing_left()


@needs_boards
def test_a_service_is_back_before_a_test_goes_on_after_its_restart(rig, dut):
    daemon = Daemon(rig)
    rig.lab({"dut": dut.machine()})
    commands = ("reboot", f"{dut.shell('reset')}; {HANG}", "true")
    rig.campaign(
        across_boots(rig, "cycle", *(f"{daemon.is_up} || exit 1; {each}" for each in commands)),
        rig.test("next", daemon.is_up, after=["cycle"]),
        deploy={"command": noting(rig, "flashed"), **daemon.deploy},
    )
    run = rig.start()
    assert [outcomes(test) for test in run.end().values()] == [["passed"], ["passed"]]
    assert (noted(rig, "flashed"), noted(rig, "daemon")) == (["dut"], ["dut"] * 3)
    assert "has died" not in run.said


@needs_boards
def test_the_service_of_a_killed_run_is_adopted_by_a_resume_and_ended_by_a_new_run(rig, dut):
    old, new = Daemon(rig, "old"), Daemon(rig, "new")
    rig.lab({"dut": dut.machine()})
    rig.campaign(
        rig.test("one", rig.gate()), rig.test("two", HANG, after=["one"]), deploy=old.deploy
    )
    run = rig.start()
    rig.started("one")
    run.kill()
    rig.open()
    run = rig.start("--resume")
    rig.started("two")
    run.kill()
    assert (noted(rig, "old"), old.alive) == (["dut"], True)
    rig.campaign(rig.test("three", new.is_up), deploy={"command": f"! ({old.is_up})", **new.deploy})
    rig.run()
    assert not old.alive
    assert not new.alive


def test_a_service_gives_way_to_another_build_and_to_a_person(rig):
    low, high = Daemon(rig, "low"), Daemon(rig, "high")
    lab = {"machines": {"a": SIMULATED}, "settings": QUICK}
    with serving(rig.folder / "service", lab) as service:
        tests = [
            rig.test("one", rig.gate("one")),
            rig.test("two", f"{low.is_up} && {rig.gate('two')}", after=["one"]),
            rig.test("three", low.is_up, after=["two"]),
        ]
        first = service.submit({"name": "low", "tests": tests, "deploy": low.deploy})
        rig.started("one")
        urgent = {
            "name": "high",
            "priority": 5,
            "tests": [rig.test("urgent", high.is_up)],
            "deploy": {"command": f"! ({low.is_up})", **high.deploy},
        }
        second = service.submit(urgent)
        rig.open("one")
        assert service.finished(second)["exit_code"] == 0
        rig.started("two")
        assert not high.alive

        service.http.post("/lab/reserve", json={"name": "a", "seconds": 600, "note": "probe"})
        assert low.alive
        rig.open("two")
        wait_for(lambda: not service.get("/machines")[0]["holders"], "the hand-over")
        assert not low.alive
        service.http.post("/lab/release", json={"name": "a"})
        assert service.finished(first)["exit_code"] == 0
        assert (len(noted(rig, "low")), low.alive) == (3, False)
