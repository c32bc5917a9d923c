"""How much room a file system has left, and how to make a write outlast a power cut."""

from __future__ import annotations

import errno
import os
import sys
from contextlib import suppress

FULL_ERRORS = (errno.ENOSPC, errno.EDQUOT)
_SPARE_INODES = 16


def is_full(path: str) -> bool:
    """Whether it has no block or no inode left. One that is read-only never had any."""
    try:
        disk = os.statvfs(path)
    except OSError:
        return False
    if disk.f_flag & os.ST_RDONLY:
        return False
    # A total of 0 means that the file system does not count these.
    return (disk.f_blocks > 0 and disk.f_bavail == 0) or (disk.f_files > 0 and disk.f_favail == 0)


def free_bytes(path: str) -> int:
    """The room that is left; without limit where the file system does not say."""
    with suppress(OSError):
        disk = os.statvfs(path)
        if disk.f_blocks:
            return disk.f_bavail * disk.f_frsize
    return sys.maxsize


def has_spare_inodes(path: str) -> bool:
    """Whether one more file would leave enough for the next job's journal entry."""
    disk = os.statvfs(path)
    return disk.f_files == 0 or disk.f_favail > _SPARE_INODES


def sync(path: str) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace(path: str, content: bytes, durable: bool = False) -> None:
    """Write a file so that a reader finds the old content or the new, and never a part."""
    draft = f"{path}.{os.getpid()}.new"
    try:
        with open(draft, "wb") as file:
            file.write(content)
        if durable:
            sync(draft)
        os.replace(draft, path)
        if durable:
            sync(os.path.dirname(path))
    finally:
        remove(draft)


def remove(path: str) -> None:
    """Delete a file, if it is there and can be deleted."""
    with suppress(OSError):
        os.unlink(path)
