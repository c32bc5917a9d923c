"""Opens the byte stream that SSH runs on: TCP, a ProxyCommand or a jump host's tunnel."""

import errno
import os
import signal
import socket
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import paramiko

from dispatcher.ssh.connection import BROKEN, Closer
from dispatcher.ssh.errors import PathError, UnreachableError, reason
from dispatcher.ssh.hops import Hop

CHECK_THE_HOST = "check the address, and that the host is on and runs an SSH server"
_STDERR_BYTES = 400


@dataclass(frozen=True, slots=True)
class Stream:
    """A socket or a tunnel."""

    sock: socket.socket | paramiko.Channel
    proxy_stderr: Callable[[], str] = str
    """What a ProxyCommand has written to stderr."""


def open_stream(
    hop: Hop, jump: paramiko.Transport | None, timeout: float, closer: Closer
) -> Stream:
    """`jump` is the login to the jump host before this hop, if there is one."""
    if jump is not None:
        tunnel = _tunnel(hop, jump, timeout)
        closer.add(tunnel.close)
        return Stream(tunnel)
    if hop.proxy_command is not None:
        return _proxy(hop.proxy_command, closer)
    return Stream(_closed_by(closer, _tcp(hop, timeout)))


def _tcp(hop: Hop, timeout: float) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(hop.host, hop.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise PathError(
            f"cannot find {hop}: {reason(error)}; check the name, or its HostName in ~/.ssh/config"
        ) from None
    cause, no_network = "", True
    for family, kind, protocol, _, address in addresses:
        sock = None
        try:
            sock = socket.socket(family, kind, protocol)
            # A silent IPv6 address must leave time for the IPv4 one.
            sock.settimeout(timeout / len(addresses))
            sock.connect(address)
            # Without it, each small message waits about 40 ms for the last one's acknowledgement.
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            cause = f"no answer in {timeout:g} s" if error.errno is None else reason(error)
            no_network &= error.errno in (errno.ENETUNREACH, errno.ENETDOWN, errno.EMFILE)
            if sock is not None:
                sock.close()
        else:
            return sock
    raise (PathError if no_network else UnreachableError)(
        f"cannot reach {hop}: {cause}; {CHECK_THE_HOST}"
    )


def _closed_by(closer: Closer, sock: socket.socket) -> socket.socket:
    # close alone wakes no blocked thread.
    closer.add(partial(sock.shutdown, socket.SHUT_RDWR), sock.close)
    return sock


def _proxy(command: str, closer: Closer) -> Stream:
    # paramiko.ProxyCommand uses no shell, and spins for ever once its command has ended.
    ours, theirs = socket.socketpair()
    _closed_by(closer, ours)
    stderr = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the stream
    with theirs:
        process = subprocess.Popen(
            command,
            shell=True,
            stdin=theirs.fileno(),
            stdout=theirs.fileno(),
            stderr=stderr,
            start_new_session=True,
        )
    closer.add(partial(os.killpg, process.pid, signal.SIGKILL), process.wait, stderr.close)

    def proxy_stderr() -> str:
        return os.pread(stderr.fileno(), _STDERR_BYTES, 0).decode(errors="replace").strip()

    return Stream(ours, proxy_stderr)


def _tunnel(hop: Hop, jump: paramiko.Transport, timeout: float) -> paramiko.Channel:
    try:
        return jump.open_channel(
            "direct-tcpip", (hop.host, hop.port), ("127.0.0.1", 0), timeout=timeout
        )
    except BROKEN as error:
        prohibited = paramiko.common.OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED
        if isinstance(error, paramiko.ChannelException) and error.code == prohibited:
            raise PathError(
                f"the jump host may not forward to {hop}; "
                "see AllowTcpForwarding and PermitOpen in its sshd_config"
            ) from None
        raise UnreachableError(f"the jump host cannot reach {hop}; {CHECK_THE_HOST}") from None
