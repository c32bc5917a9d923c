"""Checks the paths that a campaign uploads."""

import os
from dataclasses import replace
from pathlib import Path

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.tree import line_of
from dispatcher.model.campaign import Campaign
from dispatcher.model.text import quoted


def with_uploads(
    draft: CampaignDraft, folder: Path | None, faults: Faults, *, needed: bool
) -> Campaign:
    """The campaign, its uploads absolute against `folder`. With no folder, no file is touched."""
    deploy = draft.campaign.deploy
    if deploy is None:
        return draft.campaign
    paths = []
    by_last_name: dict[str, str] = {}
    for typed in deploy.upload:
        line = line_of(draft.deploy, "upload", typed)
        path = typed if folder is None else os.path.abspath(folder / os.path.expanduser(typed))
        last = os.path.basename(os.path.normpath(path))
        if not last:
            faults.add(line, f"deploy: upload {quoted(typed)} has no name to land under")
        elif (first := by_last_name.setdefault(last, typed)) != typed:
            faults.add(
                line,
                f"deploy: uploads {quoted(first)} and {quoted(typed)} would both land as "
                f"{quoted(last)}; upload their folders instead",
            )
        if folder is not None and needed and not os.path.exists(path):
            remedy = "name files or folders, not patterns" if "*" in typed else "build it first"
            faults.add(line, f"deploy: upload {quoted(typed)} does not exist at {path}; {remedy}")
        paths.append(path)
    return replace(draft.campaign, deploy=replace(deploy, upload=tuple(paths)))
