"""Runs a service or a peer: a command that gets ready, and then stays until it is stopped."""

from __future__ import annotations

from math import inf
from typing import Callable

from agent.clock import now
from agent.events import Events
from agent.log import Log
from agent.protocol import Job, JobResult
from agent.results import INTERRUPTED, Ending, judged, overruled
from agent.runner import Runner

_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 0.5
_KEPT_READY_OUTPUT = 64 * 1024


class Background:
    """Creating one starts the command."""

    def __init__(
        self, job: Job, cwd: str, env: dict[str, str], log: Log, events: Events, runner: Runner
    ) -> None:
        self._job = job
        self._cwd = cwd
        self._env = env
        self._log = log
        self._events = events
        self._runner = runner
        self._process = runner.start(job.command, cwd, env, job.tty)
        self._last_try = ""
        self._last_output = bytearray()

    def run(self, set_ready: Callable[[bool], None]) -> JobResult:
        """Until the job is over, and its processes are dead."""
        job = self._job
        cause = self._get_ready()
        if not cause:
            set_ready(True)
            only_asks = job.kind == "service" and not job.command
            cause = "exit" if only_asks else self._hold(inf)
            if job.kind == "service" and job.command:
                set_ready(False)  # At once, so that no test starts while its end is sorted out.
        # Here an exit is rare and nobody waits for it, so it is always checked for a shutdown.
        self._process.catches_term = bool(job.command)
        result = judged(self._runner.finish(self._process, cause), job.ready_timeout)
        if cause == "timeout":
            self._log.note(f"the last try of `ready` failed: {self._last_try}")
            self._log.write(bytes(self._last_output))
            reason = f"it was not ready within {job.ready_timeout:g} s"
            return overruled(result, JobResult("failed", reason))
        if job.command and result.outcome in ("passed", "failed"):
            how = f"was {result.reason}" if result.signal else f"exited with {_code(result)}"
            return overruled(result, JobResult("failed", f"it {how}"))
        return result

    def _get_ready(self) -> str:
        """Nothing once `ready` has succeeded, or else the cause of the job's end."""
        until = self._process.started + self._job.ready_timeout
        pause = _FIRST_PAUSE
        while self._job.ready:
            cause = self._try_ready(until)
            if cause != "failed":
                return cause
            cause = self._hold(min(until, now() + pause))
            if cause != "timeout" or now() >= until:
                return cause
            pause = min(1.5 * pause, _LONGEST_PAUSE)
        return "exit" if self._is_over() else ""

    def _try_ready(self, until: float) -> str:
        """Nothing, failed, or the cause of the job's end."""
        output = bytearray()

        def keep(data: bytes) -> None:
            # The beginning, because a cut at the other end could leave half a secret unmasked.
            output.extend(data if len(output) < _KEPT_READY_OUTPUT else b"")

        probe = self._runner.start(self._job.ready, self._cwd, self._env, sink=keep)
        limit = min(self._job.hook_timeout, until - probe.started)
        cause = self._events.wait(
            probe.started + limit, lambda: probe.code is not None or bool(self._process.code)
        )
        code = probe.code
        self._runner.dismiss(probe)
        if cause in INTERRUPTED:
            return cause
        if self._is_over():
            return "exit"
        if code == 0:
            return ""
        # A try that the end of the wait cut off says less than the one before it.
        if code is not None or output or not self._last_try:
            ending = Ending("timeout" if code is None else "exit", code, probe.started, 0)
            self._last_try, self._last_output = judged(ending, round(limit, 1)).reason, output
            if len(output) >= _KEPT_READY_OUTPUT:
                del output[output.rfind(b"\n") + 1 :]
        return "failed"

    def _hold(self, until: float) -> str:
        while True:
            self._process.end_input()
            look_at = min(until, now() + _LONGEST_PAUSE) if self._job.tty else until
            cause = self._events.wait(look_at, self._is_over)
            if cause != "timeout" or now() >= until:
                return cause or "exit"

    def _is_over(self) -> bool:
        job, code = self._job, self._process.code
        if code != 0:
            return code is not None
        # A daemon forks and exits 0; and a peer's machine is held whatever its command does.
        is_daemon = job.kind == "service" and bool(job.command)
        return is_daemon and not self._runner.anything_left(self._process)


def _code(result: JobResult) -> str:
    return result.reason[len("exit ") :] if result.reason else "code 0"
