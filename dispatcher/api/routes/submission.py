"""Takes in a campaign with its build and secrets."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, File, Form, Request, UploadFile

from dispatcher.api.answers import Accepted
from dispatcher.api.builds import write_build
from dispatcher.api.routes.context import IdempotencyKey, Service
from dispatcher.inputs.build import MAX_BUILD_BYTES
from dispatcher.inputs.labels import parse_labels
from dispatcher.inputs.limits import MAX_FILE_BYTES, MAX_PRIORITY
from dispatcher.inputs.loading import parse_campaign
from dispatcher.inputs.run_options import RunOptions, parse_budget
from dispatcher.inputs.secrets import secret_values
from dispatcher.inputs.selection import select
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError, LabError
from dispatcher.model.submission import MAX_REPEAT
from dispatcher.record.archive import failed_last_time

MAX_SUBMISSION_BYTES = MAX_BUILD_BYTES + MAX_FILE_BYTES + 2**22
"""The largest build and campaign, with room for the form's other fields."""
_INCOMING = "incoming"
_FIELDS = (
    *("campaign", "build", "file", "secrets"),
    *("only", "tag", "last_failed", "fail_fast", "priority", "time_scale"),
    *("label", "machine", "repeat", "supersede", "budget"),
)

router = APIRouter(tags=["campaigns"])


def clear_incoming(state: Path) -> None:
    """Remove the half-written builds that a crash left."""
    shutil.rmtree(state / _INCOMING, ignore_errors=True)


async def _only_known_fields(request: Request) -> None:
    # A misspelt `only` must not run the whole campaign.
    if unknown := [name for name in await request.form() if name not in _FIELDS]:
        raise InputError(
            *(f'"{name[:40]}" is no field; the fields are {", ".join(_FIELDS)}' for name in unknown)
        )


@router.post("/campaigns", status_code=201, dependencies=[Depends(_only_known_fields)])
def submit(
    service: Service,
    campaign: Annotated[UploadFile, File(description="The campaign; its suffix gives its format.")],
    build: Annotated[UploadFile | None, File(description="A tar of the uploads.")] = None,
    file: Annotated[list[UploadFile] | None, File(description="One upload, loose.")] = None,
    secrets: Annotated[str, Form(description="A JSON object of the secrets' values.")] = "{}",
    only: Annotated[list[str] | None, Form(description="Choose tests by name pattern.")] = None,
    tag: Annotated[list[str] | None, Form(description="Choose tests by tag.")] = None,
    last_failed: Annotated[bool, Form(description="Choose those that failed last time.")] = False,
    fail_fast: Annotated[bool, Form(description="Cancel the rest after a failure.")] = False,
    priority: Annotated[int | None, Form(ge=-MAX_PRIORITY, le=MAX_PRIORITY)] = None,
    time_scale: Annotated[float, Form(gt=0, allow_inf_nan=False)] = 1,
    label: Annotated[list[str] | None, Form(description="KEY=VALUE, of the build.")] = None,
    machine: Annotated[list[str] | None, Form(description="Use only these machines.")] = None,
    repeat: Annotated[int, Form(ge=1, le=MAX_REPEAT, description="Runs of each test.")] = 1,
    supersede: Annotated[
        bool, Form(description="Cancel unfinished campaigns of this name and branch.")
    ] = False,
    budget: Annotated[
        str | None, Form(description="A duration: run only what is most worth it, and fits.")
    ] = None,
    key: IdempotencyKey = None,
) -> Accepted:
    """Check a campaign against the lab, and start it."""
    options = RunOptions(
        only=only or (),
        tags=tag or (),
        last_failed=last_failed,
        machines=machine or (),
        fail_fast=fail_fast,
        priority=priority,
        labels=parse_labels(label or ()),
        repeat=repeat,
        supersede=supersede,
        budget=parse_budget(budget),
        time_scale=time_scale,
    )
    data = campaign.file.read(MAX_FILE_BYTES + 1)
    name = campaign.filename or "campaign.yaml"
    loaded = parse_campaign(data, name, service.lab_api.lab(), time_scale=time_scale)
    whole = loaded.campaign
    failed = failed_last_time(service.state, whole, options.branch) if last_failed else None
    chosen = select(whole, only=options.only, tags=options.tags, failed=failed)
    submission = options.submission(chosen, loaded.lab, _secret_values(chosen, secrets))
    with _stored_build(service.state, chosen, build, file or []) as tar:
        return Accepted(service.lab_api.submit(submission, tar, key), loaded.warnings)


def _secret_values(campaign: Campaign, text: str) -> dict[str, str]:
    """No message quotes the field, since any part of it may be a secret."""
    try:
        given = json.loads(text)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict) or not all(isinstance(each, str) for each in given.values()):
        raise InputError('secrets: expected a JSON object of texts, such as {"LICENCE": "..."}')
    if missing := [name for name in campaign.secrets if name not in given]:
        raise InputError(
            *(f'secrets: the campaign needs a value for "{name}"; add it' for name in missing)
        )
    return secret_values(campaign, given)


@contextmanager
def _stored_build(
    state: Path, campaign: Campaign, tar: UploadFile | None, loose: list[UploadFile]
) -> Iterator[Path | None]:
    uploads = campaign.deploy.upload if campaign.deploy else ()
    if not uploads:
        if tar or loose:
            raise InputError("build: the campaign uploads nothing; name the files in deploy.upload")
        yield None
        return
    path = state / _INCOMING / f"{uuid.uuid4().hex}.tar"
    try:
        path.parent.mkdir(exist_ok=True)
        files = [(each.filename or "", each.file) for each in loose]
        write_build(path, uploads, tar.file if tar else None, files)
        yield path
    except OSError as error:
        raise LabError(f"the service cannot store the build: {error.strerror}") from error
    finally:
        path.unlink(missing_ok=True)
