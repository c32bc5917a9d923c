"""Keeps a bug that one campaign brings out from ending the others, now or after a restart."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise, summary_of_unreadable
from dispatcher.model.errors import LabError
from dispatcher.model.records import CampaignRecord, TestVerdict
from dispatcher.record.record import RecordError


class CampaignError(Exception):
    """The coordinator has raised while it worked on this campaign."""

    def __init__(self, campaign: str, cause: Exception) -> None:
        super().__init__(f"tcsched itself failed on this campaign: {cause!r}"[:500])
        self.campaign = campaign


@contextmanager
def blaming(campaign: str | None) -> Iterator[None]:
    """What is raised inside is the campaign's doing, unless it is the disk's."""
    try:
        yield
    except (CampaignError, LabError, RecordError):
        raise
    except Exception as error:
        if campaign is None:
            raise
        logging.getLogger(__name__).exception("campaign %s has failed", campaign)
        raise CampaignError(campaign, error) from error


def end_campaign(state: State, campaign_id: str, reason: str) -> None:
    """Finish it with as little of its own code and data as can be. It exits 3."""
    for attempt in state.open(campaign_id):
        attempt.stop(state.now)
    try:
        campaign = CampaignState(state.ports.record.campaign(campaign_id))
        for test in campaign.undecided():
            state.set_verdict(campaign, test, TestVerdict("error", reason))
        state.update_campaign(campaign, finished_at=state.now)
        record, summary = campaign.record, summarise(campaign, state.now)
        state.unsaved[campaign_id] = campaign
    except Exception:
        record = CampaignRecord(campaign_id, state.now, finished_at=state.now)
        summary = summary_of_unreadable(record)
    state.changes.campaigns[campaign_id] = (record, summary)
    state.note("warning", f"campaign {campaign_id} is ended: {reason}", campaign_id)
    state.ports.orders.finished(campaign_id)
