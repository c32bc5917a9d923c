"""What a worker and an agent say to each other.

A frame is two lengths, a JSON object and a blob. Each request has an `op` and a number `n`; its
reply has the same `n`, the agent's `clock`, and an `error` if it could not be served. Replies may
come in any order.

| op | takes | does |
| --- | --- | --- |
| hello | | tells the agent's version and folders |
| start | job, deadline, lost | starts the job unless the journal knows it; gives its `state` |
| follow | attempt, offset, wait | waits for news; gives `state`, `result` and log from `offset` |
| renew | attempt, deadline | moves the end of the lease |
| stop | attempt | stops the job, unless it is a running deploy, or makes sure it never starts |
| has_files | job | tells whether the working folder `has` the files of the job's build |
| put | attempt, machine, offset, blob | stores a piece of the build that a deploy will unpack |
| artifact | attempt, index, offset | gives a piece of an artifact |
| cases | attempt, offset | gives a piece of a test's cases, which are a JSON list |
| ack | attempts, machines | forgets these results, or stops the jobs; lists the machines' rest |
| quit | | ends the daemon, but no job |

A `deadline` is in the agent's clock, as read on the same connection. The replies to `hello`,
`start`, `follow` and `ack` carry `boot`, which changes when the machine restarts. Those to `start`
and `follow` carry `ready`, which is for services and peers.
"""

from __future__ import annotations

import json
import struct
from typing import Any, Dict, NamedTuple

VERSION = 2
GREETING = b"\x00tcsched-agent\x00"
"""Comes before the first frame, so that a login shell's banner can be skipped."""
CASES_SEPARATOR = b"\n,"
"""Stands for a comma every so often in a list of cases, so that it can be read in batches."""
CHUNK = 256 * 1024
"""The largest blob: small enough that a transfer never holds up another job's news for long."""
BACKGROUND_KINDS = ("service", "peer")
"""The kinds of job that get ready, and then run until they are stopped."""

_LENGTHS = struct.Struct("!II")
_LARGEST_FRAME = 32 * 1024 * 1024

Message = Dict[str, Any]


class Job(NamedTuple):
    """One attempt, as the agent needs to know it. Times are seconds."""

    attempt: str
    """The job's key in the journal. It also marks its processes, unless `env` has a marker."""
    machine: str
    kind: str
    """test, deploy, health, cleanup, service or peer."""
    command: list[str] | None
    env: dict[str, str]
    """For the command and for every hook."""
    timeout: float
    grace: float
    hook_timeout: float
    leased: bool = False
    workdir: str | None = None
    cwd: str | None = None
    cleanup: list[str] | None = None
    health: list[str] | None = None
    artifacts: list[str] | None = None
    skip_output: str | None = None
    """A test that exits 0 has skipped itself if this regular expression is in its last output."""
    secrets: list[str] | None = None
    build: str | None = None
    """The build that a deploy puts on the machine, and that a test must find there."""
    survivors: list[str] | None = None
    """Processes of an earlier attempt that must be gone before a cleanup counts."""
    test_env: dict[str, str] | None = None
    """The test's own `env`. No health check gets it, and a cleanup only what is harmless."""
    boot: str | None = None
    """The boot in which the job was, or is to be, started. It never starts in another."""
    reboot_wait: float | None = None
    """A restart is expected: after an exit 0 the job waits this long for it, and then fails."""
    resumed: bool = False
    """Whether the job continues an attempt after a restart."""
    ready: list[str] | None = None
    """Repeated until it succeeds, which makes a service or a peer ready."""
    ready_timeout: float = 60.0
    unit_hooks: list[dict[str, Any]] | None = None
    """For each unit of a resource that the job holds: `unit`, `env`, `cleanup` and `health`."""
    skip_exit: list[int] | None = None
    """The exit codes with which a test skips itself."""
    tty: bool = False
    """Whether the command runs on a terminal."""


class JobResult(NamedTuple):
    """How a job ended."""

    outcome: str
    """passed, skipped, failed, timeout, cancelled, or error for the lab's fault."""
    reason: str = ""
    fault: str = ""
    """For an error: lease, lost, restart, shutdown, busy, build, disk, health, unit or system."""
    duration: float | None = None
    exit_code: int | None = None
    signal: str | None = None
    dirty: str = ""
    """Why the machine and resources are not fit for reuse, if they are not."""
    survivors: list[str] | None = None
    artifacts: list[tuple[str, int]] | None = None
    """Names and sizes."""
    started: float | None = None
    """When the command started, in the agent's clock."""
    finished: float | None = None
    """When its tree was dead and cleaned up after."""
    leftovers: int = 0
    """How many processes a deploy's command left behind, which were killed."""
    unchecked: bool = False
    """Whether the test failed and the lab cut off, or prevented, a health check after it."""
    began: bool = False
    """Whether it is known to have started, though a restart has taken its `started`."""
    broken_units: list[tuple[str, str, str]] | None = None
    """Each unit whose hook failed: its name, `cleanup` or `health`, and why."""
    cases_size: int = 0
    """The bytes of the test's list of cases, each with name, verdict, duration and message."""
    warnings: list[str] | None = None
    """About JUnit files that were left out."""


def known_fields(shape: type[Job] | type[JobResult], message: Message) -> Message:
    """The message without the fields that a later release has added."""
    return {name: message[name] for name in shape._fields if name in message}


def encode(message: Message, blob: bytes = b"") -> bytes:
    """One frame."""
    text = json.dumps(message, separators=(",", ":")).encode()
    return _LENGTHS.pack(len(text), len(blob)) + text + blob


def take_frame(buffer: bytearray) -> tuple[Message, bytes] | None:
    """Remove and return the buffer's first frame, if it is whole. Garbage is a ValueError."""
    if len(buffer) < _LENGTHS.size:
        return None
    text_size, blob_size = _LENGTHS.unpack_from(buffer)
    if text_size + blob_size > _LARGEST_FRAME:
        raise ValueError("not a frame of the agent's protocol")
    middle = _LENGTHS.size + text_size
    end = middle + blob_size
    if len(buffer) < end:
        return None
    message, blob = json.loads(buffer[_LENGTHS.size : middle]), bytes(buffer[middle:end])
    del buffer[:end]
    if not isinstance(message, dict):
        raise ValueError("not a message of the agent's protocol")
    return message, blob
