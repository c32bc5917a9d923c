"""Runs the command that lists a suite's tests."""

import shlex
import subprocess
from collections.abc import Mapping, Sequence

from dispatcher.model.errors import InputError

SHOWN_LINES = 30
"""How much of a failed tool's output is shown: enough for the end of one traceback."""


def run_list_command(command: Sequence[str], env: Mapping[str, str] | None = None) -> bytes:
    """The tool's output, or an InputError with the end of it."""
    try:
        done = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        raise InputError(f"cannot run {command[0]}: {error.strerror}; is it installed?") from None
    if done.returncode:
        output = (done.stdout + done.stderr).decode(errors="replace").strip().splitlines()
        raise InputError(
            f"cannot list the tests: {shlex.join(command)} exited {done.returncode}",
            *(f"  {line}" for line in output[-SHOWN_LINES:]),
        )
    return done.stdout
