"""An open SSH connection, and commands run over it."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from subprocess import CompletedProcess

import paramiko

from dispatcher.ssh.background import in_background
from dispatcher.ssh.errors import SshError, reason
from dispatcher.ssh.host_keys import HostKeyCheck

_CHUNK_BYTES = 32 * 1024  # one SSH packet; paramiko copies all that is left after each
_NO_STATUS = -1
BROKEN = (paramiko.SSHException, OSError, EOFError)


class Closer:
    """Closes each part of a connection once, even one that a thread adds after `close`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._closes: list[Callable[[], object]] = []
        self._closed = False

    def add(self, *closes: Callable[[], object]) -> None:
        """The first to be added is the first to be closed."""
        with self._lock:
            self._closes += closes
        if self._closed:
            self.close()

    def close(self) -> None:
        """The socket was added first, so closing the rest cannot block on a dead network."""
        with self._lock:
            self._closed = True
            closes, self._closes = self._closes, []
        for close in closes:
            with suppress(*BROKEN):
                close()


class Connection(AbstractContextManager["Connection"]):
    """A login to a host whose key was checked."""

    def __init__(
        self, transport: paramiko.Transport, host_key: HostKeyCheck, closer: Closer
    ) -> None:
        self.transport = transport
        self.host_key = host_key
        self._name = str(host_key.hop)
        self._closer = closer

    def run(self, command: str, stdin: bytes = b"", timeout: float = 30) -> CompletedProcess[bytes]:
        """Run a command in the login's shell. One that overruns closes the whole connection.

        The return code is -1 if a signal ended it.
        """
        result = in_background(partial(self._run, command, stdin))
        try:
            return result.result(timeout)
        except TimeoutError:
            # The host may be dead, and then only closing the connection frees the blocked threads.
            self.close()
            raise SshError(
                f"{self._name} did not finish a command in {timeout:g} s; "
                "check the network, and that the login's shell waits for no input"
            ) from None
        except BROKEN as error:
            raise SshError(
                f"{self._name} did not run a command: {reason(error)}; "
                "check the network, and that the login may run commands"
            ) from None

    def close(self) -> None:
        """Close the jump hosts too, and wake every thread that waits on a channel."""
        self._closer.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, command: str, stdin: bytes) -> CompletedProcess[bytes]:
        with self.transport.open_session() as channel:
            channel.exec_command(command)
            # The streams share one window: if either is left unread, the command stalls.
            in_background(partial(_send_stdin, channel, stdin))
            stderr = in_background(partial(_read_all, channel.recv_stderr))
            stdout = _read_all(channel.recv)
            status = channel.recv_exit_status()
            if status == _NO_STATUS and not channel.eof_received:
                raise EOFError
            return CompletedProcess(command, status, stdout, stderr.result())


def _send_stdin(channel: paramiko.Channel, data: bytes) -> None:
    with suppress(*BROKEN):  # a command may end without reading it all
        for start in range(0, len(data), _CHUNK_BYTES):
            channel.sendall(data[start : start + _CHUNK_BYTES])
        channel.shutdown_write()


def _read_all(receive: Callable[[int], bytes]) -> bytes:
    return b"".join(iter(partial(receive, _CHUNK_BYTES), b""))
