"""Forks a job's two processes: the supervisor, and a guard that takes over if it is killed.

Both hold the job's bell open, so the bell's end of file tells the daemon that both are gone.
"""

from __future__ import annotations

import os
import signal
import traceback
from contextlib import suppress
from typing import Callable

from agent import tree
from agent.journal import Entry
from agent.protocol import Job
from agent.supervisor import Supervisor


def launch(root: str, entry: Entry, job: Job, deadline: float, recover: bool) -> None:
    """Start the job or, with `recover`, only clear up after it. Returns at once."""
    # Opened for reading and writing, a FIFO neither blocks nor breaks when the daemon is away.
    bell = os.open(entry.path("bell"), os.O_RDWR | os.O_NONBLOCK)
    control = os.open(entry.path("control"), os.O_RDWR | os.O_NONBLOCK)

    def supervisor() -> Supervisor:
        return Supervisor(root, entry, job, bell, control, deadline)

    def guard() -> None:
        _detach(bell, control)
        if not recover:
            tree.adopt_orphans()
            if os.waitpid(_fork(lambda: supervisor().supervise()), 0)[1] == 0:
                return
        if entry.result() is None and os.path.isdir(entry.folder):
            supervisor().recover(promptly=not recover)

    try:
        _fork(guard)
    finally:
        os.close(bell)
        os.close(control)


def _fork(work: Callable[[], None]) -> int:
    pid = os.fork()
    if pid:
        return pid
    try:
        work()
    except BaseException:
        with suppress(OSError):
            traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _detach(*kept: int) -> None:
    os.setsid()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # A handler, not SIG_IGN, which the test would inherit.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    first = 3
    for descriptor in sorted(kept):
        os.closerange(first, descriptor)
        first = descriptor + 1
    os.closerange(first, min(os.sysconf("SC_OPEN_MAX"), 65536))
