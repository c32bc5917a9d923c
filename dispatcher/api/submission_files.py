"""Gathers, on the submitter's host, all that a submission sends."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dispatcher.inputs.build import pack_build
from dispatcher.inputs.files import read_file
from dispatcher.inputs.loading import parse_campaign
from dispatcher.inputs.secrets import secret_values
from dispatcher.model.errors import InputError


@dataclass(frozen=True, slots=True)
class SubmissionFiles:
    """The campaign travels as typed, so that the service's errors can name its lines."""

    campaign: bytes
    build: Path | None
    secrets: Mapping[str, str] = field(repr=False)


def read_submission_files(
    file: Path, scratch: Path, environ: Mapping[str, str], time_scale: float
) -> SubmissionFiles:
    """Check what can be checked without the lab, and pack the build into `scratch`."""
    data = read_file(file)
    campaign = parse_campaign(data, str(file), None, time_scale=time_scale).campaign
    secrets = secret_values(campaign, environ)
    if not (campaign.deploy and campaign.deploy.upload):
        return SubmissionFiles(data, None, secrets)
    paths = {typed: file.parent / os.path.expanduser(typed) for typed in campaign.deploy.upload}
    if missing := [typed for typed, path in paths.items() if not os.path.exists(path)]:
        raise InputError(
            *(
                f'{file}: deploy: upload "{typed}" does not exist at {paths[typed]}; build it first'
                for typed in missing
            )
        )
    pack_build(list(paths.values()), scratch / "build.tar")
    return SubmissionFiles(data, scratch / "build.tar", secrets)
