"""Signals a job's processes that run as another user, where sudo asks for no password."""

from __future__ import annotations

import signal
import subprocess
from contextlib import suppress

from agent.clock import now, pause

_MOST_FAILURES = 4
"""Each refusal is a line in the machine's security log."""


class Sudo:
    """One job's use of sudo, which ends once that has kept failing."""

    def __init__(self) -> None:
        self._failures = 0

    def send(self, pids: list[int], signals: tuple[signal.Signals, ...], until: float) -> None:
        """Do what can be done by `until`."""
        targets = [str(pid) for pid in pids if pid > 0]
        if not targets:
            return
        kills = [["kill", "-s", each.name[len("SIG") :], *targets] for each in signals]
        # A small system has `kill` only in its shell, and a strict one allows only the program.
        script = "; ".join([*map(" ".join, kills), "true"])
        for command in (["sh", "-c", script], kills[0]):
            if self._failures >= _MOST_FAILURES or now() >= until:
                return
            if _succeeds(command, until):
                self._failures = 0
                return
            self._failures += 1


def _succeeds(command: list[str], until: float) -> bool:
    nothing = subprocess.DEVNULL
    with suppress(OSError):
        process = subprocess.Popen(
            ["sudo", "-n", *command], stdin=nothing, stdout=nothing, stderr=nothing
        )
        # One that is merely slow is left to do its work.
        while process.poll() is None and now() < until:
            pause(0.005)
        return process.returncode == 0
    return False
