"""Finds the processes that a test has started, by the folder that it gave them."""

import os
import signal
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

MARK = "TCSCHED_TESTS_FOLDER"
"""Put in the environment of what a test starts, and inherited by all that this starts."""


@dataclass(frozen=True)
class Process:
    pid: int
    parent: int
    command: str

    def kill(self, number=signal.SIGKILL):
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)


def marked(folder):
    return {**os.environ, MARK: str(folder)}


def is_alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[1])


def processes_of(folder, containing=""):
    """Live processes with the folder's mark, or working inside it, as agents and their tests do."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            pid = int(entry.name)
            ours = (entry / "cwd").readlink().is_relative_to(folder) or (
                f"{MARK}={folder}".encode() in (entry / "environ").read_bytes().split(b"\0")
            )
            if ours and pid != os.getpid() and is_alive(pid):
                command = (entry / "cmdline").read_bytes().decode(errors="replace")
                if containing in (command := command.replace("\0", " ")):
                    found.append(Process(pid, parent_of(pid), command))
    return found


def daemon_of(agent_dir):
    """The process that holds the agent's lock. Its supervisors have the same command line."""
    with suppress(OSError):
        inode = (Path(agent_dir) / "agent.lock").stat().st_ino
        for line in Path("/proc/locks").read_text().splitlines():
            fields = line.split()
            if fields[1] == "POSIX" and fields[5].endswith(f":{inode}"):
                for process in processes_of(Path(agent_dir)):
                    if process.pid == int(fields[4]):
                        return process
    return None


def power_off(folder):
    """Kill them all at one stroke: they are frozen first, so that none can react."""
    frozen = set()
    while moving := {each for each in processes_of(folder) if each.pid not in frozen}:
        for process in moving:
            process.kill(signal.SIGSTOP)
            frozen.add(process.pid)
    while left := processes_of(folder):
        for process in left:
            process.kill()
