"""Gives a test its folder for JUnit files, and keeps their cases in its journal entry."""

from __future__ import annotations

import json
import os
import shutil
import stat
from contextlib import suppress
from functools import partial
from typing import Iterator

from agent import disk, junit, results
from agent.collecting import TimeLimit, why
from agent.environment import marks_of
from agent.events import Events
from agent.journal import JobFolder
from agent.junit import Case, OtherFile, Unreadable
from agent.masking import Mask
from agent.protocol import CASES_SEPARATOR, Job, JobResult
from agent.timer import CutShort, interruptible
from agent.workdir import Workdir

MOST_CASES = 200_000
MOST_BYTES = 64 * 1024 * 1024
MOST_FILES = 10_000
LONGEST_NAME, LONGEST_MESSAGE = 1000, 4000
_ROOM_FOR_MESSAGES, _SHORT_MESSAGE = 4_000_000, 100
"""Characters. When so many cases fail that the room is used up, the rest get short messages."""
_MOST_FOLDER_DEPTH = 20
_MOST_WARNINGS = 5
_BYTES_A_SECOND = 1024 * 1024
_CASES_A_WRITE = 1000


class Cases:
    """`prepare` comes before the command, and `collect` or `discard` after it."""

    def __init__(self, job: Job, workdir: Workdir, entry: JobFolder, events: Events) -> None:
        self._job = job
        self._entry = entry
        self._events = events
        # After a restart the attempt has a new job, and so a new entry.
        self._restarts = job.resumed or job.reboot_wait is not None
        self._homes = workdir.results_folders() if self._restarts else []
        self._folder = entry.path("results")
        self._mask = Mask(None)
        self._cases: list[Case] = []
        self._warnings: list[str] = []
        self._bytes = self._message_characters = 0

    def prepare(self) -> str:
        """The folder. Where it cannot be made, a test that does not need it still runs."""
        attempt = marks_of(self._job).attempt
        for home in self._homes:
            folder = os.path.join(home, attempt)
            with suppress(OSError):
                if not os.path.isdir(folder):
                    _remove(home)
                    os.makedirs(folder)
                    disk.sync(home)
                    disk.sync(os.path.dirname(home))
                self._folder = folder
                return folder
        with suppress(OSError):
            os.mkdir(self._folder)
        return self._folder

    def collect(self, result: JobResult) -> JobResult:
        """The command's result, as its cases settle it."""
        if not self._restarts:
            with suppress(OSError):
                os.rmdir(self._folder)
                return result
        # A secret must be found in the form that reading gives it.
        secrets = self._job.secrets or []
        repaired = [junit.repaired(secret) for secret in secrets]
        self._mask = Mask({*secrets, *repaired, *(each.replace("\t", " ") for each in repaired)})
        limit = TimeLimit(self._job, self._events)
        try:
            interruptible(partial(self._read_all, limit), limit.cause_to_end)
        except CutShort as cut:
            self._warnings.insert(0, f"results were left out: reading was cut short, {why(cut)}")
        result = results.with_cases(result, self._cases, complete=not self._warnings)
        size = self._store() if self._cases else 0
        self.discard()
        warnings, more = self._warnings[:_MOST_WARNINGS], len(self._warnings) - _MOST_WARNINGS
        if more > 0:
            warnings[-1] = f"{more + 1:,} more results files were left out"
        return result._replace(cases_size=size, warnings=warnings or None)

    def discard(self) -> None:
        """Delete what the test has written, in which secrets are not masked."""
        with suppress(CutShort):
            interruptible(
                partial(_remove, self._folder, *self._homes),
                TimeLimit(self._job, self._events).cause_to_end,
            )

    def _read_all(self, limit: TimeLimit) -> None:
        others = []
        for count, path in enumerate(self._files(self._folder, depth=0)):
            if count == MOST_FILES:
                self._warnings.insert(0, f"results were left out: the limit is {count:,} files")
                return
            try:
                self._read(path, limit)
            except OtherFile:
                others += [path] if _is_named_xml(path) else []
        # Beside a report, other XML is usual: Robot Framework's own, or a measure of coverage.
        if others and not self._bytes:
            self._warn(others[0], "it is not JUnit XML")

    def _files(self, folder: str, depth: int) -> Iterator[str]:
        try:
            names = sorted(os.listdir(folder))
        except FileNotFoundError:
            return
        except OSError as error:
            self._warn(folder, error.strerror or str(error))
            return
        for path in (os.path.join(folder, name) for name in names):
            if os.path.islink(path) or not os.path.isdir(path):
                yield path
            elif depth < _MOST_FOLDER_DEPTH:
                yield from self._files(path, depth + 1)
            else:
                self._warn(path, f"it lies more than {depth} folders deep")

    def _read(self, path: str, limit: TimeLimit) -> None:
        """A file counts whole or not at all."""
        found: list[Case] = []

        def admit() -> None:
            if self._bytes + status.st_size > MOST_BYTES:
                raise Unreadable(f"it is too large: the limit is {MOST_BYTES >> 20} MiB in all")
            self._bytes += status.st_size
            limit.extend(status.st_size / _BYTES_A_SECOND)

        def take(case: Case) -> None:
            if len(self._cases) + len(found) == MOST_CASES:
                raise Unreadable(f"it has too many cases: the limit is {MOST_CASES:,} in all")
            found.append(self._shown(case))

        reader = junit.Reader(take, admit)
        try:
            status = os.stat(path)
            if stat.S_ISREG(status.st_mode):
                with open(path, "rb") as file:
                    reader.read(file)
        except (OSError, Unreadable) as error:
            if reader.is_junit or _is_named_xml(path):
                self._warn(path, getattr(error, "strerror", None) or str(error))
        else:
            self._cases += found

    def _shown(self, case: Case) -> Case:
        """Texts are shortened last, or half a secret might stay."""
        name, verdict, duration, message = case
        if message:
            has_room = self._message_characters < _ROOM_FOR_MESSAGES
            message = self._text(message, LONGEST_MESSAGE if has_room else _SHORT_MESSAGE)
            self._message_characters += len(message)
        return Case(self._text(name, LONGEST_NAME), verdict, duration, message)

    def _text(self, text: str, longest: int) -> str:
        # A reference such as &#155; has become a control character only now.
        text = text if text.isprintable() else junit.repaired(text)
        return results.shortened(self._mask.text(text), longest)

    def _warn(self, path: str, cause: str) -> None:
        name = os.fsencode(os.path.relpath(path, self._folder)).decode(errors="replace")
        self._warnings.append(f"the results file {self._text(name, 200)} was left out: {cause}")

    def _store(self) -> int:
        """Write them as a JSON list, and give its size."""
        path = self._entry.path("cases")
        try:
            with open(path, "wb") as file:
                for start in range(0, len(self._cases), _CASES_A_WRITE):
                    some = [case._asdict() for case in self._cases[start : start + _CASES_A_WRITE]]
                    text = json.dumps(some, separators=(",", ":"), ensure_ascii=False)
                    file.write((CASES_SEPARATOR if start else b"[") + text[1:-1].encode())
                file.write(b"]")
                return file.tell()
        except OSError as error:
            disk.remove(path)
            self._warnings.insert(0, f"its cases could not be kept: {error.strerror or error}")
            return 0


def _is_named_xml(path: str) -> bool:
    return path.lower().endswith(".xml")


def _remove(*folders: str) -> None:
    for folder in folders:
        with suppress(RecursionError):
            shutil.rmtree(folder, ignore_errors=True)
