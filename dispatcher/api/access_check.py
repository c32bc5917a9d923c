"""Checks each request's token and size before any route sees it."""

from dataclasses import asdict

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dispatcher.api.address import API
from dispatcher.api.answers import Refusal
from dispatcher.api.tokens import Tokens

MAX_ACTION_BYTES = 64 * 1024
"""Every request but a submission is a few short fields."""
_READING = ("GET", "HEAD")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; sandbox",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
"""Unless a route says otherwise, a browser neither keeps an answer nor runs it as a page."""


def refusal(status: int, text: str) -> Response:
    """An answer that says why the request was refused."""
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse(asdict(Refusal(text)), status, headers)


class AccessCheck:
    """Closed by default: a new route needs a token, and the full one unless it only reads."""

    def __init__(self, app: ASGIApp, tokens: Tokens, max_submission_bytes: int) -> None:
        self._app = app
        self._tokens = tokens
        self._max_submission_bytes = max_submission_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        submits = scope["path"] == f"{API}/campaigns"
        limit = self._max_submission_bytes if submits else MAX_ACTION_BYTES
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, _too_large(limit))
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._refusal(scope, limit) or self._app
        await answer(scope, receive_within_limit, send_with_headers)

    def _refusal(self, scope: Scope, limit: int) -> Response | None:
        reads = scope["method"] in _READING
        if reads and _is_public(scope["path"]):
            return None
        headers = Headers(scope=scope)
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        access = self._tokens.access(offered.strip().encode("latin-1"))
        if scheme.lower() != "bearer" or access == "none":
            return refusal(
                401,
                "the token is missing or wrong; send `Authorization: Bearer TOKEN` with the "
                "token from the service's state folder",
            )
        if access == "read" and not reads:
            return refusal(403, "this token is read-only; use the full token to change anything")
        if int(headers.get("content-length", 0)) > limit:
            return refusal(413, _too_large(limit))
        return None


def _is_public(path: str) -> bool:
    return path in ("/", "/healthz", "/metrics") or path.startswith("/page/")


def _too_large(limit: int) -> str:
    return f"the request is larger than the limit of {limit:,} bytes"
