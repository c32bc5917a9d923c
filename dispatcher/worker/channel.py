"""Requests and replies on the one framed SSH channel to an agent."""

import itertools
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import paramiko

from agent.protocol import GREETING, Message, encode, take_frame
from dispatcher.model.text import last_line
from dispatcher.ssh.connect import Connection
from dispatcher.ssh.errors import SshError

Reply = tuple[Message, bytes]
_BROKEN = (OSError, EOFError, paramiko.SSHException)
_WATCH_INTERVAL = 0.5
_LONGEST_BANNER = 1 << 20


class AgentError(SshError):
    """The login worked, but Python or the agent did not."""


class NoAgentError(AgentError):
    """The command ended without the agent's greeting."""


class AgentChannel:
    """Any thread may ask. Silence while an answer is due closes the whole connection, because
    paramiko does not notice a dead peer."""

    def __init__(self, connection: Connection, command: str, patience: float) -> None:
        self._connection = connection
        self.patience = patience
        self._numbers = itertools.count()
        self._due: dict[int, Future[Reply]] = {}
        self._sending = threading.Lock()
        self._guard = threading.Lock()
        self._heard_at = time.monotonic()
        self.reading = (0.0, float("-inf"))
        """The agent's clock in its latest reply, and when that came."""
        self.failure: str | None = None
        watchdog = threading.Timer(patience, connection.close)
        watchdog.start()
        try:
            self._channel = connection.transport.open_session(timeout=patience)
            self._channel.exec_command(command)
            self._received = self._skip_banner()
        except _BROKEN as error:
            raise SshError(
                "the connection broke or fell silent before the agent answered"
            ) from error
        finally:
            watchdog.cancel()
        self._channel.settimeout(_WATCH_INTERVAL)
        threading.Thread(target=self._listen, name="agent-channel", daemon=True).start()

    def ask(self, op: str, blob: bytes = b"", **fields: Any) -> Reply:
        """Send a request and wait for its reply. Raises SshError."""
        reply, data = self.send(op, blob, **fields).result()
        if "error" in reply:
            raise AgentError(str(reply["error"]))
        return reply, data

    def send(self, op: str, blob: bytes = b"", **fields: Any) -> Future[Reply]:
        """Send a request without waiting for its reply."""
        future: Future[Reply] = Future()
        with self._guard:
            if self.failure:
                raise SshError(self.failure)
            if not self._due:
                self._heard_at = time.monotonic()
            self._due[number := next(self._numbers)] = future
        frame = encode({"op": op, "n": number, **fields}, blob)
        try:
            with self._sending:
                while frame and not self.failure:
                    with suppress(TimeoutError):
                        frame = frame[self._channel.send(frame) or len(frame) :]
        except _BROKEN:
            self.close("the SSH connection broke")
        return future

    def close(self, reason: str = "the connection was closed") -> None:
        """End the connection, and fail whoever waits."""
        with self._guard:
            self.failure = self.failure or reason
            due, self._due = self._due, {}
        self._connection.close()
        for future in due.values():
            future.set_exception(SshError(self.failure))

    def _skip_banner(self) -> bytearray:
        seen = bytearray()
        while GREETING not in seen:
            if not (data := self._channel.recv(65536)) or len(seen) > _LONGEST_BANNER:
                if not self._connection.transport.is_active():
                    raise EOFError
                complaint = b""
                if not data:
                    # Dropbear closes a new channel if an earlier command ends while it is opened.
                    self._channel.recv_exit_status()
                    complaint = self._channel.recv_stderr(65536)
                self._channel.close()
                raise NoAgentError(last_line(complaint) or "the login shell did not run the agent")
            seen += data
        return seen.partition(GREETING)[2]

    def _listen(self) -> None:
        try:
            while not self.failure:
                self._receive()
        except (*_BROKEN, ValueError, KeyError):
            self.close("the connection to the agent broke")

    def _receive(self) -> None:
        try:
            data = self._channel.recv(1 << 20)
        except TimeoutError:
            if self._channel.recv_stderr_ready():  # Unread, it would block the channel.
                self._channel.recv_stderr(1 << 20)
            if self._due and time.monotonic() - self._heard_at > self.patience:
                self.close(f"the agent has been silent for {self.patience:g} s")
            return
        if not data:
            raise EOFError
        self._heard_at = time.monotonic()
        self._received += data
        while frame := take_frame(self._received):
            self.reading = (float(frame[0]["clock"]), self._heard_at)
            with self._guard:
                future = self._due.pop(frame[0]["n"], None)
            if future:
                future.set_result(frame)
