"""Reads the files that a command names, shows the warnings, and chooses the tests."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dispatcher.cli.build_labels import build_labels
from dispatcher.inputs import selection
from dispatcher.inputs.loading import LoadedCampaign, load
from dispatcher.model.history import BRANCH
from dispatcher.model.text import counted, listed
from dispatcher.record.archive import failed_last_time
from dispatcher.terminal.stream import show_warnings, tell


def read_inputs(
    file: Path,
    lab: Path | None,
    state: Path,
    *,
    runnable: bool,
    only: Sequence[str] | None,
    tags: Sequence[str] | None,
    last_failed: bool,
    time_scale: float = 1,
    branch: str | None = None,
) -> LoadedCampaign:
    """The chosen tests of a campaign, and its lab. `branch` is for `last_failed`; None finds it."""
    loaded = load(file, lab, runnable=runnable, time_scale=time_scale)
    show_warnings(loaded.warnings)
    whole, only, tags = loaded.campaign, only or (), tags or ()
    if last_failed and branch is None:
        branch = build_labels(os.environ, file.parent).get(BRANCH)
    failed = failed_last_time(state, whole, branch or "") if last_failed else None
    chosen = selection.chosen(whole, only=only, tags=tags, failed=failed)
    campaign = selection.select(whole, only=only, tags=tags, failed=failed)
    added = [test for test in campaign.tests if test.name not in chosen]
    if earlier := [test.name for test in added if not test.always]:
        tell(
            f"adding {counted(len(earlier), 'test')} that the chosen come after: {listed(earlier)}"
        )
    if teardowns := [test.name for test in added if test.always]:
        tell(f"adding {counted(len(teardowns), 'teardown')}: {listed(teardowns)}")
    return replace(loaded, campaign=campaign)
