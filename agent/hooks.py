"""The cleanups and health checks that follow a job's command: the machine's, then each unit's."""

from __future__ import annotations

from typing import Any

from agent import environment
from agent.events import Events
from agent.protocol import Job, JobResult
from agent.results import INTERRUPTED, NOT_CLEANED, judged, overruled, system_fault
from agent.runner import Runner
from agent.workdir import Workdir

_FAILURES = ("failed", "timeout")


class _CutOff(Exception):
    """A health check was interrupted, or never began, and so says nothing."""


class Hooks:
    """Each public method but `any` takes the command's result, and gives the job's."""

    def __init__(self, job: Job, workdir: Workdir, events: Events, runner: Runner) -> None:
        self._job = job
        self._workdir = workdir
        self._events = events
        self._runner = runner
        self._broken: list[tuple[str, str, str]] = []
        self._cleans = job.kind != "health" and bool(job.cleanup or self._units("cleanup"))
        self._checks = job.kind != "cleanup" and bool(job.health or self._units("health"))

    def any(self) -> bool:
        """Whether the job has a hook at all."""
        return self._cleans or self._checks

    def run(self, result: JobResult) -> JobResult:
        """Clean up; then, after a failure, ask the machine and units whether they were to blame."""
        if self._cleans:
            result = self._clean(result)
        try:
            if self._job.kind == "health":
                self._check_units()
            elif self._checks and result.outcome in _FAILURES:
                result = self._blame(result)
        except _CutOff:
            halt = self._events.interruption()
            if self._job.kind == "health":  # A pass would vouch for units that nobody checked.
                result = overruled(result, INTERRUPTED[halt])
            elif self._failed_checks():
                result = self._blame_units(result)
            else:
                result = result._replace(unchecked=halt != "stop")
        return result._replace(broken_units=self._broken or None)

    def skip(self, result: JobResult) -> JobResult:
        """Run none, and say what is owed."""
        return result._replace(
            dirty=NOT_CLEANED if self._cleans else result.dirty,
            unchecked=self._checks and result.outcome in _FAILURES,
        )

    def _clean(self, result: JobResult) -> JobResult:
        job, folder = self._job, self._workdir.path
        if job.cleanup:
            trouble = self._hook(job.cleanup, environment.for_cleanup(job, folder), stoppable=False)
            if trouble:
                result = result._replace(dirty=f"cleanup failed: {trouble}")
        self._run_for_units("cleanup", stoppable=False)
        return result

    def _blame(self, result: JobResult) -> JobResult:
        job = self._job
        if job.health:
            env = environment.for_health(job, self._workdir.path)
            trouble = self._hook(job.health, env, stoppable=True)
            if trouble:
                reason = f"{result.reason}, and then the health check failed: {trouble}"
                return overruled(result, JobResult("error", reason, "health"))
        self._check_units()
        return self._blame_units(result) if self._failed_checks() else result

    def _blame_units(self, result: JobResult) -> JobResult:
        unit, _, trouble = self._failed_checks()[0]
        reason = f"{result.reason}, and then the health check of {unit} failed: {trouble}"
        return overruled(result, JobResult("error", reason, "unit"))

    def _failed_checks(self) -> list[tuple[str, str, str]]:
        return [each for each in self._broken if each[1] == "health"]

    def _check_units(self) -> None:
        self._run_for_units("health", stoppable=True)

    def _run_for_units(self, hook: str, stoppable: bool) -> None:
        for unit in self._units(hook):
            env = environment.for_unit(self._job, self._workdir.path, unit.get("env"))
            trouble = self._hook(unit[hook], env, stoppable)
            if trouble:
                self._broken.append((unit["unit"], hook, trouble))

    def _units(self, hook: str) -> list[dict[str, Any]]:
        return [unit for unit in self._job.unit_hooks or () if unit.get(hook)]

    def _hook(self, command: list[str], env: dict[str, str], stoppable: bool) -> str:
        """Why the command did not succeed, or nothing."""
        if stoppable and self._events.interruption():
            raise _CutOff
        limit = self._job.hook_timeout
        try:
            self._workdir.make()
            ending = self._runner.run(command, self._workdir.path, env, limit, stoppable)
        except OSError as error:
            return system_fault(error).reason
        if ending.cause in INTERRUPTED:
            raise _CutOff
        return judged(ending, limit).reason
