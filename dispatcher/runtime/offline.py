"""Looks into the state folder of a plain `tcsched run`, running or not, and frees its locks."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dispatcher.coordinator import core, operators, views
from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.ports import Ports
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise
from dispatcher.model.archive import CampaignFilter
from dispatcher.model.errors import NotFoundError, UserError
from dispatcher.model.lab import Lab
from dispatcher.model.views import CampaignSummary, CampaignView, LabView
from dispatcher.record.archive import artifact_path, as_recorded, open_archive, readable
from dispatcher.record.database import has_database, open_database
from dispatcher.record.files import Files
from dispatcher.record.record import Record
from dispatcher.runtime import folder, reruns
from dispatcher.runtime.lock_names import declared_name

_UNUSED: Any = None
"""Only a step uses Redis and Celery, and none is taken here."""


class OfflineLab:
    """A `RecordApi`: the lab and its campaigns, as the record has them."""

    def __init__(self, state: Path) -> None:
        self._state = state
        self._files = Files(state)

    def lab_view(self) -> LabView:
        with _loaded(self._state) as loaded:
            view = views.lab_view(loaded)
        if view.campaigns and not folder.is_in_use(self._state):
            dead = (
                "no tcsched runs on this folder, so this is what it last knew; go on with --resume"
            )
            return replace(view, trouble=dead)
        return view

    def campaigns(self, wanted: CampaignFilter, limit: int) -> Sequence[CampaignSummary]:
        live = self.lab_view().campaigns
        with open_archive(self._state) as archive:
            return archive.campaigns(wanted, limit, live)

    def summary(self, campaign: str) -> CampaignSummary:
        with _loaded(self._state) as loaded:
            if found := loaded.campaigns.get(campaign):
                return summarise(found, loaded.now)
            return loaded.ports.record.summary(campaign)

    def campaign_view(self, campaign: str) -> CampaignView:
        with _loaded(self._state) as loaded:
            view = views.campaign_view(loaded, _recorded(loaded.ports.record, campaign))
            return as_recorded(view, loaded.ports.record, self._files)

    def artifact(self, campaign: str, attempt: str, name: str) -> bytes:
        with open_archive(self._state) as archive:
            path = artifact_path(archive.record, self._files, campaign, attempt, name)
        try:
            return path.read_bytes()
        except OSError as error:
            raise UserError(f'{path}: cannot read artifact "{name}": {error.strerror}') from error

    def check_rerun(self, campaign: str, lab: Lab) -> None:
        """Raise what a rerun would, before a lab is opened for it."""
        with _loaded(self._state) as loaded:
            found = _recorded(loaded.ports.record, campaign)
            reruns.of_failures(found, loaded.ports.record.is_pruned(campaign), self._files, lab)


def request_unlock(state: Path, name: str, note: str, by: str) -> None:
    """Free a stuck lock: in the record, or through the run that is using the folder."""
    _require_record(state)
    try:
        with folder.locked(state), _loaded(state) as loaded:
            operators.unlock(loaded, declared_name(loaded, name), note, by)
            loaded.ports.record.commit(loaded.changes)
    except folder.FolderInUseError:
        # A trial, to refuse at once what the run would. Only the run knows its neighbours' locks.
        with _loaded(state) as loaded, suppress(operators.NotLockedError):
            name = declared_name(loaded, name)
            operators.unlock(loaded, name, note, by)
        folder.leave_request(state, folder.UnlockRequest(name, note, by))


def _recorded(record: Record, campaign: str) -> CampaignState:
    with readable(campaign):
        return CampaignState(record.campaign(campaign))


def _require_record(state: Path) -> None:
    if not has_database(state):
        raise NotFoundError(f"{state}: nothing has been run from this state folder")


@contextmanager
def _loaded(state: Path) -> Iterator[State]:
    _require_record(state)
    with closing(open_database(state)) as database:
        ports = Ports(
            time.time, Record(database), Files(state), _UNUSED, _UNUSED, lambda _: None, "", ""
        )
        yield core.load(folder.stored_lab(state), ports)
