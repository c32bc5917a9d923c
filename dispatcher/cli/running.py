"""Takes a campaign through a lab that this process opens for it."""

import threading
from pathlib import Path

from dispatcher.inputs.build import pack_build
from dispatcher.model.lab import Lab
from dispatcher.model.lab_api import LabApi
from dispatcher.model.submission import Submission
from dispatcher.model.views import CampaignView
from dispatcher.runtime.launch import open_lab
from dispatcher.terminal.progress import follow
from dispatcher.terminal.stream import tell


def run_embedded(
    submission: Submission,
    lab: Lab,
    state: Path,
    redis_url: str | None,
    resume: bool,
    interrupted: threading.Event,
) -> CampaignView:
    """Show its progress, and give its result."""
    with open_lab(lab, state, redis_url, resume=submission.campaign if resume else None) as lab_api:
        for abandoned in lab_api.notices(None, lab_api.old_notices):
            if abandoned.kind == "operator":
                tell(abandoned.text)
        if lab_api.resumed is None:
            if resume:
                tell("there is nothing to resume, so the campaign starts from the beginning")
            return follow(lab_api, _submit(lab_api, submission, state), interrupted)
        if lab_api.summary(lab_api.resumed).state == "finished":
            tell(f"campaign {lab_api.resumed} had finished, so nothing runs: this is its result")
        return follow(lab_api, lab_api.resumed, interrupted, lab_api.old_notices)


def _submit(lab_api: LabApi, submission: Submission, state: Path) -> str:
    """Pack the campaign's uploads, and hand it in."""
    deploy, build = submission.campaign.deploy, None
    if deploy and deploy.upload:
        build = state / "build.draft"
        pack_build([Path(path) for path in deploy.upload], build)
    return lab_api.submit(submission, build)
