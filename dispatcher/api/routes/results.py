"""A campaign's reports, logs and artifacts."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import FileResponse, Response, StreamingResponse
from starlette.convertors import PathConvertor, register_url_convertor

from dispatcher.api.routes.context import Service, pruned_header
from dispatcher.reports.html import render_html
from dispatcher.reports.json_report import render_json
from dispatcher.reports.junit import render_junit
from dispatcher.reports.markdown import render_markdown

_CHUNK_BYTES = 256 * 1024
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
"""The report is one file, and the sandbox keeps it away from the token of the live page."""


class _FileName(PathConvertor):
    """A file's name may have a line break in it."""

    regex = r"[\s\S]*"


register_url_convertor("file_name", _FileName())
router = APIRouter(prefix="/campaigns/{campaign}", tags=["results"])


@router.get("/report.json", response_class=Response)
def json_report(service: Service, campaign: str) -> Response:
    """What `tcsched run --json` writes."""
    report = render_json(service.lab_api.campaign_view(campaign, output=True))
    return Response(report, media_type="application/json")


@router.get("/report.xml", response_class=Response)
def junit_report(service: Service, campaign: str) -> Response:
    """What `tcsched run --junit` writes."""
    report = render_junit(service.lab_api.campaign_view(campaign, output=True))
    return Response(report, media_type="application/xml")


@router.get("/report.md", response_class=Response)
def markdown_report(service: Service, campaign: str) -> Response:
    """What `tcsched run --markdown` writes."""
    report = render_markdown(service.lab_api.campaign_view(campaign, output=True))
    return Response(report, media_type="text/markdown")


@router.get("/report.html", response_class=Response)
def html_report(service: Service, campaign: str) -> Response:
    """What `tcsched run --html` writes."""
    report = render_html(service.lab_api.campaign_view(campaign, output=True))
    headers = {"Content-Security-Policy": _REPORT_POLICY}
    return Response(report, media_type="text/html", headers=headers)


@router.get("/attempts/{attempt}/log", response_class=Response)
def log(
    service: Service,
    campaign: str,
    attempt: str,
    offset: Annotated[int, Query(ge=0, lt=2**40, description="Bytes that you have already.")] = 0,
) -> Response:
    """An attempt's output so far, byte for byte. Once pruned it is empty, and a header says so."""
    path = service.lab_api.log_path(campaign, attempt)
    headers = pruned_header(service, campaign)
    return StreamingResponse(_chunks(path, offset), media_type="text/plain", headers=headers)


@router.get("/attempts/{attempt}/artifacts/{name:file_name}", response_class=Response)
def artifact(service: Service, campaign: str, attempt: str, name: str) -> Response:
    """One of the files that the attempt's `artifacts` names, always as a download."""
    path = service.lab_api.artifact_path(campaign, attempt, name)
    return FileResponse(
        path, media_type="application/octet-stream", filename=PurePosixPath(name).name or "artifact"
    )


def _chunks(path: Path, offset: int) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk
    except FileNotFoundError:
        return
