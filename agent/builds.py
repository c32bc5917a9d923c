"""Makes sure that a job has its own build's files, and keeps them for as long as it runs."""

from __future__ import annotations

import os
from typing import Callable

from agent import archive, disk
from agent.clock import now
from agent.events import Events
from agent.protocol import Job, JobResult
from agent.results import INTERRUPTED
from agent.timer import CutShort, interruptible
from agent.workdir import Workdir

_LOCK_INTERVAL = 0.02
_IN_USE = JobResult("error", "the working folder stayed in use for another build", "busy")


class Builds:
    """Each public method gives the result that ends the job, or None if it may go on."""

    def __init__(self, job: Job, workdir: Workdir, events: Events, upload: str) -> None:
        self._job = job
        self._workdir = workdir
        self._events = events
        self._upload = upload

    def check(self, until: float) -> JobResult | None:
        """For a test, a peer or a service."""
        job, workdir = self._job, self._workdir
        if not job.build:
            return None
        if job.resumed and os.path.exists(self._upload):
            return self.install(until)
        refusal = self._wait_for(lambda: workdir.try_lock(alone=False), until)
        if refusal or job.resumed:
            return refusal
        if workdir.machine_build() != job.build:
            return JobResult("error", "the machine has another build", "build")
        if workdir.folder_build() != job.build:
            return JobResult("error", "the working folder has another build's files", "build")
        if job.kind == "service":  # It lasts until it is told to go, so no deploy may wait for it.
            workdir.unlock()
        return None

    def install(self, until: float) -> JobResult | None:
        """Unpack the upload, once no job of another build uses the folder."""
        upload = self._upload if os.path.exists(self._upload) else None
        try:
            return self._wait_for(lambda: self._try_install(upload, until), until)
        except CutShort as cut:
            reason = f"unpacking the build ran past the limit of {self._job.timeout:g} s"
            return INTERRUPTED.get(cut.cause, JobResult("timeout", reason))
        finally:
            disk.remove(self._upload)

    def _try_install(self, upload: str | None, until: float) -> bool:
        job, workdir = self._job, self._workdir
        cause_to_end = self._events.limited_to(until - now())

        def holds_build() -> bool:
            return job.build is not None and workdir.folder_build() == job.build

        alone = workdir.try_lock(alone=True)
        if not alone and not (workdir.try_lock(alone=False) and holds_build()):
            workdir.unlock()
            return False
        if job.kind == "deploy":
            workdir.stamp_machine(None)
        if alone and (upload or not holds_build()):
            interruptible(lambda: archive.replace_files(workdir, job.build, upload), cause_to_end)
        elif upload:
            interruptible(lambda: archive.add_missing_files(workdir, upload), cause_to_end)
        # Changing a lock's kind may let go of it for a moment, in which another deploy can come.
        return workdir.try_lock(alone=False) and workdir.folder_build() == job.build

    def _wait_for(self, succeeds: Callable[[], bool], until: float) -> JobResult | None:
        while not succeeds():
            cause = self._events.wait(min(until, now() + _LOCK_INTERVAL))
            if cause != "timeout" or self._events.withdrawn:
                return INTERRUPTED.get(cause, INTERRUPTED["stop"])
            if now() >= until:
                return _IN_USE
        return None
