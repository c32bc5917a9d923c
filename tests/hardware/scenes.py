"""What the tests with stand-in boards have in common."""

import shlex

import pytest

from tests.harness.board import NEEDS

needs_boards = pytest.mark.needs(*NEEDS)
ON_BOARDS = [pytest.mark.slow, needs_boards]
HANG = "sleep 600"
SHORT_LEASE = {"lease": 2, "grace": 0.2}
"""A test is known to have stopped 3.3 s after its machine falls silent."""


def across_boots(rig, name, *commands, **keys):
    """A test with one command for each boot. The witness sees each as an attempt of its own."""
    cases = "".join(f"{boot}) {command};; " for boot, command in enumerate(commands))
    test = rig.test(name, f"case $TCSCHED_REBOOTS in {cases}*) exit 98;; esac", **keys)
    command = f"TCSCHED_ATTEMPT=$TCSCHED_ATTEMPT.$TCSCHED_REBOOTS {shlex.join(test['command'])}"
    return {"reboots": len(commands) - 1, **test, "command": command}


def noting(rig, file):
    """A command that adds its machine's name to a file."""
    return f"echo $TCSCHED_MACHINE >> {rig.path(file)}"


def noted(rig, file):
    path = rig.folder / file
    return path.read_text().split() if path.exists() else []


def log_of(rig, attempt):
    (path,) = rig.state.glob(f"campaigns/*/{attempt['id']}/log")
    return path.read_text()


def order_of_starts(rig):
    return [sighting.test for sighting in rig.seen("start")]
