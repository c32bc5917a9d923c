"""Puts reports where the user asked for them."""

import errno
import os
import secrets
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from dispatcher.model.errors import InputError, LabError
from dispatcher.model.views import CampaignView
from dispatcher.reports.html import render_html
from dispatcher.reports.json_report import render_json
from dispatcher.reports.junit import render_junit
from dispatcher.reports.markdown import render_markdown

STDOUT, STDERR = 1, 2


def check_writable(*paths: Path | None) -> None:
    """Refuse, before any test runs, a place that could not take its report. Changes nothing."""
    faults = []
    taken: set[str] = set()
    for path in filter(None, paths):
        place = os.path.realpath("/dev/stdout" if str(path) == "-" else path)
        try:
            _probe(path)
        except OSError as error:
            faults.append(_fault(path, error))
        if place in taken and place != os.devnull:
            faults.append(f"{path}: two reports would be written here; give each its own file")
        taken.add(place)
    if faults:
        raise InputError(*faults)


def write_reports(
    view: CampaignView,
    *,
    json: Path | None,
    junit: Path | None,
    html: Path | None,
    markdown: Path | None = None,
) -> None:
    """Write every report that can be written, then raise LabError naming those that could not."""
    faults = []
    for path, render in (
        (json, render_json),
        (junit, render_junit),
        (html, render_html),
        (markdown, render_markdown),
    ):
        if path is not None:
            try:
                _write(path, render(view).encode())
            except OSError as error:
                faults.append(_fault(path, error))
    if faults:
        raise LabError("\n".join(faults))


def _fault(path: Path, error: OSError) -> str:
    causes: dict[int | None, str] = {
        errno.ENOSPC: "the disk is full",
        errno.EDQUOT: "the disk quota is used up",
        errno.EISDIR: "it is a folder; name a file in it",
        errno.ENOTDIR: "a part of the path is a file, not a folder",
    }
    cause = causes.get(error.errno) or (error.strerror or str(error)).lower()
    return f"{path}: cannot write the report: {cause}"


def _probe(path: Path) -> None:
    if _stream(path) is not None:
        return
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    try:
        path.stat()
    except FileNotFoundError:
        folder = next(parent for parent in target.parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    else:
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def _stream(path: Path) -> int | None:
    """Our own stdout or stderr, if the path leads there: a file behind it must not be replaced."""
    if str(path) == "-":
        return STDOUT
    for descriptor in (STDOUT, STDERR):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _write(path: Path, data: bytes) -> None:
    if (descriptor := _stream(path)) is not None:
        # A reader such as `head` may leave once it has seen enough.
        with suppress(BrokenPipeError), open(descriptor, "wb", closefd=False) as stream:
            stream.write(data)
    elif path.exists() and not path.is_file():
        path.write_bytes(data)
    else:
        try:
            _replace(Path(os.path.realpath(path)), data)
        except OSError as error:
            # A file in a read-only folder, or mounted into a container, can only be overwritten.
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY):
                raise
            path.write_bytes(data)


def _replace(target: Path, data: bytes) -> None:
    """A reader sees the old report or the new one, never a part."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".tcsched-{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
