"""A supervisor's event loop: output, children, signals and the daemon's control FIFO."""

from __future__ import annotations

import os
import select
import signal
from contextlib import suppress
from math import inf
from typing import Callable

from agent import tree
from agent.clock import now
from agent.log import Log
from agent.process import Process
from agent.protocol import Job

STOP = "stop"
WITHDRAW = "withdraw"
"""On the control FIFO: stop a deploy, but only while it has not yet touched anything."""

_ANNOUNCE_INTERVAL = 0.25
"""Output is announced no more often, so a chatty test costs few messages."""
_SYNC_INTERVAL = 0.05
"""The same before a restart, when each announcement also puts the log on the disk."""
_LONGEST_SLEEP = 1.0
"""select() does not count time spent suspended, and the lease must."""


class Events:
    """Nothing happens here except during `poll`, but for noting a TERM."""

    def __init__(self, job: Job, log: Log, news_fifo: int, control: int, deadline: float) -> None:
        self._log = log
        self._durable = job.reboot_wait is not None
        self._news_fifo = news_fifo
        self._control = control
        self._interruption = ""
        self._announce_at = inf
        self._announced_at = -inf
        self.processes: list[Process] = []
        self.lease_end = deadline if job.leased else inf
        self.terminated_at = inf
        self.withdrawn = False
        self._wakeup, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, self._on_terminate)

    def interruption(self) -> str:
        """The first reason why the job must not go on: stop, lease or shutdown; or nothing."""
        self.poll(0)
        if not self._interruption and now() >= self.lease_end:
            self._interruption = "lease"
        return self._interruption

    def limited_to(self, seconds: float) -> Callable[[], str]:
        """A check that gives the interruption, or timeout once this time is up; or nothing."""
        until = now() + seconds
        return lambda: self.interruption() or ("timeout" if now() >= until else "")

    def wait(
        self, until: float, done: Callable[[], bool] = lambda: False, stoppable: bool = True
    ) -> str:
        """Give nothing once it is `done`, or else what came first: timeout, or an interruption."""
        while not done():
            halt = self.interruption() if stoppable else ""
            if done():
                break
            if halt or now() >= until:
                return halt or "timeout"
            self.poll(min(until, self.lease_end if stoppable else inf) - now())
        return ""

    def poll(self, seconds: float) -> bool:
        """Handle whatever comes first, and say whether it was a signal."""
        seconds = max(0, min(seconds, self._announce_at - now(), _LONGEST_SLEEP))
        outputs = {each.output: each for each in self.processes if each.output is not None}
        ready = select.select([self._wakeup, self._control, *outputs], [], [], seconds)[0]
        for source in ready:
            if source in outputs:
                outputs[source].read()
        if self._control in ready:
            self._read_control()
        if self._wakeup in ready:
            os.read(self._wakeup, 4096)
            self.reap()
        if now() >= self._announce_at:
            if self._durable:
                self._log.sync()
            self.announce()
        return self._wakeup in ready

    def write_log(self, data: bytes) -> None:
        """Add output to the log, and announce it soon."""
        self._log.write(data)
        due = self._announced_at + _SYNC_INTERVAL if self._durable else now() + _ANNOUNCE_INTERVAL
        self._announce_at = min(self._announce_at, due)

    def announce(self) -> None:
        """Tell the daemon, if there is one, that there is news."""
        self._announce_at, self._announced_at = inf, now()
        with suppress(BlockingIOError):
            os.write(self._news_fifo, b"!")

    def reap(self) -> bool:
        """Collect dead children, and say whether any live ones remain."""
        running = {each.pid: each for each in self.processes if each.pid and each.code is None}
        for pid, process in running.items():
            process.catches_term = process.catches_term or tree.catches_term(pid)
        try:
            while True:
                pid, status = os.waitpid(-1, os.WNOHANG)
                if not pid:
                    return True
                if pid in running:
                    killed = os.WIFSIGNALED(status)
                    running[pid].code = -os.WTERMSIG(status) if killed else os.WEXITSTATUS(status)
        except ChildProcessError:
            return False

    def _read_control(self) -> None:
        for word in os.read(self._control, 65536).decode().split():
            if word == STOP:
                self._interruption = self._interruption or "stop"
            elif word == WITHDRAW:
                self.withdrawn = True
            else:
                self.lease_end = max(self.lease_end, float(word))

    def _on_terminate(self, *_: object) -> None:
        self.terminated_at = min(self.terminated_at, now())
        self._interruption = self._interruption or "shutdown"
