"""Reads and writes known_hosts files.

paramiko's HostKeys only hashes names here: it has no patterns or line numbers, and fails on `@`.
"""

import base64
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable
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


def record(path: Path, name: str, key: PublicKey, *, hashed: bool, replace: bool) -> None:
    """Add a host's key. With `replace`, no other key in this file stands for the host any more."""
    line = f"{HostKeys.hash_host(name) if hashed else name} {key}\n"
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if replace:
            _remove_host(path, name)
        text = _read(path)
        with path.open("a", encoding="utf-8") as file:
            file.write(line if not text or text.endswith("\n") else "\n" + line)
    except OSError as error:
        raise HostKeyError(
            f"cannot write {path}: {reason(error)}; "
            "set ssh.known_hosts in the lab file to a file that you may write"
        ) from None


def _remove_host(path: Path, name: str) -> None:
    lines: list[str | None] = [*_read(path).split("\n")]
    stale = [known for known in read_known_keys([path]) if not known.marker and known.covers(name)]
    if not stale:
        return
    for known in stale:
        # The line's other hosts keep their key.
        others = [host for host in known.hosts.split(",") if host.lower() != name]
        if known.hosts.startswith(_HASHED) or not others:
            lines[known.line - 1] = None
            continue
        if matches(name, (host.lower() for host in others)):
            others.insert(0, f"!{name}")
        lines[known.line - 1] = str(lines[known.line - 1]).replace(known.hosts, ",".join(others), 1)
    # A worker may be reading the file, so it is swapped whole.
    real = path.resolve()
    with tempfile.NamedTemporaryFile(dir=real.parent, prefix=real.name, delete=False) as file:
        text = "\n".join(line for line in lines if line is not None)
        file.write(text.encode(errors="surrogateescape"))
    shutil.copymode(real, file.name)
    os.replace(file.name, real)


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
