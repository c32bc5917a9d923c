"""Unpacks an uploaded build into a working folder."""

from __future__ import annotations

import os
import shutil
import tarfile
from contextlib import contextmanager, suppress
from typing import Iterator

from agent import disk
from agent.workdir import Workdir


def replace_files(workdir: Workdir, build: str | None, archive: str | None) -> None:
    """Replace the last build's files with the archive's. No other file is removed."""
    names = workdir.files()
    workdir.stamp_folder(None, names)
    for name in sorted(names, reverse=True):
        target = _target(workdir, name)
        with suppress(OSError):
            (os.rmdir if os.path.isdir(target) else os.unlink)(target)
    names = []
    if archive:
        with _opened(archive) as (tar, members):
            targets = [_target(workdir, member.name) for member in members]
            names = [member.name for member in members]
            workdir.stamp_folder(None, names)
            for member, target in zip(members, targets):
                _extract(tar, member, target)
    workdir.stamp_folder(build, names)


def add_missing_files(workdir: Workdir, archive: str) -> None:
    """For a folder that holds this build and is in use: no file that is there is touched."""
    with _opened(archive) as (tar, members):
        for member in members:
            target = _target(workdir, member.name)
            if not os.path.lexists(target):
                _extract(tar, member, target)


@contextmanager
def _opened(archive: str) -> Iterator[tuple[tarfile.TarFile, list[tarfile.TarInfo]]]:
    try:
        with tarfile.open(archive) as tar:
            yield tar, [each for each in tar if each.isdir() or each.isfile()]
    except (tarfile.TarError, EOFError) as error:
        raise OSError(f"the build is damaged: {error}") from error


def _extract(tar: tarfile.TarFile, member: tarfile.TarInfo, target: str) -> None:
    source = tar.extractfile(member)
    os.makedirs(os.path.dirname(target) if source else target, exist_ok=True)
    if source:
        # Under another name until it is whole, since a test may be reading the folder.
        draft = os.path.join(os.path.dirname(target), f".tcsched-part-{os.getpid()}")
        try:
            with open(draft, "wb") as file:
                shutil.copyfileobj(source, file)
            os.chmod(draft, member.mode & 0o777 | 0o600)
            os.replace(draft, target)
        finally:
            disk.remove(draft)


def _target(workdir: Workdir, name: str) -> str:
    if name.startswith("/") or ".." in name.split("/"):
        raise OSError(f"the build's file {name!r} would lie outside the working folder")
    return os.path.join(workdir.path, name)
