"""paramiko's client transport, adapted where it and OpenSSH's server disagree."""

import socket
import time
from collections.abc import Sequence
from typing import Any

import paramiko
from paramiko.packet import Packetizer

from dispatcher.ssh.host_keys import HostKeyChecker

_SESSION_WAIT = 5
_SESSION_PAUSE = 0.02


class _Packetizer(Packetizer):
    """Keeps the last line that the server sent before SSH began, which paramiko would drop."""

    last_line = ""

    def readline(self, timeout: float) -> str:
        self.last_line = super().readline(timeout)
        return self.last_line


class ClientTransport(paramiko.Transport):
    """One connection's SSH protocol."""

    packetizer: _Packetizer

    def __init__(self, sock: socket.socket | paramiko.Channel, checker: HostKeyChecker) -> None:
        super().__init__(sock, packetizer_class=_Packetizer)
        self._checker = checker
        self._had_session = False

    @property
    def preferred_keys(self) -> Sequence[str]:
        """The host keys that we know come first; paramiko would always put certificates last."""
        return self._checker.sort_algorithms(super().preferred_keys)

    @property
    def locked_out(self) -> bool:
        """Whether the server turned our address away, in the words of OpenSSH 9.8 and later."""
        return self.packetizer.last_line == "Not allowed at this time"

    def open_session(self, *args: Any, **options: Any) -> paramiko.Channel:
        """sshd counts a closed session against MaxSessions for a moment longer, so ask again."""
        deadline = time.monotonic() + _SESSION_WAIT
        while True:
            try:
                channel = super().open_session(*args, **options)
            except paramiko.ChannelException:
                if not self._had_session or time.monotonic() > deadline:
                    raise
                time.sleep(_SESSION_PAUSE)
            else:
                self._had_session = True
                return channel
