"""A campaign's life: submitted, restored after a restart, reopened, cancelled, finished."""

from dispatcher.coordinator import planning, probing, verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise
from dispatcher.model.campaign import Test
from dispatcher.model.observations import Faulted
from dispatcher.model.records import CampaignRecord, CampaignSpec, TestVerdict
from dispatcher.model.submission import Submission
from dispatcher.model.text import counted
from dispatcher.policy.estimates import estimate_all
from dispatcher.record.record import Changes, StoredCampaign
from scheduler.wording import spoken

_PROBE_WAIT = 3
"""How long a short campaign waits for probes, so that it can say why a machine was left out."""
_LATE_PLAN = 5
"""A scheduler that is merely starting has answered by then."""


def submit(state: State, campaign_id: str, submission: Submission, key: str | None) -> None:
    """The campaign is on record when this returns; else it raises LabError."""
    definition, record = submission.campaign, state.ports.record
    samples = record.history.samples(definition.name)
    estimates = estimate_all(definition, samples, state.lab.settings.margin)
    build = f"{campaign_id}-{state.ports.owner}{state.ports.salt}" if definition.deploy else None
    spec, own = (
        CampaignSpec(submission, estimates, build),
        CampaignRecord(campaign_id, state.now, key),
    )
    campaign = ActiveCampaign(StoredCampaign(own, spec, None, {}, []))
    planning.make_policy(state, campaign)
    record.commit(Changes(campaigns={campaign_id: (own, None)}, specs={campaign_id: spec}))
    state.campaigns[campaign_id] = campaign
    measured = sum(1 for name in campaign.tests if name in samples)
    text = f"campaign {campaign_id}, {campaign.name}: {counted(len(campaign.tests), 'test')}"
    state.note("info", f"{text}, {measured or 'none'} with measured durations", campaign_id)
    planning.set_first_plan(state, campaign, campaign.policy.first_plan, "heuristic")
    planning.ask(state, campaign)
    probing.probe_for_new_campaign(state)


def restore(state: State, stored: StoredCampaign) -> ActiveCampaign:
    """Take up a campaign from the record, with the attempts that still run."""
    campaign = state.campaigns[stored.record.id] = ActiveCampaign(stored)
    campaign.answered.update(state.lab.machines)
    planning.make_policy(state, campaign)
    return campaign


def resume(state: State, campaign_id: str) -> None:
    """Go on with a campaign, and give the tests that were cancelled or left unrun another turn."""
    if not (campaign := state.campaigns.get(campaign_id)):
        stored = state.ports.record.campaign(campaign_id)
        if not any(each.verdict in ("cancelled", "error") for each in stored.verdicts.values()):
            return
        campaign = restore(state, stored)
    unrun = [
        name
        for name, given in campaign.verdicts.items()
        if given.verdict in ("cancelled", "error", "skipped") and given.attempt is None
    ]
    for name in unrun:
        state.set_verdict(campaign, name, None)
    state.update_campaign(campaign, cancelled_by=None, finished_at=None, left_out={})
    planning.make_policy(state, campaign)
    for name in campaign.not_passed():
        verdicts.skip_successors(state, campaign, name)
    for name in campaign.undecided():
        for attempt in reversed(campaign.attempts(name)):  # Its result may have come after the end.
            if name not in campaign.verdicts:
                verdicts.decide_by(state, campaign, attempt)
    left = len(campaign.tests) - len(campaign.verdicts)
    state.note("info", f"resumed, with {left} of {len(campaign.tests)} tests left", campaign.id)


def cancel(state: State, campaign: ActiveCampaign, by: str) -> None:
    """Stop its tests and cancel the rest."""
    if not campaign.decided:
        state.update_campaign(campaign, cancelled_by=by)
    verdicts.give_the_rest(state, campaign, TestVerdict("cancelled", f"cancelled by {by}"))


def finish_if_done(state: State, campaign: ActiveCampaign) -> None:
    """Once every test has its verdict and nothing of the campaign runs any more."""
    if not campaign.decided or state.awaits_an_attempt(campaign):
        return
    wanted = {
        name
        for test in _one_for_each_choice_of_machines(campaign)
        for name in test.eligible(state.lab)
    }
    young = state.now - campaign.record.submitted_at < _PROBE_WAIT
    if (
        young
        and not campaign.record.cancelled_by
        and any(state.machines[n].needs_probe for n in wanted)
    ):
        return
    pending = campaign.pending_plan
    if pending and state.now - pending.request.asked > _LATE_PLAN and not campaign.scheduler_failed:
        state.ports.observe(Faulted("scheduler"))
        text = "the scheduler has not answered; dispatch went on with a heuristic plan"
        state.note("warning", text, campaign.id)
    for attempt in state.open(campaign.id):
        attempt.stop(state.now)
    usage = state.usage()
    faults = {
        name: fault
        for name in state.lab.machines
        if name in wanted
        and (fault := state.machines[name].fault(usage) or _unheard(campaign, name))
    }
    left_out = {**faults, **campaign.record.left_out}
    state.update_campaign(campaign, finished_at=state.now, left_out=left_out)
    del state.campaigns[campaign.id]
    state.unsaved[campaign.id] = campaign
    summary = summarise(campaign, state.now)
    state.changes.campaigns[campaign.id] = (campaign.record, summary)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in summary.verdicts.items())
    text = f"campaign {campaign.id} has finished after {spoken(summary.elapsed)}: {counts}"
    state.note("info", text, campaign.id)
    state.ports.orders.finished(campaign.id)


def _one_for_each_choice_of_machines(campaign: ActiveCampaign) -> list[Test]:
    return list({(test.machines, test.requires): test for test in campaign.tests.values()}.values())


def _unheard(campaign: ActiveCampaign, machine: str) -> str:
    stopped = campaign.record.cancelled_by
    return (
        ""
        if machine in campaign.answered or stopped
        else "it had not answered by the campaign's end"
    )
