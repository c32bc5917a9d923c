"""Finds and signals every process that an attempt has started."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from typing import NamedTuple

MARKER = "TCSCHED_ATTEMPT"
_PR_SET_CHILD_SUBREAPER = 36

try:
    import ctypes

    _prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
except (ImportError, OSError):  # Small builds of Python leave ctypes out.
    _prctl = None


class _Process(NamedTuple):
    pid: int
    parent: int
    session: int
    identity: str
    """The pid and its start time, which no later process shares."""


def adopt_orphans() -> bool:
    """Become the parent of every orphan below this process, so that none can slip away."""
    return _prctl is not None and _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0


def members(attempt: str, group: int | None) -> dict[int, str]:
    """The identity of each live process of the attempt, by pid.

    Those are this process's descendants; and, for when their first parents are dead, whatever
    has the attempt in its environment or is in the command's session, with its descendants.
    """
    if not os.path.exists("/proc/self/stat"):
        return {-group: str(group)} if group and _group_lives(group) else {}
    table = _processes()
    marker = f"{MARKER}={attempt}".encode()
    found = {each.pid for each in table if each.session == group or _is_marked(each.pid, marker)}
    found.add(os.getpid())
    while True:
        more = {each.pid for each in table if each.parent in found or each.session in found} - found
        if not more:
            break
        found |= more
    return {each.pid: each.identity for each in table if each.pid in found - {os.getpid()}}


def alive(identities: list[str]) -> list[str]:
    """Those of the processes that still exist."""
    present = {each.identity for each in _processes()} if identities else set()
    return [identity for identity in identities if identity in present]


def send(pids: dict[int, str], *signals: int) -> None:
    """Signal each process that is still there and ours to signal."""
    for pid in pids:
        for number in signals:
            with suppress(ProcessLookupError, PermissionError):
                os.kill(pid, number)


def _processes() -> list[_Process]:
    table = []
    for name in os.listdir("/proc") if os.path.isdir("/proc") else ():
        if name.isdigit():
            with suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as file:
                fields = file.read().rpartition(b")")[2].split()
                # A process whose first thread has ended shows as a zombie while others run on.
                if fields[0] not in (b"Z", b"X") or int(fields[17]) > 1:
                    identity = f"{name}@{int(fields[19])}"
                    table.append(_Process(int(name), int(fields[1]), int(fields[3]), identity))
    return table


def _is_marked(pid: int, marker: bytes) -> bool:
    with suppress(OSError), open(f"/proc/{pid}/environ", "rb") as file:
        return marker in file.read().split(b"\0")
    return False


def _group_lives(group: int) -> bool:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, 0)
        return True
    return False
