"""Finds the files that match artifact patterns. Unlike glob's, its `**` ends on any tree."""

from __future__ import annotations

import glob
import os
import stat
from collections import deque
from contextlib import suppress
from typing import Iterator


def matching(cwd: str, patterns: list[str]) -> dict[str, os.stat_result]:
    """The regular files that match, by path."""
    found = {}
    for pattern in patterns:
        for path in _expand("/" if pattern.startswith("/") else cwd, pattern.split("/")):
            with suppress(OSError):
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode):
                    found[os.path.normpath(path)] = status
    return found


def _expand(base: str, parts: list[str]) -> Iterator[str]:
    if "**" not in parts:
        yield from glob.iglob(os.path.join(glob.escape(base), *parts))
        return
    at = parts.index("**")
    for top in _expand(base, parts[:at]):
        for folder in _folders(top):
            yield from _expand(folder, parts[at + 1 :] or ["*"])


def _folders(top: str) -> Iterator[str]:
    """It and those below it that are not hidden: each once, and by its own name if it has one."""
    seen = set()
    plain = deque([top])
    linked: deque[str] = deque()
    while plain or linked:
        folder = (plain or linked).popleft()
        with suppress(OSError):
            status = os.stat(folder)
            if (status.st_dev, status.st_ino) in seen:
                continue
            seen.add((status.st_dev, status.st_ino))
            yield folder
            with os.scandir(folder) as listing:
                names = sorted(each.name for each in listing if _is_visible_folder(each))
            for path in (os.path.join(folder, name) for name in names):
                if not os.path.islink(path):
                    plain.append(path)
                elif not _leads_up(path):
                    linked.append(path)


def _is_visible_folder(entry: os.DirEntry[str]) -> bool:
    with suppress(OSError):  # A link that leads to itself.
        return not entry.name.startswith(".") and entry.is_dir()
    return False


def _leads_up(link: str) -> bool:
    target = os.path.realpath(link)
    return os.path.commonpath([target, os.path.realpath(os.path.dirname(link))]) == target
