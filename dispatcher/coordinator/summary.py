"""A campaign's summary, at a cost that does not grow with its tests."""

from dispatcher.coordinator.ledger import Ledger
from dispatcher.coordinator.state import Run
from dispatcher.model.views import CampaignSummary

_INTERRUPTED = 130


def summarise(ledger: Ledger, now: float, run: Run | None) -> CampaignSummary:
    """`run` is given while the campaign is being run."""
    record = ledger.record
    finished = record.finished_at is not None
    return CampaignSummary(
        id=record.id,
        name=ledger.campaign.name,
        state="finished" if finished else "cancelling" if record.cancelled_by else "running",
        priority=ledger.campaign.priority,
        submitted_at=record.submitted_at,
        finished_at=record.finished_at,
        progress_at=ledger.progress_at,
        elapsed=(record.finished_at or now) - record.submitted_at,
        remaining=run.agenda.remaining(now) if run else None,
        makespan=(ledger.last_end or 0) - (ledger.first_start or 0),
        planned_makespan=ledger.plan.makespan if ledger.plan else None,
        plan=ledger.plan.about if ledger.plan else None,
        total=len(ledger.tests),
        running=len(run.current) if run else 0,
        verdicts=dict(+ledger.verdicts),
        left_out=record.left_out,
        exit_code=_exit_code(ledger) if finished else None,
    )


def _exit_code(ledger: Ledger) -> int:
    """An incomplete verdict outranks a failure."""
    verdicts = ledger.verdicts
    if ledger.record.cancelled_by:
        return _INTERRUPTED
    if verdicts["error"]:
        return 3
    return 1 if verdicts["failed"] + verdicts["timeout"] else 0
