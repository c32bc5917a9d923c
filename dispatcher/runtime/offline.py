"""Looks into the state folder of a plain `tcsched run`, running or not, and frees its locks."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dispatcher.coordinator import core, operators, views
from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.ports import Ports
from dispatcher.coordinator.state import State
from dispatcher.model.errors import NotFoundError
from dispatcher.model.views import CampaignView, LabView
from dispatcher.record.archive import as_recorded
from dispatcher.record.database import has_database, open_database
from dispatcher.record.files import Files
from dispatcher.record.record import Record
from dispatcher.runtime import folder

_UNUSED: Any = None
"""Only a step uses Redis and Celery, and none is taken here."""


def offline_lab_view(state: Path) -> LabView:
    """The lab as the record has it."""
    with _loaded(state) as loaded:
        view = views.lab_view(loaded)
    if view.campaigns and not folder.is_in_use(state):
        dead = "no tcsched runs on this folder, so this is what it last knew; go on with --resume"
        return replace(view, trouble=dead)
    return view


def offline_campaign_view(state: Path, campaign: str) -> CampaignView:
    """A campaign as the record has it."""
    with _loaded(state) as loaded:
        view = views.campaign_view(loaded, CampaignState(loaded.ports.record.campaign(campaign)))
        return as_recorded(view, loaded.ports.record, Files(state))


def request_unlock(state: Path, name: str, note: str, by: str) -> None:
    """Free a stuck lock: in the record, or through the run that is using the folder."""
    _require_record(state)
    try:
        with folder.locked(state), _loaded(state) as loaded:
            operators.unlock(loaded, name, note, by)
            loaded.ports.record.commit(loaded.changes)
    except folder.FolderInUseError:
        # A trial, to refuse at once what the run would. Only the run knows its neighbours' locks.
        with _loaded(state) as loaded, suppress(operators.NotLockedError):
            operators.unlock(loaded, name, note, by)
        folder.leave_request(state, folder.UnlockRequest(name, note, by))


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
