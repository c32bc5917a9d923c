"""Ends the running jobs when systemd shuts down, while their cleanups still have network and disks.

The unit has KillMode=process, so that jobs outlive a restart of the daemon. Without this, nothing
would signal them until systemd's last sweep, which comes after the network is gone.
"""

from __future__ import annotations

import glob
import os
import signal
import subprocess
from contextlib import suppress

from agent.clock import pause
from agent.journal import Journal

_SYSTEMCTL_SECONDS = 30
_PAUSE = 0.5  # each round reads all of /proc, which must not starve the cleanups on a small target


def systemd_is_stopping(user: bool) -> bool:
    """Whether the system's or the user's systemd is shutting down, and not just stopping a unit."""
    command = ["systemctl", *(["--user"] if user else []), "is-system-running"]
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=_SYSTEMCTL_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise OSError(f"cannot ask systemctl, so running tests go on: {error}") from None
    return done.stdout.strip() == b"stopping"


def end_jobs(root: str) -> None:
    """Send each supervisor SIGTERM, and wait for it. The unit's TimeoutStopSec is the limit."""
    journal = Journal(root)
    folders = filter(None, map(journal.entry, journal.attempts()))
    controls = {os.path.realpath(folder.path("control")) for folder in folders}
    # The signal is repeated, as a supervisor that is only just starting ignores it.
    while controls := set(filter(_has_reader, controls)):
        for pid in _supervisors(controls):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)
        pause(_PAUSE)


def _has_reader(control: str) -> bool:
    """A job's control FIFO has a reader until both its supervisor and its guard have ended."""
    try:
        os.close(os.open(control, os.O_WRONLY | os.O_NONBLOCK))
    except OSError:
        return False
    return True


def _supervisors(controls: set[str]) -> list[int]:
    parents = {}
    for descriptor in glob.glob("/proc/[0-9]*/fd/*"):
        with suppress(OSError):
            if os.readlink(descriptor) in controls:
                pid = int(descriptor.split("/")[2])
                with open(f"/proc/{pid}/stat", "rb") as file:
                    parents[pid] = int(file.read().rpartition(b")")[2].split()[1])
    # Between its fork and its exec, a cleanup command also has the FIFO open.
    return [pid for pid, parent in parents.items() if parent not in parents]
