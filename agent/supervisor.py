"""Takes one job from its start to its stored result, whatever becomes of SSH and the daemon."""

from __future__ import annotations

from contextlib import suppress

from agent import boot, disk, environment, results, tree
from agent.artifacts import Artifacts
from agent.background import Background
from agent.builds import Builds
from agent.cases import Cases
from agent.clock import now
from agent.events import Events
from agent.foreground import Foreground
from agent.hooks import Hooks
from agent.journal import JobFolder
from agent.log import Log
from agent.masking import Mask
from agent.protocol import BACKGROUND_KINDS, Job, JobResult
from agent.results import DISK_FULL, INTERRUPTED, system_fault
from agent.runner import Runner
from agent.timer import CutShort, interruptible
from agent.workdir import Workdir

_RESTARTED = JobResult("error", "the machine restarted", "restart", began=True)
_LOST = JobResult("error", "the machine restarted, or the attempt's supervisor was killed", "lost")
_HOOK_KINDS = ("health", "cleanup")
_MOST_SURVIVORS = 20


class Supervisor:
    """Lives in a process of its own, which ends after `supervise` or `recover`."""

    def __init__(
        self, root: str, entry: JobFolder, job: Job, news_fifo: int, control: int, deadline: float
    ) -> None:
        self._entry = entry
        self._job = job
        self._mask = Mask(job.secrets)
        self._log = Log(entry.path("log"), self._mask)
        self._events = Events(job, self._log, news_fifo, control, deadline)
        self._runner = Runner(job, self._events)
        self._workdir = Workdir(root, job)
        self._hooks = Hooks(job, self._workdir, self._events, self._runner)
        self._cases = Cases(job, self._workdir, entry, self._events) if job.kind == "test" else None
        self._artifacts: Artifacts | None = None

    def supervise(self) -> None:
        """Run the job."""
        began = now()
        try:
            refusal = self._halt() or self._prepare(began) or self._halt()
        except OSError as error:
            refusal = system_fault(error)
        if refusal:
            return self._finish(refusal)
        try:
            result = self._command(began)
        except OSError as error:
            self._runner.end_tree(None)
            result = system_fault(error)
        resumes = self._resumes(result)
        if self._artifacts:
            result = result._replace(artifacts=self._artifacts.collect(resumes))
        return self._finish(self._hooks.skip(result) if resumes else self._tidied(result))

    def recover(self, promptly: bool) -> None:
        """End what a dead supervisor left running, and keep any verdict that it had reached.

        Unless this comes `promptly`, the resources may have moved on, and the cleanup must not
        touch them: it is left to the coordinator, which knows.
        """
        restarted = self._job.boot not in (None, boot.identity())
        self._log.restore_tail()
        if not restarted:
            self._runner.end_tree(None, orphaned=True)
        result = self._entry.result(final=False) or (_RESTARTED if restarted else _LOST)
        # Its files are not read: a power cut may have taken the secrets that must be masked.
        if self._cases and not self._resumes(result):
            self._cases.discard()
        self._finish(self._tidied(result) if promptly else self._hooks.skip(result))

    def _resumes(self, result: JobResult) -> bool:
        return self._job.reboot_wait is not None and result.fault in ("shutdown", "restart")

    def _halt(self) -> JobResult | None:
        return INTERRUPTED.get(self._events.interruption())

    def _prepare(self, began: float) -> JobResult | None:
        """All that comes before the command. Gives a result if that must not run."""
        job, workdir = self._job, self._workdir
        workdir.make()
        left = tree.alive(job.survivors or [])
        if left:
            return JobResult("failed", results.survival(left))
        if job.kind in _HOOK_KINDS:
            return None
        builds = Builds(job, workdir, self._events, self._entry.path("build"))
        until = began + (job.ready_timeout if job.kind in BACKGROUND_KINDS else job.timeout)
        refusal = builds.install(until) if job.kind == "deploy" else builds.check(until)
        if refusal:
            return refusal
        if job.reboot_wait is not None:
            with suppress(CutShort):
                interruptible(workdir.sync, self._events.limited_to(job.hook_timeout))
        if job.artifacts:
            self._artifacts = Artifacts(
                job, workdir, self._entry, self._log, self._mask, self._events
            )
            self._artifacts.note_existing()
        return None

    def _command(self, began: float) -> JobResult:
        job, workdir = self._job, self._workdir
        cwd, env = workdir.inside(job.cwd), environment.for_command(job, workdir.path)
        if self._cases:
            env["TCSCHED_RESULTS"] = self._cases.prepare()
        if job.kind in BACKGROUND_KINDS:
            background = Background(job, cwd, env, self._log, self._events, self._runner)
            result = background.run(self._set_ready)
        else:
            limit = job.timeout - (now() - began if job.kind == "deploy" else 0)
            result = Foreground(job, self._log, self._events, self._runner).run(cwd, env, limit)
        if job.kind == "deploy" and result.outcome == "passed":
            workdir.stamp_machine(job.build)
        # Looked at first, since collecting makes room.
        full = job.kind in ("test", "peer") and result.outcome == "failed" and self._is_full(cwd)
        if self._cases and not self._resumes(result):
            result = self._cases.collect(result)
        if full:
            return results.overruled(result, DISK_FULL)
        return result

    def _set_ready(self, ready: bool) -> None:
        self._entry.mark_ready(ready)
        self._events.announce()

    def _is_full(self, cwd: str) -> bool:
        error = self._log.error
        return (error is not None and error.errno in disk.FULL_ERRORS) or disk.is_full(cwd)

    def _tidied(self, result: JobResult) -> JobResult:
        if not self._hooks.any():
            return result
        # A test's verdict must outlast a kill during its hooks. A hook's job has none till then.
        if self._job.kind not in _HOOK_KINDS:
            self._entry.store(results.masked(result, self._mask))
        return self._hooks.run(result)

    def _finish(self, result: JobResult) -> None:
        survivors = self._runner.survivors[:_MOST_SURVIVORS]
        if survivors:
            result = result._replace(dirty=results.survival(survivors), survivors=survivors)
        self._workdir.unlock()
        self._log.close()
        if self._job.reboot_wait is not None:
            self._log.sync()
        if self._log.error and result.fault != "disk":
            note = f"the log is cut short: {system_fault(self._log.error).reason}"
            result = results.with_note(result, note)
        result = results.masked(result._replace(finished=now()), self._mask)
        self._entry.store(result, self._events.announce)
