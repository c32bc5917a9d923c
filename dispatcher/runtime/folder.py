"""The state folder's own files: its lock, the lab last used, and requests left by operators."""

import fcntl
import hashlib
import os
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dispatcher.model.codec import from_json, to_json
from dispatcher.model.errors import ConflictError, UserError
from dispatcher.model.lab import Lab


class FolderInUseError(ConflictError):
    """Another process coordinates from this state folder."""


@dataclass(frozen=True, slots=True)
class UnlockRequest:
    """`tcsched unlock`, for a `tcsched run` that has no API."""

    name: str
    note: str
    by: str


@contextmanager
def locked(state: Path) -> Iterator[None]:
    """Be the folder's only coordinator. The lock ends with the process, however that ends."""
    try:
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(state / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise UserError(f"{state}: cannot use this state folder: {error.strerror}") from error
    with open(descriptor, "rb"):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            pid = os.pread(descriptor, 16, 0).decode(errors="replace").strip()
            raise FolderInUseError(
                f"{state}: this state folder is in use by another tcsched (process {pid}); wait "
                "for it, or give another --state. To share a lab, use `tcsched serve`"
            ) from None
        with suppress(OSError):
            os.pwrite(descriptor, f"{os.getpid():<16}".encode(), 0)
        yield


def is_in_use(state: Path) -> bool:
    """Whether the process that last took the lock is alive. Trying the lock could bar a run."""
    try:
        os.kill(int((state / "lock").read_text()), 0)
    except (FileNotFoundError, ProcessLookupError, ValueError):
        return False
    except PermissionError:
        pass
    return True


def fresh_start(state: Path) -> Path:
    """Exists from a run's start until its campaign is on record.

    If the run is killed in between, `--resume` must not take an older build's campaign for it.
    """
    return state / "starting"


def label(state: Path) -> str:
    """Tells a person where a coordinator runs."""
    return f"{socket.gethostname()}:{state.resolve()}"


def owner(state: Path, identity: str) -> str:
    """A coordinator's name in Redis. A copy of the folder, as from a CI cache, gets another."""
    return hashlib.sha256(os.fsencode(f"{identity} {label(state)}")).hexdigest()[:8]


def store_lab(state: Path, lab: Lab) -> None:
    """Keep the lab for commands that have only the folder. They can do without."""
    with suppress(OSError):
        _write(state / "lab.json", to_json(replace(lab, notify=None)))


def stored_lab(state: Path) -> Lab:
    """The lab that the folder was last used with."""
    try:
        return from_json(Lab, (state / "lab.json").read_bytes())
    except (OSError, ValueError):
        return Lab({})


def leave_request(state: Path, request: UnlockRequest) -> None:
    """For the folder's coordinator to find."""
    try:
        (state / "requests").mkdir(exist_ok=True)
        _write(state / "requests" / f"{secrets.token_hex(8)}.json", to_json(request))
    except OSError as error:
        raise UserError(f"{state}: cannot leave the request: {error.strerror}") from error


def take_requests(state: Path) -> list[UnlockRequest]:
    """Remove and return what operators have left."""
    requests = []
    for path in (state / "requests").glob("*.json"):
        with suppress(OSError, ValueError):
            text = path.read_bytes()
            path.unlink()
            requests.append(from_json(UnlockRequest, text))
    return requests


def _write(path: Path, text: str) -> None:
    draft = path.with_suffix(".draft")
    draft.touch(mode=0o600)
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
