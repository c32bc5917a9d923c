"""Takes a user's campaign through a lab that this process opens for it."""

from pathlib import Path
from typing import TYPE_CHECKING

from dispatcher.inputs.build import pack_build
from dispatcher.inputs.loading import load_lab_and_warnings
from dispatcher.model.errors import UserError
from dispatcher.model.lab import Lab
from dispatcher.model.lab_api import LabApi
from dispatcher.model.submission import Submission
from dispatcher.model.views import CampaignView
from dispatcher.runtime.folder import stored_lab
from dispatcher.runtime.launch import open_lab
from dispatcher.terminal.interruption import Interruption
from dispatcher.terminal.progress import follow
from dispatcher.terminal.stream import show_warnings, tell

if TYPE_CHECKING:
    from dispatcher.runtime.local_api import LocalLabApi


def run_embedded(
    submission: Submission,
    lab: Lab,
    state: Path,
    redis_url: str | None,
    resume: bool,
    interrupted: Interruption,
) -> CampaignView:
    """Show its progress, and give its result."""
    with open_lab(lab, state, redis_url, resume=submission.campaign if resume else None) as lab_api:
        _wait_for_earlier_runs(lab_api, interrupted)
        if lab_api.resumed is None:
            if resume:
                tell("there is nothing to resume, so the campaign starts from the beginning")
            return follow(lab_api, submit_with_build(lab_api, submission, state), interrupted)
        if lab_api.summary(lab_api.resumed).state == "finished":
            tell(f"campaign {lab_api.resumed} had finished, so nothing runs: this is its result")
        return follow(lab_api, lab_api.resumed, interrupted, lab_api.old_notices)


def rerun_embedded(
    campaign: str,
    lab_file: Path | None,
    state: Path,
    redis_url: str | None,
    interrupted: Interruption,
) -> CampaignView:
    """The same for a campaign's failures. With no lab file, on the lab that was last used."""
    from dispatcher.runtime.offline import OfflineLab

    lab, warnings = load_lab_and_warnings(lab_file) if lab_file else (stored_lab(state), [])
    show_warnings(warnings)
    if not lab.machines:
        raise UserError(f"{state}: the lab that was last used is not on record; give --lab")
    OfflineLab(state).check_rerun(campaign, lab)
    with open_lab(lab, state, redis_url) as lab_api:
        _wait_for_earlier_runs(lab_api, interrupted)
        return follow(lab_api, lab_api.rerun_failures(campaign), interrupted)


def _wait_for_earlier_runs(lab_api: "LocalLabApi", interrupted: Interruption) -> None:
    """An earlier run's deploy is left to finish, and its teardown must not undo a new set-up."""
    for abandoned in lab_api.notices(None, lab_api.old_notices):
        if abandoned.kind == "operator":
            tell(abandoned.text)
    told = ""
    while not interrupted.is_set():
        lab = lab_api.lab_view()
        earlier = {each.id: each for each in lab.campaigns if each.id != lab_api.resumed}
        holders = [holder for machine in lab.machines for holder in machine.holders]
        waits = [
            f"the deploy on {h.machine}"
            for h in holders
            if h.kind == "deploy" and h.campaign in earlier
        ]
        waits += [
            f"the teardown of campaign {n}"
            for n, c in earlier.items()
            if sum(c.verdicts.values()) < c.total
        ]
        if not waits:
            return
        if told != (told := f"waiting for what an earlier run has left: {', '.join(waits)}"):
            tell(told)
        interrupted.wait(0.1)


def submit_with_build(lab_api: LabApi, submission: Submission, state: Path) -> str:
    """Pack the campaign's uploads, and hand it in."""
    deploy, build = submission.campaign.deploy, None
    if deploy and deploy.upload:
        build = state / "build.draft"
        pack_build([Path(path) for path in deploy.upload], build)
    return lab_api.submit(submission, build)
