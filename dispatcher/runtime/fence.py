"""Runs a machine's `fence` command on this host."""

import os
import signal
import subprocess
import tempfile

from dispatcher.coordinator.orders import argv, environment
from dispatcher.model.records import Attempt
from dispatcher.model.text import last_line


def run_fence(attempt: Attempt) -> str:
    """Why the command failed, or nothing if the machine is now without power."""
    limit = attempt.settings.hook_timeout
    try:
        with tempfile.TemporaryFile() as output:
            process = subprocess.Popen(
                argv(attempt.machine.fence) or [],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**os.environ, **environment(attempt)},
                start_new_session=True,
            )
            try:
                code = process.wait(limit)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                return f"it ran past its limit of {limit:g} s"
            output.seek(max(0, output.tell() - 200))
            last_words = last_line(output.read())
    except OSError as error:
        return f"it could not be run: {error}"
    return f"exit code {code} {last_words and f'({last_words})'}".strip() if code else ""
