"""Progress of real campaigns, followed through a real service."""

import os
import pty
import re
import subprocess
import sys
import termios
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from dispatcher.terminal import progress
from dispatcher.terminal.progress import follow
from dispatcher.terminal.silence import explain_silence
from tests.harness.service import Gate, cancel_all, serving, simulated
from tests.harness.waiting import wait_for

FAILS = {"name": "[red]leak", "command": "printf 'flow \\033[2Jlow\\n'; exit 3"}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("follow")
    with serving(folder, simulated("m1", "m2", resources={"meter": {}})) as service:
        yield service


@pytest.fixture
def service(lab):
    yield lab
    cancel_all(lab)


def test_without_a_terminal_each_notice_is_a_plain_line(service, capsys):
    tests = [{"name": "home", "command": "true"}, {**FAILS, "after": ["home"]}]
    campaign = service.submit({"name": "nightly", "tests": tests})
    view = follow(service.client(), campaign, threading.Event())
    out, err = capsys.readouterr()
    assert out == ""
    assert re.search(r"^\[\d+:\d\d 0/2\] home started on m\d$", err, re.MULTILINE)
    assert re.search(r"^\[\d+:\d\d 1/2\] home passed on m\d in ", err, re.MULTILINE)
    assert "    | flow low\n" in err
    assert "\x1b" not in err
    assert re.search(r"\nnightly: 1 passed, 1 failed in .+ \(planned .+\)\n$", err)
    assert "flow" in view.tests[1].attempts[0].output


def test_a_silence_is_explained_and_an_interruption_cancels(service, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_SILENCE", 0.1)
    campaign = service.submit({"tests": [{"name": "soak", "command": Gate(tmp_path).command}]})
    interrupted, said = threading.Event(), []

    def told_of_the_silence():
        said.append(capfd.readouterr().err)
        return "still running: soak on m" in "".join(said)

    with ThreadPoolExecutor() as pool:
        following = pool.submit(follow, service.client(), campaign, interrupted)
        try:
            wait_for(told_of_the_silence)
        finally:
            interrupted.set()
        view = following.result()
    assert (view.summary.exit_code, view.tests[0].verdict) == (130, "cancelled")
    assert capfd.readouterr().err.count("interrupted: stopping") == 1


def test_when_nothing_runs_the_silence_is_explained_by_what_the_tests_wait_for(service):
    client = service.client()
    client.act("reserve", name="meter", seconds=600, note="calibration", by="ops")
    try:
        tests = [{"name": name, "command": "true", "resources": ["meter"]} for name in "ab"]
        campaign = service.submit({"tests": tests})
        wait_for(
            lambda: re.fullmatch(
                r"still waiting: 2 tests \(.*meter.*reserved.*\)",
                explain_silence(client, client.summary(campaign)),
            )
        )
    finally:
        client.act("release", name="meter", by="ops")


def test_a_terminal_gets_an_overview_and_then_its_cursor_back(service, tmp_path, monkeypatch):
    gate = Gate(tmp_path)
    tests = [{"name": "soak", "command": gate.command, "resources": ["meter"]}, FAILS]
    campaign = service.submit({"name": "nightly", "tests": tests})
    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (24, 80))
    os.set_blocking(reader, False)
    shown = bytearray()

    def screen():
        with suppress(BlockingIOError):
            shown.extend(os.read(reader, 1 << 16))
        return shown.decode(errors="replace")

    monkeypatch.setenv("TERM", "xterm")
    with open(writer, "w", encoding="utf-8") as terminal, ThreadPoolExecutor() as pool:
        monkeypatch.setattr(sys, "stderr", terminal)
        following = pool.submit(follow, service.client(), campaign, threading.Event())
        try:
            wait_for(lambda: "held by m" in screen() and "✗ [red]leak failed on m" in screen())
        finally:
            gate.open()
            wait_for(lambda: screen() and following.done())
        following.result()
        wait_for(lambda: "nightly: 1 passed, 1 failed" in screen())
        text = screen()
    os.close(reader)
    assert "soak started" not in text
    assert "\x1b[2J" not in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")


FOLLOWER = """
import pathlib, sys, threading
from dispatcher.api.client import Client
from dispatcher.terminal.progress import follow
client = Client(sys.argv[1], pathlib.Path(sys.argv[2]))
view = follow(client, sys.argv[3], threading.Event())
print(view.summary.state, "dispatcher.terminal.live" in sys.modules)
"""


@pytest.mark.parametrize("redirection", ["", "2>&-"], ids=["broken pipe", "closed"])
def test_a_lost_stderr_changes_neither_the_result_nor_the_exit_code(service, redirection):
    campaign = service.submit({"tests": [{"name": "home", "command": "true"}]})
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", FOLLOWER, service.url, service.token_file, campaign]
    with open(writer) as nobody_reads:
        done = subprocess.run(
            ["sh", "-c", f'exec "$@" {redirection}', "sh", *command],
            stdout=subprocess.PIPE,
            stderr=nobody_reads,
            text=True,
        )
    assert (done.returncode, done.stdout) == (0, "finished False\n")
