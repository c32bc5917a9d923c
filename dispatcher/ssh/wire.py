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
from dispatcher.ssh.route import Hop

CHECK_THE_HOST = "check the address, and that the host is on and runs an SSH server"
_COMPLAINT_BYTES = 400


@dataclass(frozen=True, slots=True)
class Wire:
    """An open stream."""

    stream: socket.socket | paramiko.Channel
    close: Callable[[], None]
    complaint: Callable[[], str] = str
    """What a ProxyCommand has written to stderr."""


def open_wire(hop: Hop, through: paramiko.Transport | None, timeout: float) -> Wire:
    """`through` is the jump host before this hop."""
    if through is not None:
        return _tunnel(hop, through, timeout)
    if hop.proxy_command is not None:
        return _proxy(hop.proxy_command)
    return _dial(hop, timeout)


def _dial(hop: Hop, timeout: float) -> Wire:
    try:
        addresses = socket.getaddrinfo(hop.host, hop.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise UnreachableError(
            f"cannot find {hop}: {reason(error)}; check the name, or its HostName in ~/.ssh/config"
        ) from None
    cause = ""
    for family, kind, protocol, _, address in addresses:
        stream = None
        try:
            stream = socket.socket(family, kind, protocol)
            # A silent IPv6 address must leave time for the IPv4 one.
            stream.settimeout(timeout / len(addresses))
            stream.connect(address)
            # Without it, each small message waits about 40 ms for the last one's acknowledgement.
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            cause = f"no answer in {timeout:g} s" if error.errno is None else reason(error)
            if stream is not None:
                stream.close()
        else:
            return _socket_wire(stream)
    raise UnreachableError(f"cannot reach {hop}: {cause}; {CHECK_THE_HOST}")


def _socket_wire(stream: socket.socket) -> Wire:
    def close() -> None:
        with suppress(OSError):
            stream.shutdown(socket.SHUT_RDWR)  # close alone wakes no blocked thread
        stream.close()

    return Wire(stream, close)


def _proxy(command: str) -> Wire:
    # paramiko.ProxyCommand uses no shell, and spins for ever once its command has ended.
    ours, theirs = socket.socketpair()
    wire = _socket_wire(ours)
    stderr = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the wire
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
        wire.close()
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        stderr.close()

    def complaint() -> str:
        return os.pread(stderr.fileno(), _COMPLAINT_BYTES, 0).decode(errors="replace").strip()

    return Wire(ours, close, complaint)


def _tunnel(hop: Hop, through: paramiko.Transport, timeout: float) -> Wire:
    try:
        channel = through.open_channel(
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
    return Wire(channel, channel.close)
