"""How processes find the one daemon of an agent's folder, which is their working folder.

The names are relative because a socket's path may be only about 100 bytes long.
"""

from __future__ import annotations

import fcntl
import os
import socket
from contextlib import suppress

from agent.clock import now, pause
from agent.protocol import encode

SOCKET = "agent.sock"
ZIPAPP = "agent.pyz"
PATIENCE = 20.0
_LOCK = "agent.lock"


def dial() -> socket.socket | None:
    """A connection to the daemon, if one listens."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(SOCKET)
    except OSError:
        connection.close()
        return None
    return connection


def claim(evict: bool) -> bool:
    """Become the folder's daemon for the rest of this process; with `evict`, in another's place."""
    lock = os.open(_LOCK, os.O_RDWR | os.O_CREAT, 0o600)
    give_up = now() + PATIENCE
    while now() < give_up:
        # A POSIX lock, because forked supervisors must not inherit it.
        with suppress(BlockingIOError, PermissionError):
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        connection = dial()
        if connection:
            with connection, suppress(OSError):
                if not evict:
                    return False
                connection.settimeout(PATIENCE)
                connection.sendall(encode({"op": "quit"}))
                connection.recv(4096)
        pause(0.01)
    return False
