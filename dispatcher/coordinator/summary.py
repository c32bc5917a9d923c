"""A campaign's summary, at a cost that does not grow with its tests."""

from dispatcher.coordinator.campaign_state import ActiveCampaign, CampaignState
from dispatcher.model.records import CampaignRecord
from dispatcher.model.views import CampaignSummary

_INTERRUPTED = 130


def summarise(campaign: CampaignState, now: float) -> CampaignSummary:
    """Only an active campaign has tests that run, and a time left."""
    record = campaign.record
    finished = record.finished_at is not None
    active = campaign if isinstance(campaign, ActiveCampaign) and not finished else None
    return CampaignSummary(
        id=record.id,
        name=campaign.name,
        state="finished" if finished else "cancelling" if record.cancelled_by else "running",
        priority=campaign.definition.priority,
        submitted_at=record.submitted_at,
        finished_at=record.finished_at,
        progress_at=campaign.progress_at,
        elapsed=(record.finished_at or now) - record.submitted_at,
        remaining=active.time_left() if active else None,
        makespan=(campaign.last_end or 0) - (campaign.first_start or 0),
        planned_makespan=campaign.plan.makespan if campaign.plan else None,
        plan=campaign.plan.about if campaign.plan else None,
        total=len(campaign.tests),
        running=len(active.running) if active else 0,
        verdicts=dict(+campaign.counts),
        left_out=record.left_out,
        exit_code=_exit_code(campaign) if finished else None,
        trends=record.trends,
        labels=campaign.spec.submission.labels,
        over_budget=campaign.over_budget,
        known_issues=_known_issues(campaign) if finished else 0,
    )


def summary_of_unreadable(record: CampaignRecord) -> CampaignSummary:
    """For a campaign that this release cannot load."""
    at = record.submitted_at
    return CampaignSummary(
        record.id,
        "(unreadable)",
        "finished",
        0,
        at,
        at,
        at,
        0,
        None,
        0,
        None,
        None,
        0,
        0,
        {},
        {},
        3,
    )


def _known_issues(campaign: CampaignState) -> int:
    return sum(map(campaign.is_known_issue, campaign.verdicts)) if campaign.counts["failed"] else 0


def _exit_code(campaign: CampaignState) -> int:
    """An incomplete verdict outranks a failure."""
    verdicts = campaign.counts
    if campaign.record.cancelled_by:
        return _INTERRUPTED
    if verdicts["error"]:
        return 3
    if verdicts["failed"] + verdicts["timeout"] > _known_issues(campaign):
        return 1
    if campaign.tests and campaign.over_budget == len(campaign.tests):
        return 2
    # --fail-fast cancels tests only after a failure, but a cross-check may have taken that back.
    return 3 if verdicts["cancelled"] else 0
