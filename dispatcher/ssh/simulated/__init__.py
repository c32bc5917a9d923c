"""The SSH server of the simulated machines.

`prepare` runs in the lab's process, and `python -m dispatcher.ssh.simulated FOLDER FD` then serves
the socket. Clients can connect in between: they wait in the socket's queue.
"""

import os
import socket
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from dispatcher.model.lab import SshTarget

HOST_KEY = "host_key"
CLIENT_KEY = "client_key"


def prepare(folder: Path) -> tuple[socket.socket, SshTarget]:
    """Make new keys in the folder, and a socket that listens on loopback."""
    folder = folder.absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    host_key = _make_key(folder / HOST_KEY)
    _make_key(folder / CLIENT_KEY)
    listener = socket.create_server(("127.0.0.1", 0), backlog=socket.SOMAXCONN)
    host, port = listener.getsockname()
    known_hosts = folder / "known_hosts"
    known_hosts.write_text(f"[{host}]:{port} {host_key}\n")
    return listener, SshTarget(
        f"simulated@{host}:{port}",
        identity_file=str(folder / CLIENT_KEY),
        known_hosts=str(known_hosts),
        config=os.devnull,  # a `Host *` of the user's must not send us through a jump host
    )


def _make_key(path: Path) -> str:
    """Write a private key that only its owner can read, and give the public one."""
    key = Ed25519PrivateKey.generate()
    private = key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.OpenSSH,
        serialization.NoEncryption(),
    )
    path.unlink(missing_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(private)
    public = key.public_key().public_bytes(
        serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
    )
    return public.decode()
