"""Runs a machine's `fence` or `recover` command, on this host."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Mapping

from dispatcher.coordinator.orders import secrets_in
from dispatcher.model.lab import Command, Machine, argv
from dispatcher.model.text import last_line


def run_for(machine: Machine, command: Command | None, env: Mapping[str, str], limit: float) -> str:
    """Why the command failed, or nothing if it succeeded."""
    try:
        with tempfile.TemporaryFile() as output:
            process = subprocess.Popen(
                argv(command) or [],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**os.environ, **machine.env, "TCSCHED_MACHINE": machine.name, **env},
                start_new_session=True,
            )
            try:
                code = process.wait(limit)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                return f"it ran past its limit of {limit:g} s"
            output.seek(max(0, output.tell() - 4096))
            text = output.read().decode(errors="replace")
    except (OSError, ValueError) as error:
        return f"it could not be run: {error}"
    for secret in secrets_in(machine.env, os.environ):
        text = text.replace(secret, "***")
    last_words = last_line(text)
    return f"exit code {code} {last_words and f'({last_words})'}".strip() if code else ""
