"""Reads and writes known_hosts files.

paramiko's HostKeys only hashes names here: it has no patterns or line numbers, and fails on `@`.
"""

import base64
import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from paramiko import HostKeys

from dispatcher.ssh.errors import HostKeyError, reason
from dispatcher.ssh.patterns import matches

_HASHED = "|1|"


@dataclass(frozen=True, slots=True)
class PublicKey:
    """A key as SSH sends it."""

    kind: str
    blob: bytes

    @classmethod
    def parse(cls, text: str) -> "PublicKey":
        """Read `kind base64 [comment]`, or raise ValueError."""
        kind, encoded, *_ = text.split()
        return cls(kind, base64.b64decode(encoded, validate=True))

    @property
    def fingerprint(self) -> str:
        """As `ssh-keygen -l` shows it."""
        return "SHA256:" + _encode(hashlib.sha256(self.blob).digest()).rstrip("=")

    def __str__(self) -> str:
        return f"{self.kind} {_encode(self.blob)}"


@dataclass(frozen=True, slots=True)
class KnownKey:
    """One line of a known_hosts file."""

    path: Path
    line: int
    marker: str
    """Empty, `@cert-authority` or `@revoked`."""
    hosts: str
    key: PublicKey

    @property
    def place(self) -> str:
        """`file:line`."""
        return f"{self.path}:{self.line}"

    def covers(self, name: str) -> bool:
        """Whether the line is about this host."""
        if not self.hosts.startswith(_HASHED):
            return matches(name, self.hosts.lower().split(","))
        try:
            return self.hosts == HostKeys.hash_host(name, salt=self.hosts)
        except (ValueError, AssertionError):  # the salt is not base64, or has the wrong length
            return False


def read_known_keys(paths: Iterable[Path]) -> list[KnownKey]:
    """As OpenSSH does, skip a missing file and a malformed line."""
    keys = []
    for path in paths:
        for number, line in enumerate(_read(path).split("\n"), 1):
            words = line.split()
            marker = words.pop(0) if words and words[0].startswith("@") else ""
            if not words or words[0].startswith("#"):
                continue
            try:
                key = PublicKey.parse(" ".join(words[1:]))
            except ValueError:
                continue
            keys.append(KnownKey(path, number, marker, words[0], key))
    return keys


def record(path: Path, name: str, key: PublicKey, *, hashed: bool, replace: bool) -> bool:
    """Add a host's key, unless another writer just has. Returns whether this call added it.

    With `replace`, no other key in this file stands for the host any more.
    """
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        real = path.resolve()
        # Opening the file also keeps a read-only one from being swapped.
        with _locked(real.parent), real.open("a", encoding="utf-8") as file:
            own = [k for k in read_known_keys([path]) if not k.marker and k.covers(name)]
            if any(known.key == key for known in own):
                return False
            stale = own if replace else []
            hashed = hashed or any(known.hosts.startswith(_HASHED) for known in stale)
            text = _without_host(_read(path), name, stale)
            line = f"{HostKeys.hash_host(name) if hashed else name} {key}\n"
            line = line if not text or text.endswith("\n") else "\n" + line
            if stale:
                _swap(real, text + line)
            else:
                file.write(line)
    except OSError as error:
        raise HostKeyError(
            f"cannot write {path}: {reason(error)}; "
            "set ssh.known_hosts in the lab file to a file that you may write"
        ) from None
    return True


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keeps out other threads and processes. A lock on the file would be swapped away with it."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _without_host(text: str, name: str, stale: Iterable[KnownKey]) -> str:
    lines = dict(enumerate(text.split("\n"), 1))
    for known in stale:
        # The line's other hosts keep their key.
        others = [host for host in known.hosts.split(",") if host.lower() != name]
        if known.hosts.startswith(_HASHED) or not others:
            del lines[known.line]
            continue
        if matches(name, (host.lower() for host in others)):
            others.insert(0, f"!{name}")
        lines[known.line] = lines[known.line].replace(known.hosts, ",".join(others), 1)
    return "\n".join(lines.values())


def _swap(path: Path, text: str) -> None:
    """A worker may be reading the file, so it is replaced whole."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=path.name) as folder:
        new = Path(folder, path.name)
        with new.open("wb") as file:
            file.write(text.encode(errors="surrogateescape"))
            file.flush()
            os.fsync(file.fileno())
        shutil.copymode(path, new)
        new.replace(path)


def _read(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="surrogateescape")
    except (FileNotFoundError, NotADirectoryError):
        return ""
    except OSError as error:
        # Skipping it is unsafe: it might revoke a key that another file accepts.
        raise HostKeyError(
            f"cannot read {path}: {reason(error)}; "
            "mend the file, or set ssh.known_hosts in the lab file"
        ) from None


def _encode(data: bytes) -> str:
    return base64.b64encode(data).decode()
