"""The agent's memory of attempts, on disk, so that none starts twice and no result is lost.

journal-2/jobs/ATTEMPT/job       what to run, and in which boot, without secrets or variables
                       private   the whole job, if it has any of those, until it has finished
                       result    space reserved at the start, so a full disk can't lose it
                       ready     an empty file: the service or peer has become ready
                       results   the test's TCSCHED_RESULTS, until it has been read
                       log, cases, artifact-N, build
                       bell      the news FIFO: the supervisor holds it open, and writes to it
                       control   a FIFO that carries renewals and stops to the supervisor
journal-2/incoming/ATTEMPT       a job's folder while it is being made or deleted
journal-2/closed/ATTEMPT         an empty file: this attempt must never start (again)

Version 1 had no `private`, `ready` or boot, and kept the whole job in `job`. Its supervisors may
still be running, and write by path, so `journal-2` is a link to a `journal-1` that is found.
"""

from __future__ import annotations

import json
import os
import re
import shutil
import time
from contextlib import suppress
from typing import Any, Callable, Iterable

from agent import disk
from agent.environment import marks_of
from agent.masking import Mask
from agent.protocol import Job, JobResult, known_fields
from agent.tree import ATTEMPT_VARIABLE

VERSION = 2
NEWS_FIFO, CONTROL_FIFO = "bell", "control"
_USERS_TEXT = ("command", "cleanup", "health", "ready", "cwd", "artifacts", "skip_output")
_RESULT_SPACE = 4096
_KEPT_CLOSED = 20_000
"""A late message can start an attempt only while Redis holds its token, which is for moments after
it is closed; this many outlast that by far."""
_ABANDONED_UPLOAD_SECONDS = 86400
_ATTEMPT = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}")


class JobFolder:
    """One attempt's folder."""

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def path(self, name: str) -> str:
        """A file in the folder."""
        return os.path.join(self.folder, name)

    def job(self) -> Job:
        """What was asked for; without its variables once it has finished, or after a power cut."""
        if os.access(self.path("private"), os.F_OK):
            with suppress(OSError, ValueError):
                return self._read_job("private")
        return self._read_job("job")

    def _read_job(self, name: str) -> Job:
        with open(self.path(name), "rb") as file:
            return Job(**known_fields(Job, json.load(file)))

    def forget_secrets(self, job: Job) -> None:
        """For a job that has finished. One with no boot may be version 1's, with them in `job`."""
        disk.remove(self.path("private"))
        if job.boot is None and _may_hold_secrets(job):
            with suppress(OSError):
                disk.replace(self.path("job"), _public(job), durable=True)

    def mark_ready(self, ready: bool) -> None:
        """Note that the service or peer is ready, or that the service no longer is."""
        if ready:
            os.close(os.open(self.path("ready"), os.O_WRONLY | os.O_CREAT, 0o600))
        else:
            with suppress(OSError):
                os.unlink(self.path("ready"))

    def is_ready(self) -> bool:
        """Whether it is marked so."""
        return os.path.exists(self.path("ready"))

    def result(self, final: bool = True) -> JobResult | None:
        """The result; without `final`, also one that still awaits the cleanup."""
        try:
            with open(self.path("result"), "rb") as file:
                stored = json.loads(file.readline())
        except (OSError, ValueError):
            return None
        return (
            JobResult(**known_fields(JobResult, stored)) if stored["final"] or not final else None
        )

    def store(self, result: JobResult, announce: Callable[[], None] | None = None) -> None:
        """Write the result over the reserved space. With `announce`, it is final.

        The announcement comes before the wait for the disk, which the next test need not share.
        """
        with open(self.path("result"), "r+b", buffering=0) as file:
            # Only a long list of artifacts or of warnings outgrows that space.
            for candidate in (result, result._replace(artifacts=None, warnings=None)):
                line = json.dumps({**candidate._asdict(), "final": bool(announce)}).encode() + b"\n"
                with suppress(OSError):
                    if os.pwrite(file.fileno(), line, 0) == len(line):
                        if announce:
                            announce()
                            disk.remove(self.path("private"))
                        os.fsync(file.fileno())
                        return
        raise OSError("the result could not be written")

    def read(self, name: str, offset: int, size: int) -> bytes:
        """A piece of the log, of the cases or of an artifact."""
        with suppress(FileNotFoundError), open(self.path(name), "rb") as file:
            file.seek(offset)
            return file.read(size)
        return b""


class Journal:
    """Every attempt is unknown, has an entry, or is closed, and moves only in that order."""

    def __init__(self, root: str) -> None:
        self._base = os.path.join(root, f"journal-{VERSION}")
        if not os.path.isdir(self._base):
            disk.remove(self._base)  # A link to a journal that has been deleted.
            if os.path.isdir(os.path.join(root, "journal-1")):
                os.symlink("journal-1", self._base)
        for part in ("jobs", "incoming", "closed"):
            os.makedirs(os.path.join(self._base, part), mode=0o700, exist_ok=True)

    def _path(self, part: str, attempt: str) -> str:
        if not _ATTEMPT.fullmatch(attempt):
            raise ValueError(f"{attempt!r} is not an attempt's id")
        return os.path.join(self._base, part, attempt)

    def attempts(self) -> list[str]:
        """Those that have an entry."""
        return os.listdir(os.path.join(self._base, "jobs"))

    def entry(self, attempt: str) -> JobFolder | None:
        """The attempt's entry, if it has one."""
        folder = self._path("jobs", attempt)
        return JobFolder(folder) if os.path.isdir(folder) else None

    def is_closed(self, attempt: str) -> bool:
        """Whether it was refused, or its result is on record elsewhere."""
        return os.path.exists(self._path("closed", attempt))

    def oldest_first(self, attempts: Iterable[str]) -> list[str]:
        """By the dates of their results."""

        def date(attempt: str) -> float:
            with suppress(OSError):
                return os.path.getmtime(os.path.join(self._path("jobs", attempt), "result"))
            return 0

        return sorted(attempts, key=date)

    def put_build(self, attempt: str, offset: int, piece: bytes) -> None:
        """Store a piece of the build for a job that is yet to start."""
        folder = self._path("incoming", attempt)
        os.makedirs(folder, exist_ok=True)
        descriptor = os.open(os.path.join(folder, "build"), os.O_WRONLY | os.O_CREAT, 0o600)
        with open(descriptor, "wb") as file:
            file.seek(offset)
            file.write(piece)

    def add(self, job: Job) -> JobFolder:
        """Make the entry, whole and on disk, or not at all."""
        draft = JobFolder(self._path("incoming", job.attempt))
        os.makedirs(draft.folder, exist_ok=True)
        for fifo in (NEWS_FIFO, CONTROL_FIFO):
            with suppress(FileExistsError):
                os.mkfifo(draft.path(fifo), 0o600)
        with open(draft.path("result"), "wb") as file:
            file.write(b"\n" * _RESULT_SPACE)
        whole, private = json.dumps(job._asdict()).encode(), _may_hold_secrets(job)
        with open(draft.path("job"), "wb") as file:
            file.write(_public(job) if private else whole)
            file.flush()
            os.fsync(file.fileno())
        entry = JobFolder(self._path("jobs", job.attempt))
        try:
            if private:  # It need not outlast a power cut, after which nothing of the job is run.
                with open(draft.path("private"), "wb", opener=_for_owner) as file:
                    file.write(whole)
            os.rename(draft.folder, entry.folder)
        except OSError:
            disk.remove(draft.path("private"))
            raise
        disk.sync(os.path.dirname(entry.folder))
        return entry

    def close(self, attempts: Iterable[str]) -> None:
        """Keep nothing of these but that they must not start."""
        attempts = list(attempts)
        for attempt in attempts:
            shutil.rmtree(self._path("incoming", attempt), ignore_errors=True)
            os.close(os.open(self._path("closed", attempt), os.O_WRONLY | os.O_CREAT, 0o600))
        disk.sync(os.path.join(self._base, "closed"))
        for attempt in attempts:
            # Moved first, so that no guard finds an entry that has lost its result.
            with suppress(OSError):
                os.rename(self._path("jobs", attempt), self._path("incoming", attempt))
            for part in ("incoming", "jobs"):
                shutil.rmtree(self._path(part, attempt), ignore_errors=True)

    def prune(self) -> None:
        """Forget the oldest closed attempts, half-made jobs, and uploads whose job never came."""
        with os.scandir(os.path.join(self._base, "closed")) as listing:
            closed = sorted((each.stat().st_mtime, each.path) for each in listing)
        for _, path in closed[:-_KEPT_CLOSED]:
            os.unlink(path)
        with os.scandir(os.path.join(self._base, "incoming")) as listing:
            for each in listing:
                if time.time() - each.stat().st_mtime > _ABANDONED_UPLOAD_SECONDS:
                    shutil.rmtree(each.path, ignore_errors=True)
                for name in ("job", "private"):
                    disk.remove(os.path.join(each.path, name))


def _for_owner(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _may_hold_secrets(job: Job) -> bool:
    """A plain job has only tcsched's own variables, and is spared the second file."""
    unit_env = any(unit.get("env") for unit in job.unit_hooks or ())
    own_env = any(not name.startswith("TCSCHED_") for name in job.env)
    return bool(job.secrets or job.test_env or unit_env or own_env)


def _public(job: Job) -> bytes:
    """The job without its variables, and with its secrets masked wherever else they are."""
    mask = Mask(job.secrets)

    def masked(value: Any) -> Any:
        if isinstance(value, list):
            return [masked(each) for each in value]
        return mask.text(value) if isinstance(value, str) else value

    fields = job._asdict()
    fields.update({name: masked(fields[name]) for name in _USERS_TEXT})
    units = [
        {name: masked(value) for name, value in unit.items() if name != "env"}
        for unit in job.unit_hooks or ()
    ]
    marker = {ATTEMPT_VARIABLE: marks_of(job).attempt}
    fields.update(env=marker, test_env=None, secrets=None, unit_hooks=units)
    return json.dumps(fields).encode()
