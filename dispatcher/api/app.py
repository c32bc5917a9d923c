"""Puts the routes, the access check and the error answers together."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp

from dispatcher.api.access_check import AccessCheck, refusal
from dispatcher.api.address import API
from dispatcher.api.answers import Refusal, status_of
from dispatcher.api.routes import (
    archive,
    campaigns,
    events,
    history,
    lab,
    public,
    results,
    submission,
)
from dispatcher.api.routes.context import Context
from dispatcher.api.tokens import Tokens
from dispatcher.model.errors import UserError
from dispatcher.model.text import printable


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the token scheme, which FastAPI cannot see: `AccessCheck` is outside the routes."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}]
        return schema


def create_app(context: Context, tokens: Tokens) -> ASGIApp:
    """The whole HTTP service."""
    app = _Api(
        title="tcsched",
        version=version("tcsched"),
        description="Times are seconds; a field that ends in `_at` is Unix time.",
        openapi_url=f"{API}/openapi.json",
        # Both viewers load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            UserError: _user_error,
            RequestValidationError: _invalid_request,
            HTTPException: _http_error,
            Exception: _bug,
        },
    )
    app.state.context = context
    api = APIRouter(prefix=API, responses={"4XX": {"model": Refusal, "description": "Refused"}})
    for subject in (submission, campaigns, events, results, lab, history, archive):
        api.include_router(subject.router)
    app.include_router(api)
    app.include_router(public.router)
    return AccessCheck(app, tokens, submission.MAX_SUBMISSION_BYTES)


async def _user_error(_: Request, error: UserError) -> Response:
    return refusal(status_of(error), printable(str(error)))


async def _invalid_request(_: Request, error: RequestValidationError) -> Response:
    return refusal(422, printable("\n".join(map(_fault, error.errors()))))


def _fault(found: dict[str, Any]) -> str:
    """Never quotes the value that was sent, as FastAPI would: it may be a secret."""
    place, *names = (part for part in found["loc"] if isinstance(part, str))
    if "UploadFile" in found["msg"] or (place == "body" and names == ["campaign"]):
        return f"{names[0]}: expected a file; with curl, write -F {names[0]}=@PATH"
    if place == "body" and not names:
        return "body: expected a JSON object, sent with `Content-Type: application/json`"
    return f"{names[0] if names else place}: {found['msg']}"


async def _http_error(_: Request, error: HTTPException) -> Response:
    if error.status_code in (404, 405):
        answer = refusal(error.status_code, f"no such route; {API}/openapi.json lists them")
        answer.headers.update(error.headers or {})
        return answer
    return refusal(error.status_code, error.detail)


async def _bug(_: Request, error: Exception) -> Response:
    return refusal(500, "the service failed on this request; its log has the details")
