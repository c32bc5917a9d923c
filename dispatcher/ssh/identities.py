"""Gets the keys to log in with, from files and from ssh-agent."""

import io
import os
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import lru_cache
from pathlib import Path

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from paramiko.agent import AgentSSH

from dispatcher.ssh.errors import reason
from dispatcher.ssh.known_hosts import PublicKey

_AGENT_SECONDS = 5  # a forwarded agent whose owner has gone never answers
_OPENSSH_FORMAT = b"BEGIN OPENSSH PRIVATE KEY"


class UnusableKeyError(Exception):
    """A key file cannot be used. The login goes on with the other keys."""


def load_key(path: Path, passphrase_env: str | None) -> paramiko.PKey:
    """Read a private key in OpenSSH's format, PEM or PKCS #8."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UnusableKeyError(f"cannot read {path}: {reason(error)}") from None
    try:
        return _decode(data, None)
    except TypeError:  # cryptography's way to ask for a passphrase
        return _decrypt(data, path, passphrase_env)
    except (ValueError, UnsupportedAlgorithm, paramiko.SSHException):
        raise UnusableKeyError(
            f"{path} is not a private Ed25519, ECDSA or RSA key in OpenSSH's format or PEM"
        ) from None


def _decrypt(data: bytes, path: Path, variable: str | None) -> paramiko.PKey:
    if variable is None:
        raise UnusableKeyError(
            f"{path} needs a passphrase: add it to ssh-agent, or set ssh.passphrase_env"
        )
    if not os.environ.get(variable):
        raise UnusableKeyError(f"{path} needs a passphrase, and ${variable} is not set")
    try:
        return _decode(data, os.fsencode(os.environ[variable]))
    except (ValueError, UnsupportedAlgorithm, paramiko.SSHException):
        raise UnusableKeyError(f"the passphrase in ${variable} does not open {path}") from None


@lru_cache(maxsize=32)  # opening a key is slow by design, and a lab has one for all its machines
def _decode(data: bytes, passphrase: bytes | None) -> paramiko.PKey:
    key = (
        serialization.load_ssh_private_key(data, passphrase)
        if _OPENSSH_FORMAT in data
        else serialization.load_pem_private_key(data, passphrase)
    )
    if isinstance(key, rsa.RSAPrivateKey):
        return paramiko.RSAKey(key=key)
    if isinstance(key, ec.EllipticCurvePrivateKey):
        return paramiko.ECDSAKey(vals=(key, key.public_key()))
    if not isinstance(key, ed25519.Ed25519PrivateKey):
        raise ValueError("no such kind of key in paramiko")
    text = key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.OpenSSH,
        serialization.NoEncryption(),
    )
    return paramiko.Ed25519Key(file_obj=io.StringIO(text.decode()))


def public_half(path: Path) -> bytes | None:
    """The public key of an identity file, which may itself be just that."""
    for candidate in (Path(f"{path}.pub"), path):
        with suppress(OSError, ValueError):
            return PublicKey.parse(candidate.read_text(encoding="utf-8")).blob
    return None


def certified(key: paramiko.PKey, certificates: Iterable[Path]) -> Iterator[paramiko.PKey]:
    """A copy of the key for each certificate file that exists and is for its type of key."""
    for path in certificates:
        with_certificate = copy(key)
        try:
            with_certificate.load_certificate(path.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            continue
        yield with_certificate


@contextmanager
def agent_keys(path: Path | None) -> Iterator[list[paramiko.AgentKey]]:
    """ssh-agent's keys, usable until the context ends; none if it does not answer."""
    agent = AgentSSH()
    with socket.socket(socket.AF_UNIX) as connection:
        if path is not None:
            connection.settimeout(_AGENT_SECONDS)
            with suppress(OSError, ValueError, paramiko.SSHException):
                connection.connect(str(path))
                # paramiko.Agent has no time limit, and knows no socket but $SSH_AUTH_SOCK.
                agent._connect(connection)  # type: ignore[attr-defined]
        keys = list(agent.get_keys())
        for key in keys:
            # Else paramiko would offer a certificate's bare key under the certificate's name.
            key.public_blob = getattr(getattr(key, "inner_key", None), "public_blob", None)
        yield keys
