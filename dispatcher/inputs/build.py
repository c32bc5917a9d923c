"""Packs a campaign's uploads into one tar file."""

import os
import stat
import tarfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from dispatcher.inputs.limits import MEBIBYTE
from dispatcher.model.errors import InputError

MAX_BUILD_BYTES = 512 * MEBIBYTE
_TOO_LARGE = f"deploy: the uploads are over the limit of {MAX_BUILD_BYTES // MEBIBYTE} MiB"


def pack_build(paths: Sequence[Path], tar: Path) -> None:
    """Write a plain tar with each path under its last name. Modes are kept, links followed."""
    try:
        # A state folder may lie inside an upload, so the listing is made before the tar exists.
        tops = [Path(os.path.abspath(path)) for path in paths]
        members = [member for top in tops for member in _members(top, top.name, frozenset())]
        if sum(info.size for _, info in members) > MAX_BUILD_BYTES:
            raise InputError(_TOO_LARGE)
        with tarfile.open(tar, "w") as archive:
            for path, info in members:
                if info.isdir():
                    archive.addfile(info)
                else:
                    with path.open("rb") as file:
                        archive.addfile(info, file)
        if tar.stat().st_size > MAX_BUILD_BYTES:
            raise InputError(_TOO_LARGE)
    except OSError as error:
        raise InputError(
            f"{error.filename or tar}: cannot pack the build: {error.strerror or error}"
        ) from None


def _members(
    path: Path, name: str, parents: frozenset[tuple[int, int]]
) -> Iterator[tuple[Path, tarfile.TarInfo]]:
    if path.is_symlink() and not path.exists():
        raise InputError(f"{path}: cannot pack the build: this link leads nowhere")
    status = path.stat()
    info = tarfile.TarInfo(name)
    info.mode, info.mtime = status.st_mode & 0o777, int(status.st_mtime)
    if stat.S_ISREG(status.st_mode):
        info.size = status.st_size
        yield path, info
    elif stat.S_ISDIR(status.st_mode):
        if (identity := (status.st_dev, status.st_ino)) in parents:
            raise InputError(f"{path}: cannot pack the build: this link leads back to its parent")
        info.type = tarfile.DIRTYPE
        yield path, info
        for child in sorted(path.iterdir()):
            yield from _members(child, f"{name}/{child.name}", parents | {identity})
    elif not parents:
        # Sockets and pipes inside a folder are no part of a build, and are passed over.
        raise InputError(f"{path}: cannot pack the build: this is neither a file nor a folder")
