"""What needs no token: health, metrics, and the files of the live page."""

from functools import cache
from importlib.resources import files
from pathlib import PurePosixPath

from fastapi import APIRouter
from fastapi.responses import JSONResponse, Response
from prometheus_client import generate_latest

from dispatcher.api.routes.context import Service
from dispatcher.model.errors import NotFoundError

_PAGE_POLICY = "default-src 'self'; img-src 'self' data:"
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

router = APIRouter(tags=["public"])


@router.api_route("/healthz", methods=["HEAD"], include_in_schema=False)
@router.get("/healthz", openapi_extra={"security": []})
def health(service: Service) -> Response:
    """200 if the coordinator answers and can start tests; 503 while Redis or the disk stops it."""
    if service.lab_api.lab_view().trouble:
        return JSONResponse({"status": "trouble"}, 503)
    return JSONResponse({"status": "ok"})


@router.get("/metrics", response_class=Response, openapi_extra={"security": []})
def metrics(service: Service) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(generate_latest(service.registry), media_type="text/plain; version=0.0.4")


@router.get("/", include_in_schema=False)
def index() -> Response:
    """The live page. It holds no data, and asks for a token."""
    return page_file("index.html")


@router.get("/page/{name}", include_in_schema=False)
def page_file(name: str) -> Response:
    """A script, style sheet or picture of the live page."""
    if name not in _page_files():
        raise NotFoundError("the page has no such file")
    return Response(
        _page_files()[name],
        media_type=_MEDIA_TYPES[PurePosixPath(name).suffix],
        headers={"Content-Security-Policy": _PAGE_POLICY},
    )


@cache
def _page_files() -> dict[str, bytes]:
    """Looked up by name, so that no request makes a path."""
    return {
        file.name: file.read_bytes()
        for file in (files("dispatcher") / "page").iterdir()
        if PurePosixPath(file.name).suffix in _MEDIA_TYPES
    }
