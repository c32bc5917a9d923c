"""One connection to the daemon, which never blocks it."""

from __future__ import annotations

import selectors
import socket
from typing import Callable

from agent.clock import now
from agent.protocol import Message, encode, take_frame


class Connection:
    """Turns bytes into requests for `serve`, and buffers replies."""

    def __init__(
        self,
        connection: socket.socket,
        selector: selectors.BaseSelector,
        serve: Callable[[Connection, Message, bytes], None],
    ) -> None:
        self._connection = connection
        self._selector = selector
        self._serve = serve
        self._received = bytearray()
        self._unsent = bytearray()
        self.open = True
        connection.setblocking(False)
        selector.register(connection, selectors.EVENT_READ, self._on_ready)

    def reply(self, request: Message, answer: Message, blob: bytes = b"") -> None:
        """Answer a request, if the peer is still there."""
        if self.open:
            self._unsent += encode({**answer, "n": request.get("n"), "clock": now()}, blob)
            self._flush()

    def _on_ready(self, events: int) -> None:
        if self.open and events & selectors.EVENT_WRITE:
            self._flush()
        if self.open and events & selectors.EVENT_READ:
            try:
                data = self._connection.recv(1 << 18)
                if not data:
                    raise ConnectionResetError
                self._received += data
                frames = list(iter(lambda: take_frame(self._received), None))
            except BlockingIOError:
                return
            except (OSError, ValueError):
                self._close()
                return
            for request, blob in frames:
                self._serve(self, request, blob)

    def _flush(self) -> None:
        try:
            del self._unsent[: self._connection.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._close()
            return
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0)
        self._selector.modify(self._connection, events, self._on_ready)

    def _close(self) -> None:
        self.open = False
        self._selector.unregister(self._connection)
        self._connection.close()
