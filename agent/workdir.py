"""A machine's working folder, and the build that is in it."""

from __future__ import annotations

import json
import os
import re
import shutil
import tarfile
import zlib
from contextlib import suppress
from os.path import expanduser

from agent.protocol import Job


class Workdir:
    """A stamp file in the folder names the build and lists the files that came with it."""

    def __init__(self, root: str, job: Job) -> None:
        slug = _slug(job.machine)
        chosen = job.workdir and os.path.join(expanduser("~"), expanduser(job.workdir))
        self.path = os.path.normpath(chosen or os.path.join(root, "work", slug))
        self._stamp = os.path.join(self.path, f".tcsched-build-{slug}")
        os.makedirs(self.path, exist_ok=True)

    def inside(self, cwd: str | None) -> str:
        """Where a command with this `cwd` runs."""
        return os.path.join(self.path, expanduser(cwd)) if cwd else self.path

    def build(self) -> str | None:
        """The build whose deploy last succeeded, unless another deploy has begun since."""
        return self._read_stamp()[0]

    def unpack(self, archive: str) -> None:
        """Replace the last build's files with the archive's. No other file is removed."""
        old_files = self._read_stamp()[1]
        self._write_stamp(None, old_files)
        for name in reversed(old_files):
            target = self._target(name)
            with suppress(OSError):
                (os.rmdir if os.path.isdir(target) else os.unlink)(target)
        if os.path.exists(archive):
            self._extract(archive)
            os.unlink(archive)

    def stamp(self, build: str | None) -> None:
        """Note that the deploy has succeeded."""
        self._write_stamp(build, self._read_stamp()[1])

    def _extract(self, archive: str) -> None:
        try:
            with tarfile.open(archive) as tar:
                members = [each for each in tar if each.isdir() or each.isfile()]
                self._write_stamp(None, [member.name for member in members])
                for member in members:
                    target = self._target(member.name)
                    source = tar.extractfile(member)
                    os.makedirs(os.path.dirname(target) if source else target, exist_ok=True)
                    if source:
                        with suppress(FileNotFoundError):
                            os.unlink(target)
                        with open(target, "wb") as file:
                            shutil.copyfileobj(source, file)
                        os.chmod(target, member.mode & 0o777 | 0o600)
        except tarfile.TarError as error:
            raise OSError(f"the build is damaged: {error}") from error

    def _target(self, name: str) -> str:
        if name.startswith("/") or ".." in name.split("/"):
            raise OSError(f"the build's file {name!r} would lie outside the working folder")
        return os.path.join(self.path, name)

    def _read_stamp(self) -> tuple[str | None, list[str]]:
        with suppress(OSError, ValueError), open(self._stamp, "rb") as file:
            build, files = json.load(file)
            return build, files
        return None, []

    def _write_stamp(self, build: str | None, files: list[str]) -> None:
        with open(self._stamp, "w") as file:
            json.dump([build, files], file)


def _slug(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]
    return plain if plain == name else f"{plain}.{zlib.crc32(name.encode()):08x}"
