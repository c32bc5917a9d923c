"""Copies the files that a job has made into its journal entry, within a time limit."""

from __future__ import annotations

import json
import os
import zlib
from contextlib import suppress
from functools import partial

from agent import disk
from agent.collecting import TimeLimit, why
from agent.environment import marks_of
from agent.events import Events
from agent.journal import JobFolder
from agent.log import Log
from agent.masking import Mask, MaskedStream
from agent.patterns import matching
from agent.protocol import CHUNK, Job
from agent.timer import CutShort, interruptible
from agent.workdir import Workdir

MOST_FILES = 500
MOST_BYTES = 256 * 1024 * 1024
_BYTES_A_SECOND = 10 * 1024 * 1024


class Artifacts:
    """`note_existing` comes before the command, and `collect` after it."""

    def __init__(
        self, job: Job, workdir: Workdir, entry: JobFolder, log: Log, mask: Mask, events: Events
    ) -> None:
        self._job = job
        self._cwd = workdir.inside(job.cwd)
        self._listing_files = workdir.restart_files()
        self._entry = entry
        self._log = log
        self._mask = mask
        self._events = events
        self._existing: set[str] | None = None
        self._kept: list[tuple[str, int]] = []
        self._notes: list[str] = []

    def note_existing(self) -> None:
        """Learn which files are not this attempt's work."""
        job = self._job
        self._existing = self._saved_listing() if job.resumed else None
        if self._existing is not None:
            return
        try:
            found = interruptible(
                lambda: matching(self._cwd, job.artifacts or []),
                self._events.limited_to(job.hook_timeout),
            )
        except CutShort as cut:
            self._log.note(f"no artifacts are kept: the search was cut short, {why(cut)}")
            return
        self._existing = {_fingerprint(*each) for each in found.items()}
        if job.reboot_wait is not None:
            listing = json.dumps([marks_of(job).attempt, sorted(self._existing)]).encode()
            for path in self._listing_files:
                with suppress(OSError):
                    disk.replace(path, listing, durable=True)

    def collect(self, resumes: bool) -> list[tuple[str, int]]:
        """Keep what is new or changed, and give names and sizes. The attempt ends, or `resumes`."""
        limit = TimeLimit(self._job, self._events)
        try:
            if self._existing is not None:
                interruptible(partial(self._copy_changed, limit), limit.cause_to_end)
        except CutShort as cut:
            disk.remove(self._next_copy())
            self._notes.append(f"artifacts were left out: collecting was cut short, {why(cut)}")
        for note in self._notes:
            self._log.note(note)
        if not resumes and (self._job.resumed or self._job.reboot_wait is not None):
            for path in self._listing_files:
                disk.remove(path)
        return self._kept

    def _saved_listing(self) -> set[str] | None:
        for path in self._listing_files:
            with suppress(OSError, ValueError), open(path, "rb") as file:
                attempt, fingerprints = json.load(file)
                if attempt == marks_of(self._job).attempt:
                    return set(fingerprints)
        return None

    def _copy_changed(self, time_limit: TimeLimit) -> None:
        room = MOST_BYTES
        reserve = disk.free_bytes(self._entry.folder) // 2
        for path, status in sorted(matching(self._cwd, self._job.artifacts or []).items()):
            if _fingerprint(path, status) in (self._existing or ()):
                continue
            relative = os.fsencode(os.path.relpath(path, self._cwd))
            name = self._mask.data(relative).decode(errors="replace")
            if len(self._kept) == MOST_FILES:
                limit = f"the limit is {MOST_FILES} files"
                self._notes.append(f"artifacts from {name} on were left out: {limit}")
                return
            try:
                if status.st_size > room:
                    raise OSError(f"the limit is {MOST_BYTES >> 20} MiB in all")
                time_limit.extend(status.st_size / _BYTES_A_SECOND)
                size = self._copy(path, status.st_size, room, reserve)
            except OSError as error:
                disk.remove(self._next_copy())
                self._notes.append(f"the artifact {name} was left out: {error.strerror or error}")
            else:
                self._kept.append((name, size))
                room -= size

    def _copy(self, source: str, size: int, room: int, reserve: int) -> int:
        """Masks a text, which is a file with no NUL near its start. `reserve` bytes stay free."""
        folder = self._entry.folder
        no_room = OSError("the agent's disk has too little room")
        if disk.free_bytes(folder) - size < reserve or not disk.has_spare_inodes(folder):
            raise no_room
        with open(source, "rb") as reader, open(self._next_copy(), "wb") as writer:
            stream = MaskedStream(Mask(None) if b"\0" in reader.peek() else self._mask)
            for piece in iter(lambda: reader.read(min(CHUNK, room - reader.tell())), b""):
                if disk.free_bytes(folder) - len(piece) < reserve:
                    raise no_room
                writer.write(stream.feed(piece))
            writer.write(stream.rest())
            return writer.tell()

    def _next_copy(self) -> str:
        return self._entry.path(f"artifact-{len(self._kept)}")


def _fingerprint(path: str, status: os.stat_result) -> str:
    """Changes when the file does. It holds no name, since a name might hold a secret."""
    return f"{zlib.crc32(os.fsencode(path)):x} {status.st_ctime_ns} {status.st_size}"
