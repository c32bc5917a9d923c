"""Turns a submission's uploads into one plain tar that is safe to unpack on a machine."""

import lzma
import os
import tarfile
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from dispatcher.api.answers import TooLargeError
from dispatcher.inputs.build import MAX_BUILD_BYTES
from dispatcher.model.errors import InputError

MAX_MEMBERS = 200_000
"""Far above any real build; it bounds the memory that a tar of empty files can take."""
_LOOSE_MODE = 0o755
"""A form carries no file modes, and a loose file is often the script that deploys the rest."""

_Member = tuple[tarfile.TarInfo, IO[bytes] | None]


def write_build(
    target: Path,
    uploads: Sequence[str],
    tar: IO[bytes] | None,
    loose: Sequence[tuple[str, IO[bytes]]],
) -> None:
    """Write the tar's members and the loose files to `target`. They must cover `uploads`."""
    with tarfile.open(target, "w") as build:
        tops = _copy(_members(tar, loose), build)
    missing = [path for path in uploads if PurePosixPath(path).name not in {*tops, "", ".."}]
    if missing:
        raise InputError(
            *(
                f'build: the campaign uploads "{path}", and the submission has no '
                f'"{PurePosixPath(path).name}"; send it as a `file`, or at the top of `build`'
                for path in missing
            )
        )


def _members(tar: IO[bytes] | None, loose: Sequence[tuple[str, IO[bytes]]]) -> Iterator[_Member]:
    if tar is not None:
        with tarfile.open(fileobj=tar) as archive:
            for member in archive:
                yield member, archive.extractfile(member) if member.isreg() else None
    for name, content in loose:
        member = tarfile.TarInfo(name)
        member.size, member.mode, member.mtime = (
            content.seek(0, os.SEEK_END),
            _LOOSE_MODE,
            time.time(),
        )
        content.seek(0)
        yield member, content


def _copy(members: Iterable[_Member], build: tarfile.TarFile) -> set[str]:
    """Returns the names at the top of the build."""
    is_folder = {PurePosixPath(): True}
    size = 0
    try:
        for count, (member, content) in enumerate(members, 1):
            path = _checked_path(member)
            _claim(path, member.isdir(), is_folder)
            size += member.size
            if size > MAX_BUILD_BYTES or count > MAX_MEMBERS:
                raise TooLargeError(
                    f"build: unpacked, it is over the limit of {MAX_BUILD_BYTES // 2**20} MiB or "
                    f"{MAX_MEMBERS:,} files; let the deploy command fetch what is large"
                )
            if path.parts:
                build.addfile(_plain(member, path), content)
    except (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        # gzip and bz2 report bad data as an OSError without a number; the disk's have one.
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError("build: not a tar file, or cut short; make it with `tar -cf`") from error
    return {path.parts[0] for path in is_folder if path.parts}


def _checked_path(member: tarfile.TarInfo) -> PurePosixPath:
    path = PurePosixPath(member.name)
    if path.is_absolute() or ".." in path.parts or "\0" in member.name:
        raise InputError(
            f'build: "{member.name}" would land outside the working folder; use relative names'
        )
    if member.issym() or member.islnk():
        raise InputError(
            f'build: "{member.name}" is a link; pack with `tar --dereference --hard-dereference`'
        )
    if not (member.isreg() or member.isdir()):
        raise InputError(f'build: "{member.name}" is a device or a pipe; send files and folders')
    return path


def _claim(path: PurePosixPath, folder: bool, is_folder: dict[PurePosixPath, bool]) -> None:
    again = path in is_folder and not (folder and is_folder[path])
    if again or not all(is_folder.setdefault(parent, True) for parent in path.parents):
        raise InputError(f'build: "{path}" clashes with another entry; give each its own name')
    is_folder[path] = folder


def _plain(member: tarfile.TarInfo, path: PurePosixPath) -> tarfile.TarInfo:
    """Without owner, set-id bits or extended headers."""
    plain = tarfile.TarInfo(str(path))
    plain.mode, plain.mtime = member.mode & 0o777, member.mtime
    plain.type, plain.size = (
        (tarfile.DIRTYPE, 0) if member.isdir() else (tarfile.REGTYPE, member.size)
    )
    return plain
