"""A test that restarts its target, on purpose or by a crash."""

import signal

from tests.hardware.scenes import (
    HANG,
    ON_BOARDS,
    SHORT_LEASE,
    across_boots,
    log_of,
    noted,
    noting,
    order_of_starts,
)
from tests.harness.rig import SIMULATED, outcomes
from tests.harness.waiting import wait_for

pytestmark = ON_BOARDS
METER = {"resources": ["meter"]}


def shown(rig, text):
    """A command that prints the text, and waits until the coordinator has stored it."""
    return (
        f"echo {text}; until grep -rqs {text} {rig.path('.tcsched/campaigns')}; do sleep 0.05; done"
    )


def test_boots_longer_than_the_lease_leave_one_attempt_with_one_log_and_its_instrument(rig, dut):
    dut.boot_time = 4
    rig.lab({"dut": dut.machine(), "other": SIMULATED}, {"meter": {}}, **SHORT_LEASE)
    commands = (
        "echo one; reboot",
        f"{shown(rig, 'two')}; {dut.shell('wipe', 'reset')}; {HANG}",
        "echo three | tee kept.txt",
    )
    rig.campaign(
        across_boots(rig, "cycle", *commands, machines=["dut"], artifacts=["*.txt"], **METER),
        {"name": "wait", "command": rig.gate(), "machines": ["other"]},
        rig.test("rival", machines=["other"], after=["wait"], **METER),
        deploy={"command": noting(rig, "flashed")},
    )
    run = rig.start()
    rig.started("cycle")
    rig.open()
    (attempt,) = run.end()["cycle"]["attempts"]
    assert order_of_starts(rig) == ["cycle"] * 3 + ["rival"]
    assert [line for line in log_of(rig, attempt).split("\n") if line.isalpha()] == [
        "one",
        "two",
        "three",
    ]
    assert (len(attempt["restarts"]), attempt["artifacts"]) == (2, ["kept.txt"])
    assert attempt["duration"] > 8
    assert sorted(noted(rig, "flashed")) == ["dut", "other"]
    assert run.said.count("dut has restarted for cycle") == 2


def test_each_way_for_a_restart_to_go_wrong_has_its_verdict(rig, boards):
    names = ("none", "slow", "further", "panic", "halt", "blameless", "fails")
    on = dict(zip(names, boards(*names), strict=True))
    rig.lab({name: board.machine() for name, board in on.items()}, boot_timeout=6, suspect_after=0)

    def crash(name):
        return f"{shown(rig, f'oops-{name}')}; {on[name].shell('reset')}; {HANG}"

    tests = [
        across_boots(rig, "none", "true", "true"),
        across_boots(rig, "slow", "sleep 3; reboot", "sleep 3", timeout=5.5),
        across_boots(rig, "further", "reboot", crash("further"), on_reset="fail"),
        rig.test("panic", crash("panic"), on_reset="fail"),
        rig.test("halt", f"reboot; {HANG}", on_reset="fail"),
        across_boots(rig, "blameless", "reboot", rig.once("crashed", crash("blameless"))),
        across_boots(rig, "fails", "exit 4", "true"),
    ]
    rig.campaign(*({**test, "machines": [test["name"]]} for test in tests))
    tests = rig.run(code=1)
    assert {name: outcomes(test) for name, test in tests.items()} == {
        "none": ["failed"],
        "slow": ["timeout"],
        "further": ["failed"],
        "panic": ["failed"],
        "halt": ["failed"],
        "blameless": ["error", "passed"],
        "fails": ["failed"],
    }
    assert "restart" in tests["none"]["reason"]
    assert "5.5 s" in tests["slow"]["reason"]
    assert tests["fails"]["attempts"][0]["exit_code"] == 4
    for name in ("further", "panic"):
        assert "restarted" in tests[name]["reason"]
        assert f"oops-{name}" in tests[name]["attempts"][0]["output"]


def test_a_target_that_is_back_too_late_does_not_go_on_with_an_instrument_that_has_moved(
    rig, boards
):
    crashed, halted = boards("crashed", "halted")
    machines = {"crashed": crashed.machine(), "halted": halted.machine()}
    machines |= {"crashed-2": SIMULATED, "halted-2": SIMULATED}
    rig.lab(machines, {"meter": {}, "scope": {}}, boot_timeout=4, **SHORT_LEASE)
    tests = [{"name": "wait", "command": rig.gate("down"), "machines": ["halted-2"]}]
    for name, resource, command in (
        ("crashed", "meter", f"sleep 0.3; {crashed.shell('die')}; {HANG}"),
        ("halted", "scope", "poweroff"),
    ):
        first = rig.once(f"{name}-once", command, "reboot")
        rival = {"machines": [f"{name}-2"], "resources": [resource], "after": ["wait"]}
        tests += [
            across_boots(rig, name, first, "true", machines=[name], resources=[resource]),
            rig.test(f"{name}-rival", rig.gate(), **rival),
        ]
    rig.campaign(*tests)
    run = rig.start()
    crashed.until_it_has_heard("die")
    halted.until_it_has_heard("poweroff")
    rig.open("down")
    for name, board in (("crashed", crashed), ("halted", halted)):
        rig.started(f"{name}-rival")
        board.do("cycle")
    run.until_it_says("answers again", times=2)
    assert rig.starts()["crashed"] == rig.starts()["halted"] == 1
    rig.open()
    tests = run.end()
    for name in ("crashed", "halted"):
        assert outcomes(tests[name]) == ["error", "passed"]
        assert tests[f"{name}-rival"]["start"] - tests[name]["attempts"][0]["start"] >= 4


def test_a_run_that_is_killed_during_a_restart_is_resumed_with_the_same_attempt(rig, dut):
    rig.lab({"dut": dut.machine()}, {"meter": {}})
    rig.campaign(across_boots(rig, "cycle", "echo one; poweroff", "echo two", **METER))
    run = rig.start()
    dut.until_it_has_heard("poweroff")
    run.until_it_says("cycle started")
    run.kill()
    dut.do("cycle")
    (attempt,) = rig.run("--resume")["cycle"]["attempts"]
    assert [line for line in log_of(rig, attempt).split("\n") if line.isalpha()] == ["one", "two"]


def test_a_cancel_does_not_wait_for_a_boot(rig, dut):
    rig.lab({"dut": dut.machine()}, {"meter": {}}, **SHORT_LEASE)
    rig.campaign(across_boots(rig, "cycle", "poweroff", "true", **METER))
    run = rig.start()
    wait_for(lambda: "dut is restarting" in run.said)
    run.process.send_signal(signal.SIGINT)
    assert run.end(130)["cycle"]["verdict"] == "cancelled"
