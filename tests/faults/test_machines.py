"""Machines die, reboot, fall ill, lose the time and fill their disks."""

import sqlite3

import pytest

from tests.harness import processes
from tests.harness.clocks import python_with_wrong_clocks
from tests.harness.mounts import small_disk
from tests.harness.rig import SIMULATED, outcomes, verdicts
from tests.harness.sshd import openssh
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow

METER = {"meter": {}}


@pytest.mark.needs("openssh-server")
def test_a_test_moves_to_another_machine_when_its_own_dies(rig):
    with openssh(rig.folder / "spare") as spare:
        with openssh(rig.folder / "doomed") as doomed:
            spare.stop()
            rig.lab({"doomed": doomed.machine(), "spare": spare.machine()}, {"meter": {}}, lease=5)
            rig.campaign(rig.test("t", rig.once("hung", "sleep 600"), resources=["meter"]))
            run = rig.start()
            wait_for((rig.folder / "hung").exists)
        processes.power_off(doomed.folder)
        spare.start()
        test = run.end()["t"]
    assert (test["verdict"], test["machine"], outcomes(test)) == (
        "passed",
        "spare",
        ["error", "passed"],
    )
    assert "doomed" in run.report["left_out"]


@pytest.mark.needs("openssh-server")
def test_a_rebooted_machine_is_cleaned_and_deployed_again_before_the_test(rig):
    steps = rig.path("steps")
    with openssh(rig.folder / "host") as server:
        rig.lab(
            {"cell": server.machine(cleanup=f"echo cleanup:$TCSCHED_RESOURCES >> {steps}")}, METER
        )
        test = rig.test(
            "t", f"echo test >> {steps}; {rig.once('hung', 'sleep 600')}", resources=["meter"]
        )
        rig.campaign(test, deploy={"command": f"echo deploy >> {steps}"})
        run = rig.start()
        wait_for((rig.folder / "hung").exists)
        server.stop()
        processes.power_off(server.folder)
        server.start()
        assert outcomes(run.end()["t"]) == ["error", "passed"]
    assert (rig.folder / "steps").read_text().split() == ["deploy", "test", "cleanup:meter"] * 2


def test_a_sick_machine_is_quarantined_and_taken_back_when_well(rig):
    rig.lab(
        {
            "sick": {**SIMULATED, "health": f"echo no air; test -e {rig.path('well')}"},
            "fit": SIMULATED,
        }
    )
    rig.campaign(rig.test("pinned", machines=["sick"]), rig.test("free"))
    run = rig.start()
    run.until_it_says("sick is quarantined: its health check failed: exit code 1 (no air)")
    assert rig.started("free").machine == "fit"
    assert "pinned" not in rig.starts()
    rig.open("well")
    assert outcomes(run.end()["pinned"]) == ["passed"]
    assert "sick is out of quarantine" in run.said


def test_a_machine_that_keeps_faulting_is_quarantined_and_the_test_is_not_blamed(rig):
    rig.lab(["a"])
    rig.campaign({"name": "t", "command": "kill -KILL $PPID"})
    test = (run := rig.start()).end(3)["t"]
    assert (test["verdict"], outcomes(test)) == ("error", ["error"] * 5)
    assert "a is quarantined: 3 faults in a row" in run.said


def test_a_failed_cleanup_keeps_the_instrument_until_one_succeeds_even_in_a_later_run(rig):
    stuck = {**SIMULATED, "cleanup": f"test -e {rig.path('parked')}"}
    rig.lab({"a": stuck, "b": SIMULATED}, METER, lab_wait=1)
    rig.campaign(
        rig.test("first", resources=["meter"], machines=["a"]),
        rig.test("second", resources=["meter"], machines=["b"], after=["first"]),
    )
    results = rig.run(code=3)
    assert verdicts(results) == {"first": "passed", "second": "error"}
    assert "the lock on meter is stuck with first on a" in results["second"]["reason"]
    rig.lab({"a": stuck, "b": SIMULATED}, METER)
    run = rig.start("--resume")
    run.until_it_says("its cleanup failed")
    assert "second" not in rig.starts()
    rig.open("parked")
    assert verdicts(run.end()) == {"first": "passed", "second": "passed"}


@pytest.mark.needs("root", "gcc", "openssh-server")
def test_a_targets_clock_may_be_wrong_and_jump(rig):
    python = python_with_wrong_clocks(rig.folder)
    jump = f"date +%Y; echo 7300 > {rig.path('date')}; sleep 7; date +%Y"
    with openssh(rig.folder / "host") as server:
        rig.lab({"cell": server.machine(python=str(python))}, METER, lease=6)
        rig.campaign(rig.test("t", jump, resources=["meter"], timeout=100))
        test = rig.run()["t"]
    before, after = map(int, next(rig.state.glob("campaigns/1/*/log")).read_text().split())
    assert after - before >= 39
    assert outcomes(test) == ["passed"]
    assert 7 <= test["duration"] < 100


@pytest.mark.needs("root", "mount", "openssh-server")
def test_a_targets_full_disk_is_the_labs_fault(rig):
    with small_disk(rig.folder / "disk") as disk, openssh(rig.folder / "host") as server:
        rig.lab({"cell": server.machine(agent_dir=str(disk.path / "agent"))})
        rig.campaign(rig.test("t", f"{rig.gate()}; head -c 100000 /dev/zero > data"))
        run = rig.start()
        rig.started("t")
        disk.fill()
        rig.open()
        run.until_it_says("cell is quarantined: the machine's disk is full")
        disk.free()
        test = run.end()["t"]
    assert (test["verdict"], set(outcomes(test))) == ("passed", {"error", "passed"})


@pytest.mark.needs("root", "mount", "openssh-server")
def test_the_coordinators_full_disk_is_named_and_damages_no_record(rig):
    with small_disk(rig.state) as disk, openssh(rig.folder / "host") as server:
        rig.lab({"cell": server.machine()}, METER)
        rig.campaign(
            rig.test("first", rig.gate(), resources=["meter"]), rig.test("second", after=["first"])
        )
        run = rig.start()
        run.until_it_says("first started")
        disk.fill()
        rig.open()
        run.until_it_says("the disk is full")
        run.until_it_says("first passed")
        assert "second" not in rig.starts()
        disk.free()
        assert [outcomes(test) for test in run.end().values()] == [["passed"]] * 2
        database = sqlite3.connect(rig.state / "record.db")
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("SELECT count(*) FROM samples").fetchone() == (2,)
