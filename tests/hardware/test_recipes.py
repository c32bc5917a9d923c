"""The files of docs/hardware.md work as told, with stand-ins for boards and vendors' tools."""

import json
import os
import pty
import re
import threading
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import yaml

from tests.hardware.scenes import HANG, ON_BOARDS, SHORT_LEASE, noted
from tests.harness.rig import QUICK, outcomes, verdicts

pytestmark = ON_BOARDS

PAGE = (Path(__file__).parents[2] / "docs/hardware.md").read_text()
FILES = {
    name: text for text, name in re.findall(r"```\w+\n((?:#![^\n]*\n)?# (\S+)\n.*?)```", PAGE, re.S)
}


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def write_lab(rig, file, board, envs, **settings):
    """The page's lab, with the board's address, these paths for devices, and shorter waits."""
    lab = yaml.safe_load(FILES[file])
    for name, machine in lab["machines"].items():
        machine |= board.machine(env=machine["env"] | envs[name])
    lab["settings"] = lab.get("settings", {}) | QUICK | settings
    (rig.folder / "lab.json").write_text(json.dumps(lab))


@pytest.fixture(autouse=True)
def files(rig):
    for name, text in FILES.items():
        (rig.folder / name).write_text(text)
        (rig.folder / name).chmod(0o755)


def test_flashing_and_a_service(rig, dut):
    write_lab(rig, "lab.yaml", dut, {"board-1": {"SLOT": str(rig.folder / "slot")}})
    (rig.folder / "image.wic").write_text("new image")
    script(dut.programs / "systemctl", "echo running")
    dut.do("wipe", "new-key")
    assert verdicts(rig.run(file="flash.yaml")) == {"smoke@board-1": "passed"}
    assert ((rig.folder / "slot").read_text(), dut.boots) == ("new image", 2)

    script(rig.folder / "codecd", f'[ "$1" ] && exec test -e /run/up; touch /run/up; {HANG}')
    assert verdicts(rig.run(file="service.yaml")) == {"call": "passed"}


def test_restarts_and_crashes(rig, dut):
    write_lab(rig, "lab.yaml", dut, {"board-1": {}})
    script(dut.programs / "stress-ng", f"sleep 0.3; {dut.shell('reset')}; {HANG}")
    assert verdicts(rig.run(file="restart.yaml", code=1)) == {
        "settings/survive-restart": "passed",
        "driver/stress": "failed",
    }


def test_power_control_with_a_teardown_and_a_group(rig, dut):
    write_lab(rig, "lab.yaml", dut, {"board-1": {}}, **SHORT_LEASE)
    switches = f"'-f 1') {dut.shell('die')};; '-o 1') {dut.shell('cycle')};; *) exit 1;;"
    (tools := rig.folder / "tools").mkdir()
    script(tools / "sispmctl", f'case "$*" in {switches} esac')
    script(dut.programs / "heater", f"echo $1 >> {rig.path('heated')}")
    script(dut.programs / "stress-ng", rig.once("first", f"{dut.shell('die')}; {HANG}", "false"))
    tests = rig.run(file="soak.yaml", code=1, env={"PATH": f"{tools}:{os.environ['PATH']}"})
    assert outcomes(tests["soak"]) == ["error", "failed"]
    assert noted(rig, "heated") == ["on", "on", "off"]


@contextmanager
def firmware(answers):
    """A serial port, on which each word gets its answer."""
    device, port = pty.openpty()
    tty.setraw(port)

    def serve():
        with suppress(OSError), open(device, "rb", buffering=0) as lines:
            for line in lines:
                os.write(device, f"working\r\n{answers[line.decode().strip()]}\r\n".encode())

    serving = threading.Thread(target=serve, daemon=True)
    serving.start()
    try:
        yield os.ttyname(port)
    finally:
        os.close(port)


def test_devices_on_a_companion_pc(rig, dut):
    (tools := rig.folder / "tools").mkdir()
    script(tools / "st-flash", f'echo "$2:$3" >> {rig.path("probed")}')
    (dut.home / ".profile").write_text(f"PATH={tools}:$PATH\n")
    (rig.folder / "firmware.bin").touch()
    answers = {"ping": "PASS", "memory": "PASS", "display": "SKIP"}
    with firmware(answers) as one, firmware(answers | {"memory": "FAIL", "radio": "PASS"}) as two:
        write_lab(rig, "bench.yaml", dut, {"mcu-1": {"SERIAL": one}, "mcu-2": {"SERIAL": two}})
        assert verdicts(rig.run(file="firmware.yaml", code=1)) == {
            "memory@mcu-1": "passed",
            "memory@mcu-2": "failed",
            "radio": "passed",
            "display": "skipped",
        }
    flashed = [each for each in noted(rig, "probed") if each.endswith("--reset")]
    assert sorted(flashed) == ["066DFF48:--reset", "0671FF52:--reset"]
