"""Runs the command of a test, a deploy or a hook to its end, or to the restart that it causes."""

from __future__ import annotations

import re

from agent.clock import now
from agent.events import Events
from agent.log import Log
from agent.protocol import Job, JobResult
from agent.results import INTERRUPTED, judged, overruled, with_note
from agent.runner import SHUTDOWN_CODES, Runner
from agent.timer import CutShort, interruptible


class Foreground:
    """Gives the command's own verdict. Whether the lab is to blame for it is judged later."""

    def __init__(self, job: Job, log: Log, events: Events, runner: Runner) -> None:
        self._job = job
        self._log = log
        self._events = events
        self._runner = runner

    def run(self, cwd: str, env: dict[str, str], limit: float) -> JobResult:
        """Until the command's processes are dead. `limit` is what is left of the job's timeout."""
        job = self._job
        if not job.command and job.reboot_wait is None:
            return JobResult("passed", duration=0.0)
        process = self._runner.start(job.command, cwd, env, job.tty)
        until = process.started + limit
        cause = self._runner.watch(process, until)
        skips = cause == "exit" and process.code in (job.skip_exit or ())
        restarts = cause == "exit" and not skips and process.code in (0, *SHUTDOWN_CODES)
        missed = False
        if restarts and job.reboot_wait is not None:
            # What the command has left running stays, since that may be what restarts the machine.
            give_up = now() + job.reboot_wait
            timed_out_first = job.kind == "test" and until < give_up
            cause = self._events.wait(until if timed_out_first else give_up)
            missed = cause == "timeout" and not timed_out_first
        ending = self._runner.finish(process, "exit" if missed else cause)
        result = judged(ending, job.timeout)
        if job.kind == "deploy":
            result = result._replace(leftovers=ending.leftovers)
        if ending.cause != "exit":
            return result
        if skips:
            return overruled(result, JobResult("skipped", f"exit code {ending.code}"))
        if result.outcome == "passed" and job.skip_output:
            result = self._judge_output(result, job.skip_output)
        if missed and result.outcome in ("passed", "failed"):
            reason = f"no restart came within {job.reboot_wait:g} s"
            return overruled(result, JobResult("failed", reason))
        return result

    def _judge_output(self, result: JobResult, pattern: str) -> JobResult:
        output = self._log.ending.decode(errors="replace")
        try:
            found = interruptible(
                lambda: re.search(pattern, output, re.MULTILINE),
                self._events.limited_to(self._job.hook_timeout),
            )
        except CutShort as cut:
            if cut.cause in INTERRUPTED:
                return overruled(result, INTERRUPTED[cut.cause])
            return with_note(result, "`skip_output` took too long to match, and was ignored")
        return overruled(result, JobResult("skipped", "it skipped itself")) if found else result
