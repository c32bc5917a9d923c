"""A machine's own settings, and the keys that let a suite run as it is written."""

import pytest

from tests.hardware.scenes import HANG, SHORT_LEASE, log_of, needs_boards
from tests.harness.rig import verdicts

pytestmark = pytest.mark.slow
WATCHED = {"SERIAL", "OWN", "PYTHONPATH", "LICENCE", "IN_SHELL", "AT_COORDINATOR"}


@needs_boards
def test_each_command_gets_the_environment_and_shell_that_the_docs_give_it(rig, dut):
    def dump(name):
        return f"env > {rig.path('draft-' + name)}; mv {rig.path('draft-' + name)} {rig.path(name)}"

    def seen(name):
        lines = (rig.folder / name).read_text().splitlines()
        env = dict(line.split("=", 1) for line in lines if "=" in line)
        return {key: value for key, value in env.items() if key in WATCHED}

    hooks = {name: dump(name) for name in ("health", "cleanup", "fence")}
    machine = dut.machine(
        env={"SERIAL": "$tty 0", "OWN": "machine"},
        shell=["env", "IN_SHELL=yes", "sh", "-c"],
        recover=f"{dump('recover')}; {dut.shell('cycle')}",
        **hooks,
    )
    rig.lab({"dut": machine}, {"meter": {"on_lost": "hold"}}, hook_timeout=2, **SHORT_LEASE)
    command = f"{dump('test')}; {rig.once('first', dut.shell('die') + '; ' + HANG)}"
    own = {"OWN": "test", "PYTHONPATH": "lib"}
    rig.campaign(
        {"name": "t", "command": command, "env": own, "resources": ["meter"]},
        secrets=["LICENCE"],
        deploy={
            "command": dump("deploy"),
            "service": f"{dump('service')}; {HANG}",
            "ready": f"{dump('ready')}; test -e {rig.path('service')}",
        },
    )
    rig.run(env={"LICENCE": "hidden-value", "AT_COORDINATOR": "yes"})
    of_machine = {"SERIAL": "$tty 0", "OWN": "machine"}
    there = {**of_machine, "IN_SHELL": "yes"}
    of_campaign = {**there, "LICENCE": "hidden-value"}
    here = {**of_machine, "LICENCE": "hidden-value", "AT_COORDINATOR": "yes"}
    expected = {
        **dict.fromkeys(("deploy", "service", "ready"), of_campaign),
        "test": {**of_campaign, **own},
        "cleanup": {**of_campaign, "OWN": "test"},
        "health": there,
        "fence": here,
        "recover": here,
    }
    assert {name: seen(name) for name in expected} == expected


def test_each_machine_skip_exit_and_tty(rig):
    rig.lab("ab")
    # Python buffers its output unless that goes to a terminal.
    hangs = ["python3", "-E", "-c", "import time; print('last words'); time.sleep(600)"]
    rig.campaign(
        rig.test("smoke", "test $TCSCHED_MACHINE = a || exit 77", each_machine=True, skip_exit=77),
        rig.test("next", each_machine=True, after=["smoke"]),
        rig.test("other-code", "exit 78", skip_exit=[77]),
        {"name": "terminal", "command": "test -t 0 -a -t 1 && stty size < /dev/tty", "tty": True},
        {"name": "hangs", "command": hangs, "tty": True, "timeout": 2},
    )
    tests = rig.run(code=1)
    assert verdicts(tests) == {
        "smoke@a": "passed",
        "smoke@b": "skipped",
        "next@a": "passed",
        "next@b": "skipped",
        "other-code": "failed",
        "terminal": "passed",
        "hangs": "timeout",
    }
    assert "last words" in log_of(rig, tests["hangs"]["attempts"][0])
