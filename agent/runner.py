"""Runs a job's commands, each until its whole process tree is dead."""

from __future__ import annotations

import signal
from typing import Callable

from agent import tree
from agent.clock import now
from agent.environment import marks_of
from agent.events import Events
from agent.process import Process
from agent.protocol import Job
from agent.results import Ending
from agent.sudo import Sudo

SHUTDOWN_CODES = (-signal.SIGTERM, 128 + signal.SIGTERM, -signal.SIGHUP, 128 + signal.SIGHUP)
"""How a command ends that a shutdown has signalled, unless it has a handler."""
_SHUTDOWN_SPREAD = 0.1
"""A shutdown signals a test and its supervisor at nearly the same moment."""
_FIRST_LOOK, _LONGEST_BETWEEN_LOOKS = 0.02, 0.2
_KILL_PATIENCE, _LEAST_KILL_PATIENCE = 10.0, 0.5
_SUDO_PATIENCE = 2.0


class Runner:
    """`run` is `start`, `watch` and `finish`. A job that has more to wait for calls those."""

    def __init__(self, job: Job, events: Events) -> None:
        self._grace = job.grace
        self._marks = marks_of(job)
        self._events = events
        self._adopting = tree.adopt_orphans()
        self._sudo = Sudo()
        self.survivors: list[str] = []

    def run(
        self,
        command: list[str],
        cwd: str,
        env: dict[str, str],
        limit: float,
        stoppable: bool = True,
    ) -> Ending:
        """Run a command. Only its time limit ends one that is not `stoppable`."""
        process = self.start(command, cwd, env)
        cause = self.watch(process, process.started + limit, stoppable)
        return self.finish(process, cause, stoppable)

    def start(
        self,
        command: list[str] | None,
        cwd: str,
        env: dict[str, str],
        tty: bool = False,
        sink: Callable[[bytes], None] | None = None,
    ) -> Process:
        """Its output goes to `sink`, or the log. No command is one that succeeds at once."""
        sink = sink or self._events.write_log
        process = Process(sink)
        if not command:
            process.code = 0
        elif trouble := process.spawn(command, cwd, env, tty):
            sink(f"[tcsched: {trouble}]\n".encode(errors="replace"))
        self._events.processes.append(process)
        return process

    def watch(self, process: Process, until: float, stoppable: bool = True) -> str:
        """Wait for the first process, and give the cause of the command's end."""
        interval = _FIRST_LOOK
        while True:
            look_at = min(until, now() + interval)
            cause = self._events.wait(look_at, lambda: process.code is not None, stoppable)
            if cause != "timeout" or now() >= until:
                return cause or "exit"
            process.end_input()
            # A program such as Python takes its handlers down as it exits, so the zombie is late.
            if stoppable and not process.catches_term:
                process.catches_term = any(map(tree.catches_term, tree.descendants()))
            interval = min(1.5 * interval, _LONGEST_BETWEEN_LOOKS)

    def finish(self, process: Process, cause: str, stoppable: bool = True) -> Ending:
        """End all that the job has running. An exit that a shutdown caused is not an exit."""
        ended = now()
        left = self.end_tree(process.pid)
        self._close(process)
        if cause == "exit" and stoppable:
            doubt_ends = ended + _SHUTDOWN_SPREAD
            if left or process.catches_term or process.code in SHUTDOWN_CODES:
                self._events.wait(
                    doubt_ends, lambda: self._events.terminated_at <= doubt_ends, stoppable=False
                )
            if self._events.terminated_at <= doubt_ends:
                cause = "shutdown"
        if cause != "exit":
            return Ending(cause, None, process.started, ended - process.started)
        return Ending(cause, process.code, process.started, ended - process.started, left)

    def dismiss(self, process: Process) -> None:
        """Kill one command's processes, and leave the job's others running."""
        if process.pid and self._events.reap():
            self._end(lambda: tree.members(process.pid, None), grace=0)
        self._close(process)

    def anything_left(self, process: Process) -> bool:
        """Whether the job still has a live process."""
        if self._adopting:
            return self._events.reap()
        return bool(tree.members(process.pid, self._marks))

    def end_tree(self, session: int | None, orphaned: bool = False) -> int:
        """End every process of the job, and say how many there were."""
        if not self._events.reap() and self._adopting and not orphaned:
            return 0
        return self._end(lambda: tree.members(session, self._marks), self._grace)

    def _close(self, process: Process) -> None:
        process.close()
        self._events.processes.remove(process)

    def _end(self, members: Callable[[], dict[int, str]], grace: float) -> int:
        """TERM, grace, KILL. What outlives even that is added to `survivors`, and left alone."""
        kill_at = now() + grace
        count = 0
        interval = 0.005
        while True:
            left = {pid: name for pid, name in members().items() if name not in self.survivors}
            if not left:
                self._events.reap()
                return count
            give_up = self._give_up_at(kill_at)
            if count and now() >= give_up:
                self.survivors += left.values()
                return count
            if now() >= kill_at:
                self._send(left, (signal.SIGKILL,), give_up)
            elif not count:
                # Only once: what a test starts from its TERM handler is there to park the robot.
                self._send(left, (signal.SIGTERM, signal.SIGCONT), kill_at)
            count = count or len(left)
            look_again = now() + interval
            if now() < kill_at:
                look_again = min(look_again, kill_at)
            while now() < look_again and not self._events.poll(look_again - now()):
                pass
            interval = min(2 * interval, 0.1)

    def _give_up_at(self, kill_at: float) -> float:
        # Once the lease has ended, the coordinator counts on the cleanup coming next.
        latest = min(kill_at + _KILL_PATIENCE, self._events.lease_end + self._grace)
        return max(kill_at + _LEAST_KILL_PATIENCE, latest)

    def _send(
        self, pids: dict[int, str], signals: tuple[signal.Signals, ...], until: float
    ) -> None:
        forbidden = tree.send(pids, *signals)
        self._sudo.send(forbidden, signals, min(until, now() + _SUDO_PATIENCE))
