"""Serves exec requests on an inherited socket, to the holder of one key, until it is killed."""

import resource
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path

import paramiko
from paramiko.common import (
    AUTH_FAILED,
    AUTH_SUCCESSFUL,
    OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED,
    OPEN_SUCCEEDED,
)

from dispatcher.ssh.simulated import CLIENT_KEY, HOST_KEY
from dispatcher.ssh.simulated.relay import start_command

_OPEN_FILES = 10_240  # each machine takes six, and the usual limit is 1,024


class _ClientHandler(paramiko.ServerInterface):
    """Answers one client's requests. paramiko refuses every kind that has no method here."""

    def __init__(self, connection: socket.socket, client_key: paramiko.PKey) -> None:
        self._connection = connection
        self._client_key = client_key

    def get_allowed_auths(self, username: str) -> str:
        return "publickey"

    def check_auth_publickey(self, username: str, key: paramiko.PKey) -> int:
        return AUTH_SUCCESSFUL if key == self._client_key else AUTH_FAILED

    def check_channel_request(self, kind: str, chanid: int) -> int:
        # The handshake is over, so paramiko need no longer wake ten times a second to time it.
        self._connection.settimeout(None)
        return OPEN_SUCCEEDED if kind == "session" else OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED

    def check_channel_exec_request(self, channel: paramiko.Channel, command: bytes) -> bool:
        # Nobody calls `accept`, so the queue would keep every channel for ever.
        waiting = channel.get_transport().server_accepts
        if channel not in waiting:
            return False
        waiting.remove(channel)
        try:
            start_command(command, channel)
        except (OSError, ValueError):
            return False
        return True


def _allow_open_files() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _serve(folder: Path, listener: socket.socket) -> None:
    host_key = paramiko.Ed25519Key(filename=str(folder / HOST_KEY))
    client_key = paramiko.Ed25519Key(filename=str(folder / CLIENT_KEY))
    listener.setblocking(True)
    while True:
        try:
            connection, _ = listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except ConnectionError:
            continue
        transport = paramiko.Transport(connection)
        transport.add_server_key(host_key)
        transport.start_server(threading.Event(), _ClientHandler(connection, client_key))


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback
    _allow_open_files()
    _serve(Path(sys.argv[1]), socket.socket(fileno=int(sys.argv[2])))
