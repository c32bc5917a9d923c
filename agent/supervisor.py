"""Takes one job from its start to its stored result, whatever becomes of SSH and the daemon."""

from __future__ import annotations

import errno
import os
import re
import signal

from agent import artifacts, tree
from agent.clock import now
from agent.journal import JobFolder
from agent.log import Log
from agent.protocol import Job, JobResult
from agent.runner import Ending, Runner
from agent.workdir import Workdir

_FULL = (errno.ENOSPC, errno.EDQUOT)
_INTERRUPTED = {
    "stop": JobResult("cancelled", "it was stopped"),
    "lease": JobResult("error", "its lease ended, so the supervisor stopped it", "lease"),
    "shutdown": JobResult("error", "its supervisor was terminated, as in a shutdown", "lost"),
}
_LOST = JobResult("error", "the machine restarted, or the attempt's supervisor was killed", "lost")


def system_fault(error: OSError) -> JobResult:
    """The result of a job that the machine itself let down."""
    if error.errno in _FULL:
        return JobResult("error", "the machine's disk is full", "disk")
    return JobResult("error", f"the agent could not run it: {error}"[:500], "system")


class Supervisor:
    """Lives in a process of its own, which ends after `supervise` or `recover`."""

    def __init__(
        self, root: str, entry: JobFolder, job: Job, news_fifo: int, control: int, deadline: float
    ) -> None:
        self._root = root
        self._entry = entry
        self._job = job
        self._log = Log(entry.path("log"), job.secrets or ())
        self._runner = Runner(job, self._log, news_fifo, control, deadline)

    def supervise(self) -> None:
        """Run the job."""
        job = self._job
        try:
            workdir = Workdir(self._root, job)
            halt = self._runner.interruption()
            if halt:
                return self._finish(_INTERRUPTED[halt])
            if job.kind == "test" and job.build and job.build != workdir.build():
                return self._finish(JobResult("error", "the machine has another build", "build"))
            result = self._test(workdir) if job.kind == "test" else self._chore(workdir)
        except OSError as error:
            return self._finish(system_fault(error))
        return self._finish(self._tidied(result))

    def recover(self, promptly: bool) -> None:
        """End what a dead supervisor left running, and keep any verdict that it had reached.

        Unless this comes `promptly`, the resources may have moved on, and the cleanup must not
        touch them: it is left to the coordinator, which knows.
        """
        self._runner.end_tree(None, orphaned=True)
        result = self._entry.result(final=False) or _LOST
        if promptly:
            result = self._tidied(result)
        elif self._job.cleanup:
            result = result._replace(dirty="cleanup has not run")
        self._finish(result)

    def _test(self, workdir: Workdir) -> JobResult:
        job = self._job
        cwd, patterns = workdir.inside(job.cwd), job.artifacts or []
        before = artifacts.matching(cwd, patterns)
        result = self._command(workdir)
        if result.outcome == "failed" and self._disk_is_full(cwd):
            result = result._replace(outcome="error", reason="the machine's disk is full")
            result = result._replace(fault="disk")
        skips = result.outcome == "passed" and job.skip_output
        if skips and re.search(skips, self._log.ending.decode(errors="replace"), re.MULTILINE):
            result = result._replace(outcome="skipped", reason="it skipped itself")
        if patterns:
            after = artifacts.matching(cwd, patterns)
            kept = artifacts.collect(cwd, before, after, self._entry, self._log, self._has_lease)
            result = result._replace(artifacts=kept)
        return result

    def _chore(self, workdir: Workdir) -> JobResult:
        job = self._job
        left = tree.alive(job.survivors or [])
        if left:
            return JobResult("failed", _survival(left))
        if job.kind == "deploy":
            workdir.unpack(self._entry.path("build"))
        result = self._command(workdir)
        if job.kind == "deploy" and result.outcome == "passed":
            workdir.stamp(job.build)
        return result

    def _command(self, workdir: Workdir) -> JobResult:
        job = self._job
        if not job.command:
            return JobResult("passed", duration=0.0)
        cwd = workdir.inside(job.cwd)
        return _judged(
            self._runner.run(job.command, cwd, self._env(workdir), job.timeout), job.timeout
        )

    def _tidied(self, result: JobResult) -> JobResult:
        """Run the cleanup; then, after a failure, ask the machine whether it was to blame."""
        job = self._job
        if job.cleanup or job.health:
            self._entry.store(result)
        if job.cleanup:
            trouble = self._hook(job.cleanup, stoppable=False)
            if trouble:
                result = result._replace(dirty=f"cleanup failed: {trouble}")
        if (
            job.health
            and result.outcome in ("failed", "timeout")
            and not self._runner.interruption()
        ):
            trouble = self._hook(job.health, stoppable=True)
            if trouble and not self._runner.interruption():
                reason = f"{result.reason}, and then the health check failed: {trouble}"
                result = result._replace(outcome="error", reason=reason, fault="health")
        return result

    def _hook(self, command: list[str], stoppable: bool) -> str:
        """Why the command did not succeed, or nothing."""
        limit = self._job.hook_timeout
        try:
            workdir = Workdir(self._root, self._job)
            ending = self._runner.run(command, workdir.path, self._env(workdir), limit, stoppable)
        except OSError as error:
            return system_fault(error).reason
        return _judged(ending, limit).reason

    def _finish(self, result: JobResult) -> None:
        survivors = self._runner.survivors[:20]
        if survivors:
            result = result._replace(dirty=_survival(survivors), survivors=survivors)
        self._log.close()
        if self._log.error and result.fault != "disk":
            note = f"the log is cut short: {system_fault(self._log.error).reason}"
            result = result._replace(reason="; ".join(filter(None, (result.reason, note))))
        self._entry.store(result._replace(finished=now()), self._runner.announce)

    def _env(self, workdir: Workdir) -> dict[str, str]:
        return {**self._job.env, tree.MARKER: self._job.attempt, "TCSCHED_WORKDIR": workdir.path}

    def _has_lease(self) -> bool:
        # Copying must not put off the cleanup, for which the coordinator waits only so long.
        return self._runner.interruption() != "lease"

    def _disk_is_full(self, cwd: str) -> bool:
        if self._log.error and self._log.error.errno in _FULL:
            return True
        disk = os.statvfs(cwd) if os.path.isdir(cwd) else None
        return disk is not None and disk.f_blocks > 0 and disk.f_bavail == 0


def _judged(ending: Ending, limit: float) -> JobResult:
    if ending.cause == "timeout":
        result = JobResult("timeout", f"it ran past its limit of {limit:g} s")
    elif ending.code is None:
        result = _INTERRUPTED[ending.cause]
    elif ending.code == 0:
        result = JobResult("passed", exit_code=0)
    elif ending.code < 0:
        name = _signal_name(-ending.code)
        result = JobResult("failed", f"killed by {name}", signal=name)
    elif ending.code - 128 in set(signal.Signals):
        # This is how sh reports that its last command was killed.
        name = _signal_name(ending.code - 128)
        result = JobResult("failed", f"exit code {ending.code} ({name})", exit_code=ending.code)
    else:
        result = JobResult("failed", f"exit code {ending.code}", exit_code=ending.code)
    return result._replace(started=ending.started, duration=ending.duration)


def _signal_name(number: int) -> str:
    return signal.Signals(number).name if number in set(signal.Signals) else f"signal {number}"


def _survival(identities: list[str]) -> str:
    pids = ", ".join(identity.partition("@")[0] for identity in identities)
    return f"these processes survive KILL: {pids}"
