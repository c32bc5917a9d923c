"""The `LabApi` of a coordinator in this process."""

import os
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

from dispatcher.coordinator import campaigns, operators, views
from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise
from dispatcher.model.archive import CampaignFilter
from dispatcher.model.errors import LabError
from dispatcher.model.lab import Lab
from dispatcher.model.messages import LOG
from dispatcher.model.submission import Submission
from dispatcher.model.views import CampaignSummary, CampaignView, LabView, Notice
from dispatcher.record.archive import artifact_path, as_recorded, open_archive, readable
from dispatcher.record.files import Files
from dispatcher.record.record import NOTICES_A_PAGE, reading_record
from dispatcher.runtime import folder, reruns
from dispatcher.runtime.lock_names import declared_name
from dispatcher.runtime.loop import Loop


class LocalLabApi:
    """Each method is described in `dispatcher.model.lab_api`."""

    def __init__(self, loop: Loop, path: Path) -> None:
        self._loop = loop
        self._path = path
        self._files = Files(path)
        self.resumed: str | None = None
        """The campaign that a plain run has taken up."""
        with loop.reading() as state:
            self.old_notices = state.last_notice
            """The number of the last notice from before this coordinator's start."""

    def lab(self) -> Lab:
        with self._loop.reading() as state:
            return state.lab

    def lab_view(self) -> LabView:
        with self._loop.reading() as state:
            return views.lab_view(state)

    def summary(self, campaign: str) -> CampaignSummary:
        with self._loop.reading() as state:
            if found := _in_memory(state, campaign):
                return summarise(found, state.now)
            return state.ports.record.summary(campaign)

    def summaries(self, limit: int = 50) -> Sequence[CampaignSummary]:
        with self._loop.reading() as state:
            found = {each.id: each for each in state.ports.record.summaries(limit)}
            found |= {
                campaign: self.summary(campaign) for campaign in (*state.campaigns, *state.unsaved)
            }
        return sorted(found.values(), key=lambda each: int(each.id), reverse=True)

    def campaigns(self, wanted: CampaignFilter, limit: int) -> Sequence[CampaignSummary]:
        with self._loop.reading() as state:
            live = [self.summary(campaign) for campaign in (*state.campaigns, *state.unsaved)]
        with open_archive(self._path) as archive:
            return archive.campaigns(wanted, limit, live)

    def campaign_view(self, campaign: str, output: bool = False) -> CampaignView:
        with self._loop.reading() as state:
            view = views.campaign_view(state, _whole(state, campaign))
        view = views.with_output(view, self._files) if output else view
        with reading_record(self._path) as record:
            return as_recorded(view, record, self._files)

    def notices(self, campaign: str | None, after: int = 0, wait: float = 0) -> Sequence[Notice]:
        if wait:
            self._loop.wait_for(
                lambda state: state.last_notice > after and _notices(state, campaign, after), wait
            )
        with self._loop.reading() as state:
            return _notices(state, campaign, after)

    def log_path(self, campaign: str, attempt: str) -> Path:
        with self._loop.reading() as state:
            state.ports.record.attempt(campaign, attempt)
        return self._files.folder(campaign, attempt) / LOG

    def artifact_path(self, campaign: str, attempt: str, name: str) -> Path:
        with self._loop.reading() as state:
            return artifact_path(state.ports.record, self._files, campaign, attempt, name)

    def submit(self, submission: Submission, build: Path | None, key: str | None = None) -> str:
        try:
            return self._submit(submission, key, build.replace if build else None)
        finally:
            if build:
                build.unlink(missing_ok=True)

    def rerun_failures(self, campaign: str, key: str | None = None) -> str:
        with self._loop.reading() as state:
            found, pruned = _whole(state, campaign), state.ports.record.is_pruned(campaign)
        submission = reruns.of_failures(found, pruned, self._files, self.lab())
        build, uploads = self._files.build(campaign), reruns.has_build(submission)
        return self._submit(submission, key, (lambda to: os.link(build, to)) if uploads else None)

    def cancel(self, campaign: str, by: str) -> None:
        with self._loop.changing() as state:
            if active := state.campaigns.get(campaign):
                campaigns.cancel(state, active, by)
            else:
                state.ports.record.campaign_record(campaign)

    def reload(self, lab: Lab) -> None:
        with self._loop.changing() as state:
            operators.reload(state, lab)
            state.refused_lab = ""
        folder.store_lab(self._path, lab)

    def refuse_lab(self, why: str) -> None:
        with self._loop.changing() as state:
            state.refused_lab = why

    def announce(self, warning: str) -> None:
        with self._loop.changing() as state:
            state.note("warning", warning)

    def drain(self, machine: str, drained: bool, by: str) -> None:
        with self._loop.changing() as state:
            operators.drain(state, declared_name(state, machine), drained, by)

    def reserve(self, name: str, seconds: float, note: str, by: str) -> None:
        with self._loop.changing() as state:
            operators.reserve(state, declared_name(state, name), seconds, note, by)

    def release(self, name: str, by: str) -> None:
        with self._loop.changing() as state:
            operators.release(state, declared_name(state, name), by)

    def unlock(self, name: str, note: str, by: str) -> None:
        with self._loop.changing() as state:
            operators.unlock(state, declared_name(state, name), note, by)

    def _submit(
        self, submission: Submission, key: str | None, place_build: Callable[[Path], object] | None
    ) -> str:
        with self._loop.changing() as state:
            if key and (known := state.ports.record.campaign_with_key(key)):
                return known
            campaign = state.ports.record.next_campaign_id()
            if place_build:
                build = self._files.build(campaign)
                try:
                    build.parent.mkdir(parents=True, exist_ok=True)
                    build.unlink(missing_ok=True)
                    place_build(build)
                except OSError as error:
                    raise LabError(f"{build}: cannot store the build: {error.strerror}") from error
            campaigns.submit(state, campaign, submission, key)
            folder.fresh_start(self._path).unlink(missing_ok=True)
            return campaign


def _whole(state: State, campaign: str) -> CampaignState:
    with readable(campaign):
        return state.find_campaign(campaign)


def _in_memory(state: State, campaign: str) -> CampaignState | None:
    return state.campaigns.get(campaign) or state.unsaved.get(campaign)


def _notices(state: State, campaign: str | None, after: int) -> list[Notice]:
    """From memory where it reaches back far enough, since the record may be unable to take them."""
    found = _in_memory(state, campaign or "")
    record = state.ports.record
    about = (
        None if campaign is None else found.record if found else record.campaign_record(campaign)
    )
    count = max(0, state.last_notice - after)
    if count > len(state.recent) and (stored := record.notices(about, after)):
        return stored
    recent = reversed(list(islice(reversed(state.recent), count)))
    return [each for each in recent if about is None or about.concerns(each)][:NOTICES_A_PAGE]
