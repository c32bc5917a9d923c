"""Serves an application on a socket, with or without TLS, from a thread of its own."""

import asyncio
import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import anyio.to_thread
import uvicorn
from starlette.types import ASGIApp

from dispatcher.api.address import parse_listen
from dispatcher.model.errors import UserError

_THREADS = 400
"""Each client that follows a campaign keeps one waiting, and the default is only 40."""
_FINISH_REQUESTS = 5
"""Seconds for requests under way at exit. A client sends a cut request again."""


@dataclass(frozen=True, slots=True)
class Tls:
    """PEM files. Without `key`, the certificate's file holds the key too."""

    certificate: Path
    key: Path | None

    def check(self) -> None:
        """Refuse files that cannot be used, before anything starts."""
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            cause = "they do not match, or are not PEM" if isinstance(error, ssl.SSLError) else None
            raise UserError(
                f"cannot serve TLS with {self.certificate} and {self.key or 'no --tls-key'}: "
                f"{cause or error.strerror}; give a certificate and its key, without a passphrase"
            ) from error


def listen(address: str) -> socket.socket:
    """A listening socket. Clients that come early wait in its backlog."""
    host, port = parse_listen(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise UserError(f"cannot listen on {address}: {cause}; choose another --listen") from error
    # Connections inherit it. Without it, an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket, tls: Tls | None) -> str:
    """With the real port, where port 0 was asked for."""
    host, port = listener.getsockname()[:2]
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


@contextmanager
def serving(app: ASGIApp, listener: socket.socket, tls: Tls | None) -> Iterator[threading.Thread]:
    """Serve until the block ends. Signals stay with the main thread."""
    server = uvicorn.Server(
        uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_FINISH_REQUESTS,
            ssl_certfile=tls.certificate if tls else None,
            ssl_keyfile=tls.key if tls else None,
        )
    )

    async def serve() -> None:
        anyio.to_thread.current_default_thread_limiter().total_tokens = _THREADS
        await server.serve([listener])

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="http")
    thread.start()
    try:
        yield thread
    finally:
        server.should_exit = True
        thread.join()
