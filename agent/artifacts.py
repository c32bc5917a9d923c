"""Copies the files that a test has made into its journal entry."""

from __future__ import annotations

import glob
import os
import stat
from contextlib import suppress
from typing import Callable, Dict, Tuple

from agent.journal import JobFolder
from agent.log import Log
from agent.protocol import CHUNK

MOST_FILES = 500
MOST_BYTES = 256 * 1024 * 1024

Listing = Dict[str, Tuple[int, int]]
"""The time of the last change, and the size, by path."""


def matching(cwd: str, patterns: list[str]) -> Listing:
    """The regular files that match."""
    found = {}
    for pattern in patterns:
        for path in glob.iglob(os.path.join(glob.escape(cwd), pattern), recursive=True):
            with suppress(OSError):
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode):
                    found[os.path.normpath(path)] = (status.st_ctime_ns, status.st_size)
    return found


def collect(
    cwd: str, before: Listing, after: Listing, entry: JobFolder, log: Log, go_on: Callable[[], bool]
) -> list[tuple[str, int]]:
    """Keep the files that are new or changed, and give their names and sizes."""
    kept: list[tuple[str, int]] = []
    room = MOST_BYTES
    for path in sorted(path for path in after if after[path] != before.get(path)):
        name = os.fsencode(os.path.relpath(path, cwd)).decode(errors="replace")
        if len(kept) == MOST_FILES:
            log.note(f"artifacts from {name} on were left out: the limit is {MOST_FILES} files")
            break
        if after[path][1] > room:
            log.note(
                f"the artifact {name} was left out: the limit is {MOST_BYTES >> 20} MiB in all"
            )
            continue
        copy = entry.path(f"artifact-{len(kept)}")
        try:
            size = _copy(path, copy, room, go_on)
        except OSError as error:
            with suppress(OSError):
                os.unlink(copy)
            log.note(f"the artifact {name} was left out: {error.strerror or error}")
        else:
            kept.append((name, size))
            room -= size
    return kept


def _copy(source: str, target: str, room: int, go_on: Callable[[], bool]) -> int:
    with open(source, "rb") as reader, open(target, "wb") as writer:
        for piece in iter(lambda: reader.read(min(CHUNK, room - writer.tell())), b""):
            if not go_on():
                raise OSError("the lease has ended")
            writer.write(piece)
        return writer.tell()
