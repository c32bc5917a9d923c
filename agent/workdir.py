"""A machine's working folder, which other machines may share, and the stamps of its build."""

from __future__ import annotations

import fcntl
import glob
import json
import os
import re
import zlib
from contextlib import suppress
from os.path import expanduser

from agent import disk
from agent.protocol import Job

_MACHINE_STAMP = ".tcsched-build-"
_FOLDER_STAMP = ".tcsched-files"


class Workdir:
    """Each machine's stamp names the build deployed to it. The folder's says whose files it holds.

    A job that relies on those files shares a lock on the folder, and replacing them takes it alone.
    """

    def __init__(self, root: str, job: Job) -> None:
        self._root = root
        self._slug = _slug(job.machine)
        chosen = job.workdir and os.path.join(expanduser("~"), expanduser(job.workdir))
        self.path = os.path.normpath(chosen or os.path.join(root, "work", self._slug))
        self._machine_stamp = os.path.join(self.path, _MACHINE_STAMP + self._slug)
        self._folder_stamp = os.path.join(self.path, _FOLDER_STAMP)
        self._lock: int | None = None

    def make(self) -> None:
        """Create the folder if it is missing."""
        if not os.path.isdir(self.path):
            os.makedirs(self.path, exist_ok=True)

    def inside(self, cwd: str | None) -> str:
        """Where a command with this `cwd` runs."""
        return os.path.join(self.path, expanduser(cwd)) if cwd else self.path

    def restart_files(self) -> list[str]:
        """Where to leave word for the job after a restart, which may wipe either place."""
        name = f".tcsched-restart-{self._slug}"
        return [os.path.join(folder, name) for folder in (self._root, self.path)]

    def results_folders(self) -> list[str]:
        """Where a test that restarts its machine may have its results, the better place first."""
        name = f".tcsched-results-{self._slug}"
        return [os.path.join(folder, name) for folder in (self.path, self._root)]

    def try_lock(self, alone: bool) -> bool:
        """Take the lock, or change its kind. Where the file system has none, nobody waits."""
        try:
            if self._lock is None:
                self._lock = os.open(self.path, os.O_RDONLY)
            fcntl.flock(self._lock, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True

    def unlock(self) -> None:
        """Give up the lock, if it is held."""
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def machine_build(self) -> str | None:
        """The build whose deploy last succeeded, unless another deploy has begun since."""
        return _read_machine_stamp(self._machine_stamp)[0]

    def stamp_machine(self, build: str | None) -> None:
        """Note that a deploy has succeeded or, with None, begun."""
        if not os.path.exists(self._folder_stamp):
            self.stamp_folder(*self._released_stamps())
        disk.replace(self._machine_stamp, json.dumps([build, []]).encode())

    def folder_build(self) -> str | None:
        """The build whose files were last unpacked, unless that was cut short."""
        try:
            with open(self._folder_stamp, "rb") as file:
                build: str | None = json.loads(file.readline())
        except (OSError, ValueError):
            return self._released_stamps()[0]
        return build

    def files(self) -> list[str]:
        """The names of the files and folders that came with it."""
        try:
            with open(self._folder_stamp, "rb") as file:
                names: list[str] = json.loads(file.read().partition(b"\n")[2])
        except (OSError, ValueError):
            return self._released_stamps()[1]
        return names

    def stamp_folder(self, build: str | None, files: list[str]) -> None:
        """The build has a line of its own, so that a test need not read a long list of files."""
        disk.replace(self._folder_stamp, f"{json.dumps(build)}\n{json.dumps(files)}".encode())

    def has_files(self, build: str | None) -> bool:
        """Whether all of this build's files are still there."""
        if build is None or build != self.folder_build():
            return False
        # Between two restarts a deploy stamps the folder, though it brings no files.
        names = self.files()
        return bool(names) and all(os.path.lexists(os.path.join(self.path, n)) for n in names)

    def sync(self) -> None:
        """Make the build's files and the stamps outlast an abrupt restart."""
        files = [os.path.join(self.path, name) for name in self.files()]
        for path in (*files, self._folder_stamp, self._machine_stamp, self.path):
            with suppress(OSError):
                disk.sync(path)

    def _released_stamps(self) -> tuple[str | None, list[str]]:
        """Version 1 kept the files in each machine's stamp. They name a build only if all agree."""
        paths = glob.glob(os.path.join(glob.escape(self.path), f"{_MACHINE_STAMP}*"))
        stamps = [_read_machine_stamp(path) for path in paths]
        builds = {build for build, _ in stamps}
        files = sorted({name for _, names in stamps for name in names})
        return builds.pop() if len(builds) == 1 else None, files


def _read_machine_stamp(path: str) -> tuple[str | None, list[str]]:
    with suppress(OSError, ValueError), open(path, "rb") as file:
        build, files = json.load(file)
        return build, files
    return None, []


def _slug(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]
    return plain if plain == name else f"{plain}.{zlib.crc32(name.encode()):08x}"
