"""Finds and signals every process that a job has started."""

from __future__ import annotations

import os
import signal
import sys
from contextlib import suppress
from typing import NamedTuple

ATTEMPT_VARIABLE = "TCSCHED_ATTEMPT"
JOB_VARIABLE = "TCSCHED_JOB"
_PR_SET_CHILD_SUBREAPER = 36
# Places in /proc/PID/stat, counted from the field after the command's name.
_STATE, _PARENT, _SESSION, _THREADS, _START_TIME, _CAUGHT_SIGNALS = 0, 1, 3, 17, 19, 31

try:
    import ctypes

    _prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
except (ImportError, OSError):  # Small builds of Python leave ctypes out.
    _prctl = None


class Marks(NamedTuple):
    """The values of the two variables by which a job's processes are found."""

    attempt: str
    job: str
    """Keeps apart the jobs of one attempt that share a host, such as a test and its peer."""


class _Process(NamedTuple):
    pid: int
    parent: int
    session: int
    identity: str
    """The pid and its start time, which no later process shares."""


def adopt_orphans() -> bool:
    """Become the parent of every orphan below this process, so that none can slip away."""
    return _prctl is not None and _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0


def members(session: int | None, marks: Marks | None) -> dict[int, str]:
    """The identity, by pid, of each live process in a command's session, and their descendants.

    With `marks` it is the whole job: also this process's descendants and, for when their first
    parents are dead, whatever has the marks in its environment.
    """
    if not os.path.exists("/proc/self/stat"):
        return {-session: str(session)} if session and _group_lives(session) else {}
    table = _processes()
    found = {each.pid for each in table if each.session == session}
    if marks:
        found |= {each.pid for each in table if _is_marked(each.pid, marks)} | {os.getpid()}
    while True:
        more = {each.pid for each in table if each.parent in found or each.session in found} - found
        if not more:
            break
        found |= more
    found.discard(os.getpid())
    return {each.pid: each.identity for each in table if each.pid in found}


def descendants() -> list[int]:
    """This process's descendants. Where the kernel lists children, it is cheap to ask often."""
    me = os.getpid()
    if not os.path.exists(f"/proc/{me}/task/{me}/children"):
        table = _processes()
        found = [me]
        for pid in found:
            found += [each.pid for each in table if each.parent == pid]
        return found[1:]
    found = [me]
    for pid in found:
        with suppress(OSError):
            for thread in os.listdir(f"/proc/{pid}/task"):
                with open(f"/proc/{pid}/task/{thread}/children", "rb") as file:
                    found += map(int, file.read().split())
    return found[1:]


def alive(identities: list[str]) -> list[str]:
    """Those of the processes that still exist."""
    present = {each.identity for each in _processes()} if identities else set()
    return [identity for identity in identities if identity in present]


def catches_term(pid: int) -> bool:
    """Whether the process has a handler for TERM. A zombie still shows it."""
    fields = _status(pid)
    return bool(fields and int(fields[_CAUGHT_SIGNALS]) >> (signal.SIGTERM - 1) & 1)


def start_time(pid: int) -> str:
    """In ticks since the kernel started; empty if /proc does not show the process."""
    fields = _status(pid)
    return fields[_START_TIME].decode() if fields else ""


def send(pids: dict[int, str], *signals: int) -> list[int]:
    """Signal each process that is still there, and give those that are not ours to signal."""
    forbidden = []
    for pid in pids:
        try:
            for number in signals:
                os.kill(pid, number)
        except ProcessLookupError:
            pass
        except PermissionError:
            forbidden.append(pid)
    return forbidden


def _status(pid: int) -> list[bytes]:
    with suppress(OSError), open(f"/proc/{pid}/stat", "rb", buffering=0) as file:
        return file.read(4096).rpartition(b")")[2].split()
    return []


def _processes() -> list[_Process]:
    table = []
    names = os.listdir("/proc") if os.path.isdir("/proc") else []
    for pid in map(int, filter(str.isdigit, names)):
        fields = _status(pid)
        # A process whose first thread has ended shows as a zombie while others run on.
        if fields and (fields[_STATE] not in (b"Z", b"X") or int(fields[_THREADS]) > 1):
            identity = f"{pid}@{int(fields[_START_TIME])}"
            table.append(_Process(pid, int(fields[_PARENT]), int(fields[_SESSION]), identity))
    return table


def _is_marked(pid: int, marks: Marks) -> bool:
    with suppress(OSError), open(f"/proc/{pid}/environ", "rb") as file:
        variables = file.read().split(b"\0")
        if f"{ATTEMPT_VARIABLE}={marks.attempt}".encode() in variables:
            prefix = f"{JOB_VARIABLE}=".encode()
            jobs = [each[len(prefix) :] for each in variables if each.startswith(prefix)]
            return not jobs or marks.job.encode() in jobs
    return False


def _group_lives(group: int) -> bool:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, 0)
        return True
    return False
