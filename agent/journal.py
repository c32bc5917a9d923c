"""The agent's memory of attempts, on disk, so that none starts twice and no result is lost.

journal-1/jobs/ATTEMPT/job       what to run; its folder exists from before the start
                       result    space reserved at the start, so a full disk can't lose it
                       log, artifact-N, build
                       bell      a FIFO that the supervisor holds open and rings with news
                       control   a FIFO that carries renewals and stops to the supervisor
journal-1/incoming/ATTEMPT       a job's folder while it is being made or deleted
journal-1/closed/ATTEMPT         an empty file: this attempt must never start (again)
"""

from __future__ import annotations

import json
import os
import re
import shutil
import time
from contextlib import suppress
from typing import Callable, Iterable

from agent.protocol import Job, JobResult, known_fields

VERSION = 1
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
        """What was asked for."""
        with open(self.path("job"), "rb") as file:
            return Job(**known_fields(Job, json.load(file)))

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
            # Only a long list of artifacts outgrows that space.
            for candidate in (result, result._replace(artifacts=None)):
                line = json.dumps({**candidate._asdict(), "final": bool(announce)}).encode() + b"\n"
                with suppress(OSError):
                    if os.pwrite(file.fileno(), line, 0) == len(line):
                        if announce:
                            announce()
                        os.fsync(file.fileno())
                        return
        raise OSError("the result could not be written")

    def read(self, name: str, offset: int, size: int) -> bytes:
        """A piece of the log or of an artifact."""
        with suppress(FileNotFoundError), open(self.path(name), "rb") as file:
            file.seek(offset)
            return file.read(size)
        return b""


class Journal:
    """Every attempt is unknown, has an entry, or is closed, and moves only in that order."""

    def __init__(self, root: str) -> None:
        self._base = os.path.join(root, f"journal-{VERSION}")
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
        """By the dates of their entries."""
        return sorted(attempts, key=lambda attempt: os.path.getmtime(self._path("jobs", attempt)))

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
        for fifo in ("bell", "control"):
            with suppress(FileExistsError):
                os.mkfifo(draft.path(fifo), 0o600)
        with open(draft.path("result"), "wb") as file:
            file.write(b"\n" * _RESULT_SPACE)
        with open(draft.path("job"), "wb") as file:
            file.write(json.dumps(job._asdict()).encode())
            file.flush()
            os.fsync(file.fileno())
        entry = JobFolder(self._path("jobs", job.attempt))
        os.rename(draft.folder, entry.folder)
        _sync(os.path.dirname(entry.folder))
        return entry

    def close(self, attempts: Iterable[str]) -> None:
        """Keep nothing of these but that they must not start."""
        attempts = list(attempts)
        for attempt in attempts:
            shutil.rmtree(self._path("incoming", attempt), ignore_errors=True)
            os.close(os.open(self._path("closed", attempt), os.O_WRONLY | os.O_CREAT, 0o600))
        _sync(os.path.join(self._base, "closed"))
        for attempt in attempts:
            # Moved first, so that no guard finds an entry that has lost its result.
            with suppress(OSError):
                os.rename(self._path("jobs", attempt), self._path("incoming", attempt))
            for part in ("incoming", "jobs"):
                shutil.rmtree(self._path(part, attempt), ignore_errors=True)

    def prune(self) -> None:
        """Forget the oldest closed attempts, and uploads whose job never came."""
        with os.scandir(os.path.join(self._base, "closed")) as listing:
            closed = sorted((each.stat().st_mtime, each.path) for each in listing)
        for _, path in closed[:-_KEPT_CLOSED]:
            os.unlink(path)
        with os.scandir(os.path.join(self._base, "incoming")) as listing:
            for each in listing:
                if time.time() - each.stat().st_mtime > _ABANDONED_UPLOAD_SECONDS:
                    shutil.rmtree(each.path, ignore_errors=True)


def _sync(folder: str) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
