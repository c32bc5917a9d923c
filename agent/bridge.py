"""Joins an SSH session's stdin and stdout to the daemon, which it starts if need be."""

from __future__ import annotations

import os
import select
import socket
from contextlib import suppress

from agent.clock import now, pause
from agent.protocol import GREETING
from agent.rendezvous import PATIENCE, dial

_LINGER = 60
"""A daemon that was started on demand leaves after this many seconds without work or callers."""
_DAEMON_LOG = "agent.log"
_SILENCE_LIMIT = 3600
"""sshd may never learn that a cut connection is dead. A worker speaks far more often than this."""


def bridge(root: str, launcher: list[str]) -> None:
    """Relay until either side closes. `launcher` is the command line that runs this agent."""
    daemon = dial() or _start_daemon(root, launcher)
    _write(GREETING)
    with suppress(OSError):
        while True:
            ready = select.select([0, daemon.fileno()], [], [], _SILENCE_LIMIT)[0]
            if not ready:
                return
            for source in ready:
                data = os.read(source, 1 << 18)
                if not data:
                    return
                if source == 0:
                    daemon.sendall(data)
                else:
                    _write(data)


def _write(data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(1, view) :]


def _start_daemon(root: str, launcher: list[str]) -> socket.socket:
    log = os.open(_DAEMON_LOG, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND, 0o600)
    child = os.fork()
    if not child:
        try:
            os.setsid()
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(log, 1)
            os.dup2(log, 2)
            os.execv(launcher[0], [*launcher, "--dir", root, "serve", "--linger", str(_LINGER)])
        finally:
            os._exit(1)
    os.close(log)
    give_up = now() + PATIENCE
    while now() < give_up:
        gone = os.waitpid(child, os.WNOHANG)[0]
        daemon = dial()
        if daemon:
            return daemon
        if gone:
            break
        pause(0.005)
    with open(_DAEMON_LOG, errors="replace") as file:
        raise OSError(f"the daemon did not start: {file.read()[-300:].strip()}")
