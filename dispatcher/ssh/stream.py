"""Opens the byte stream that SSH runs on: TCP, a ProxyCommand or a jump host's tunnel."""

import os
import signal
import socket
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import paramiko

from dispatcher.ssh.errors import UnreachableError, reason
from dispatcher.ssh.hops import Hop

CHECK_THE_HOST = "check the address, and that the host is on and runs an SSH server"
_STDERR_BYTES = 400


@dataclass(frozen=True, slots=True)
class Stream:
    """A socket or a tunnel, and how to close it with all that it started."""

    sock: socket.socket | paramiko.Channel
    close: Callable[[], None]
    proxy_stderr: Callable[[], str] = str
    """What a ProxyCommand has written to stderr."""


def open_stream(hop: Hop, jump: paramiko.Transport | None, timeout: float) -> Stream:
    """`jump` is the login to the jump host before this hop, if there is one."""
    if jump is not None:
        return _tunnel(hop, jump, timeout)
    if hop.proxy_command is not None:
        return _proxy(hop.proxy_command)
    return _tcp(hop, timeout)


def _tcp(hop: Hop, timeout: float) -> Stream:
    try:
        addresses = socket.getaddrinfo(hop.host, hop.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise UnreachableError(
            f"cannot find {hop}: {reason(error)}; check the name, or its HostName in ~/.ssh/config"
        ) from None
    cause = ""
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
            if sock is not None:
                sock.close()
        else:
            return _socket_stream(sock)
    raise UnreachableError(f"cannot reach {hop}: {cause}; {CHECK_THE_HOST}")


def _socket_stream(sock: socket.socket) -> Stream:
    def close() -> None:
        with suppress(OSError):
            sock.shutdown(socket.SHUT_RDWR)  # close alone wakes no blocked thread
        sock.close()

    return Stream(sock, close)


def _proxy(command: str) -> Stream:
    # paramiko.ProxyCommand uses no shell, and spins for ever once its command has ended.
    ours, theirs = socket.socketpair()
    stream = _socket_stream(ours)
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

    def close() -> None:
        stream.close()
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        stderr.close()

    def proxy_stderr() -> str:
        return os.pread(stderr.fileno(), _STDERR_BYTES, 0).decode(errors="replace").strip()

    return Stream(ours, close, proxy_stderr)


def _tunnel(hop: Hop, jump: paramiko.Transport, timeout: float) -> Stream:
    try:
        channel = jump.open_channel(
            "direct-tcpip", (hop.host, hop.port), ("127.0.0.1", 0), timeout=timeout
        )
    except (paramiko.SSHException, OSError, EOFError) as error:
        prohibited = paramiko.common.OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED
        if isinstance(error, paramiko.ChannelException) and error.code == prohibited:
            raise UnreachableError(
                f"the jump host may not forward to {hop}; "
                "see AllowTcpForwarding and PermitOpen in its sshd_config"
            ) from None
        raise UnreachableError(f"the jump host cannot reach {hop}; {CHECK_THE_HOST}") from None
    return Stream(channel, channel.close)
