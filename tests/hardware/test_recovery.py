"""`recover`, with real boards. What holds it back is in test_recovery_steps.py."""

from tests.hardware.scenes import HANG, ON_BOARDS, SHORT_LEASE, noted, noting
from tests.harness.rig import outcomes

pytestmark = ON_BOARDS


def test_dead_and_frozen_boards_are_power_cycled_and_a_hopeless_one_is_quarantined(rig, boards):
    dead, frozen, hopeless = boards("dead", "frozen", "hopeless")
    recover = f'{noting(rig, "recovered")}; eval "$POWER"'
    machines = {
        "dead": dead.machine(
            env={"FAULT": dead.shell("new-key", "die"), "POWER": dead.shell("cycle")},
            new_host_key="after_reboot",
        ),
        "frozen": frozen.machine(
            env={"FAULT": frozen.shell("freeze"), "POWER": frozen.shell("cycle")}
        ),
        "hopeless": hopeless.machine(env={"POWER": "echo no such outlet; false"}),
    }
    hopeless.do("die")
    machines = {name: {**keys, "recover": recover} for name, keys in machines.items()}
    rig.lab(machines, lab_wait=0.5, **SHORT_LEASE)
    command = f'if mkdir tried; then eval "$FAULT"; {HANG}; fi'
    rig.campaign(
        rig.test("check", command, each_machine=True), deploy={"command": noting(rig, "flashed")}
    )
    run = rig.start()
    tests = run.end(3)
    assert outcomes(tests["check@dead"]) == outcomes(tests["check@frozen"]) == ["error", "passed"]
    assert sorted(noted(rig, "recovered")) == ["dead", "frozen", *["hopeless"] * 3]
    assert sorted(noted(rig, "flashed")) == ["dead", "dead", "frozen", "frozen"]
    assert "no such outlet" in run.said
    assert "quarantined: it stays dead after 3 tries" in run.report["left_out"]["hopeless"]
