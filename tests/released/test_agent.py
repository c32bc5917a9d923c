"""The released agent is replaced while it has work, and each result arrives once."""

import gzip
import json
import shutil
import struct
import subprocess
import sys
import zipfile

import pytest

from tests.harness import processes
from tests.harness.cli import tcsched
from tests.harness.rig import outcomes
from tests.harness.waiting import wait_for
from tests.released.state_folder import FIXTURES, StateFolder


def install_released_agent(root):
    (path := root / "agent.pyz").write_bytes(
        gzip.decompress((FIXTURES / "agent.pyz.gz").read_bytes())
    )
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("agent/released.py", "# Makes its digest differ from any other agent's.\n")
    return path


def start_job(zipapp, job):
    """Speaks version 1 of the protocol, as the released worker did."""
    command = [sys.executable, "-IS", zipapp, "--dir", zipapp.parent, "bridge"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bridge:

        def ask(op, **fields):
            text = json.dumps({"op": op, "n": 0, **fields}).encode()
            bridge.stdin.write(struct.pack("!II", len(text), 0) + text)
            bridge.stdin.flush()
            size, _ = struct.unpack("!II", bridge.stdout.read(8))
            return json.loads(bridge.stdout.read(size))

        assert bridge.stdout.read(15) == b"\0tcsched-agent\0"
        deadline = ask("hello")["clock"] + 120
        assert ask("start", job=job, deadline=deadline, lost=False)["state"] == "running"


@pytest.mark.parametrize("ends", ["before", "after"])
def test_a_test_that_ends_before_or_after_the_replacement_is_reported_once(rig, ends):
    folder = StateFolder(rig.folder)
    root = folder.state / "simulated"
    zipapp = install_released_agent(root)
    released = zipapp.read_bytes()
    # The record has `cut` as running. The released agent is given that very job again.
    (entry,) = (p.parent for p in root.glob("journal-1/jobs/*/job") if "echo cut" in p.read_text())
    job = json.loads((entry / "job").read_text())
    shutil.rmtree(entry)
    start_job(zipapp, job)
    wait_for(lambda: folder.starts()["cut"] == 2, "the test's start")
    old_daemon = processes.daemon_of(root)
    if ends == "before":
        rig.open("resumed")
        wait_for(lambda: '"final": true' in (entry / "result").read_text(), "the result")

    run = folder.resume(rig)
    # Only the new daemon can have told this.
    run.until_it_says("unheard passed")
    assert zipapp.read_bytes() != released
    assert not processes.is_alive(old_daemon.pid)
    rig.open("resumed")
    cut = run.end()["cut"]

    assert outcomes(cut) == ["passed"]
    assert cut["attempts"][0]["id"] == job["attempt"]
    assert folder.log("4", cut["attempts"][0]) == "before\nafter\n"
    assert folder.starts()["cut"] == 2
    history = tcsched("history", "--name", "interrupted", "--json", "--state", folder.state)
    runs = {test["name"]: test["runs"] for test in json.loads(history.stdout)["tests"]}
    assert runs == {"done": 1, "unheard": 1, "cut": 1, "rest": 1}
    rig.assert_nothing_left()
