"""Runs a job's commands one after another, each until its whole process tree is dead."""

from __future__ import annotations

import errno
import os
import select
import signal
import subprocess
from contextlib import suppress
from typing import NamedTuple

from agent import tree
from agent.clock import now, pause
from agent.log import Log
from agent.protocol import Job

_ANNOUNCE_INTERVAL = 0.25
"""Output is announced no more often, so a chatty test costs few messages."""
_LONGEST_SLEEP = 1.0
"""select() does not count time spent suspended, and the lease must."""
_KILL_PATIENCE = 10.0
_SHUTDOWN_SPREAD = 0.1
"""A shutdown signals a test and its supervisor at nearly the same moment."""
_OUT_OF_MEANS = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE)


class Ending(NamedTuple):
    """How one command ended."""

    cause: str
    """exit, timeout, stop, lease or shutdown."""
    code: int | None
    """The exit code, or minus the signal's number; None unless the cause is exit."""
    started: float
    duration: float


class Runner:
    """The supervisor's event loop: output, children, signals and the daemon's control FIFO."""

    def __init__(self, job: Job, log: Log, news_fifo: int, control: int, deadline: float) -> None:
        self._job = job
        self._log = log
        self._news_fifo = news_fifo
        self._control = control
        self._lease_end = deadline if job.leased else float("inf")
        self._interruption = ""
        self._output: int | None = None
        self._exits: dict[int, int] = {}
        self._announce_at: float | None = None
        self._adopting = tree.adopt_orphans()
        self.survivors: list[str] = []
        self._wakeup, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, self._on_terminate)

    def interruption(self) -> str:
        """Why the job must not go on: stop, lease or shutdown; or nothing."""
        self._wait(0)
        if not self._interruption and now() >= self._lease_end:
            self._interruption = "lease"
        return self._interruption

    def run(
        self,
        command: list[str],
        cwd: str,
        env: dict[str, str],
        limit: float,
        stoppable: bool = True,
    ) -> Ending:
        """Run a command. Only its time limit ends one that is not `stoppable`."""
        started = now()
        process = self._spawn(command, cwd, env)
        if process is None:
            return Ending("exit", 127, started, now() - started)
        cause = "exit"
        while process.pid not in self._exits:
            ends = min(started + limit, self._lease_end if stoppable else float("inf"))
            self._wait(ends - now())
            if process.pid not in self._exits:
                halt = stoppable and self.interruption()
                if halt or now() >= started + limit:
                    cause = halt or "timeout"
                    break
        duration = now() - started
        code = self._exits.get(process.pid) if cause == "exit" else None
        if stoppable and code in (-signal.SIGTERM, 128 + signal.SIGTERM):
            pause(_SHUTDOWN_SPREAD)
            if self._interruption == "shutdown":
                cause, code = "shutdown", None
        self.end_tree(process.pid)
        process.returncode = 0  # It was reaped here, and Popen must not wait for its pid again.
        self._exits.clear()
        self._close_output()
        return Ending(cause, code, started, duration)

    def end_tree(self, group: int | None, orphaned: bool = False) -> None:
        """TERM, grace, KILL. What outlives even that is added to `survivors`."""
        if not self._reap() and self._adopting and not orphaned:
            return
        kill_at = now() + self._job.grace
        warned = False
        interval = 0.005
        while True:
            left = tree.members(self._job.attempt, group)
            if not left:
                self._reap()
                return
            if now() >= kill_at + _KILL_PATIENCE:
                self.survivors += left.values()
                return
            if now() >= kill_at:
                tree.send(left, signal.SIGKILL)
            elif not warned:
                # Only once: what a test starts from its TERM handler is there to park the robot.
                tree.send(left, signal.SIGTERM, signal.SIGCONT)
                warned = True
            look_again = now() + interval
            if now() < kill_at:
                look_again = min(look_again, kill_at)
            while now() < look_again and not self._wait(look_again - now()):
                pass
            interval = min(2 * interval, 0.1)

    def announce(self) -> None:
        """Tell the daemon, if there is one, that there is news."""
        self._announce_at = None
        with suppress(BlockingIOError):
            os.write(self._news_fifo, b"!")

    def _spawn(
        self, command: list[str], cwd: str, env: dict[str, str]
    ) -> subprocess.Popen[bytes] | None:
        output, child_output = os.pipe()
        try:
            process = subprocess.Popen(
                [word.encode() for word in command],
                cwd=cwd,
                env={**os.environb, **{key.encode(): text.encode() for key, text in env.items()}},
                stdin=subprocess.DEVNULL,
                stdout=child_output,
                stderr=child_output,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            os.close(output)
            if getattr(error, "errno", None) in _OUT_OF_MEANS:
                raise
            cause = getattr(error, "strerror", error) if os.path.isdir(cwd) else "no such folder"
            self._log.note(f"cannot run {command[0]} in {cwd}: {cause}")
            return None
        finally:
            os.close(child_output)
        os.set_blocking(output, False)
        self._output = output
        return process

    def _wait(self, seconds: float) -> bool:
        """Handle whatever comes first, and say whether it was a signal."""
        if self._announce_at is not None:
            seconds = min(seconds, self._announce_at - now())
        sources = [self._wakeup, self._control] + ([] if self._output is None else [self._output])
        ready = select.select(sources, [], [], max(0, min(seconds, _LONGEST_SLEEP)))[0]
        if self._output in ready:
            self._read_output()
        if self._control in ready:
            self._read_control()
        if self._wakeup in ready:
            os.read(self._wakeup, 4096)
            self._reap()
        if self._announce_at is not None and now() >= self._announce_at:
            self.announce()
        return self._wakeup in ready

    def _read_output(self) -> bool:
        if self._output is None:
            return False
        try:
            data = os.read(self._output, 65536)
        except BlockingIOError:
            return False
        if not data:
            os.close(self._output)
            self._output = None
            return False
        self._log.write(data)
        if self._announce_at is None:
            self._announce_at = now() + _ANNOUNCE_INTERVAL
        return True

    def _close_output(self) -> None:
        # Bounded by what a pipe can hold, because a survivor might write for ever.
        for _ in range(32):
            if not self._read_output():
                break
        if self._output is not None:
            os.close(self._output)
            self._output = None

    def _read_control(self) -> None:
        for word in os.read(self._control, 65536).split():
            if word == b"stop":
                self._interruption = self._interruption or "stop"
            else:
                self._lease_end = max(self._lease_end, float(word))

    def _reap(self) -> bool:
        """Collect dead children, and say whether any live ones remain."""
        try:
            while True:
                pid, status = os.waitpid(-1, os.WNOHANG)
                if not pid:
                    return True
                signalled = os.WIFSIGNALED(status)
                self._exits[pid] = -os.WTERMSIG(status) if signalled else os.WEXITSTATUS(status)
        except ChildProcessError:
            return False

    def _on_terminate(self, *_: object) -> None:
        self._interruption = self._interruption or "shutdown"
