"""What to say when a campaign has had no notice for a long time."""

from dispatcher.model.lab_api import ProgressApi
from dispatcher.model.text import counted
from dispatcher.model.views import CampaignSummary, Holder
from dispatcher.reports.wording import by_reason, first_few, one_line, work
from scheduler.wording import spoken

NAMED = 3


def explain_silence(api: ProgressApi, summary: CampaignSummary) -> str:
    """What still runs, or else why nothing does."""
    lab = api.lab_view()
    restarting = {machine.name for machine in lab.machines if machine.state == "restarting"}
    holders = [
        holder
        for machine in lab.machines
        for holder in machine.holders
        if holder.campaign == summary.id and (holder.kind != "peer" or holder.stuck)
    ]
    if holders:
        holders.sort(key=lambda holder: (not holder.stuck, holder.since_at))
        running = [_running(one, lab.now_at, one.machine in restarting) for one in holders]
        text = "still running: " + first_few(running, NAMED)
        return f"{text}; nothing can start: {one_line(lab.trouble)}" if lab.trouble else text
    if lab.trouble:
        return f"still waiting: {one_line(lab.trouble)}"
    tests = api.campaign_view(summary.id).tests
    groups = by_reason((test.name, test.reason) for test in tests if test.verdict is None)
    waits = [
        f"{names[0] if len(names) == 1 else counted(len(names), 'test')} ({reason})"
        for reason, names in groups.items()
    ]
    return "still waiting" + (
        f": {first_few(waits, NAMED)}" if waits else " for the campaign to end"
    )


def _running(holder: Holder, now: float, restarting: bool) -> str:
    note = spoken(round(now - holder.since_at))
    if holder.stuck:
        note = f"stuck: {holder.stuck}"
    elif holder.estimate is not None:
        note += f" of about {spoken(holder.estimate)}"
    note += ", restarting" if restarting else ""
    return one_line(f"{work(holder)} on {holder.machine} ({note})")
