"""A campaign's life: submitted, restored after a restart, reopened, cancelled, finished."""

from dispatcher.coordinator import accounting, budgets, deploys, planning, probing, verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.containment import CampaignError, blaming
from dispatcher.coordinator.machine import Contact
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise
from dispatcher.model.errors import UserError
from dispatcher.model.history import BRANCH
from dispatcher.model.lab import Lab
from dispatcher.model.observations import Faulted, Finished
from dispatcher.model.records import CampaignRecord, CampaignSpec, TestVerdict
from dispatcher.model.submission import Submission
from dispatcher.model.text import counted
from dispatcher.policy.chances import risks_of
from dispatcher.policy.estimates import estimate_all, estimate_deploy
from dispatcher.record.record import Changes, StoredCampaign
from scheduler.wording import spoken

_PROBE_WAIT = 3
"""How long a short campaign waits for probes, so that it can say why a machine was left out."""
_LATE_PLAN = 5
"""A scheduler that is merely starting has answered by then."""


def submit(state: State, campaign_id: str, submission: Submission, key: str | None) -> None:
    """The campaign is on record when this returns; else it raises UserError."""
    definition, record = submission.campaign, state.ports.record
    samples = record.history.samples(definition.name)
    build = f"{campaign_id}-{state.ports.owner}{state.ports.salt}" if definition.deploy else None
    own = CampaignRecord(campaign_id, state.now, key)
    try:
        with blaming(campaign_id):
            estimates = estimate_all(definition, samples, state.lab.settings.margin)
            risks = risks_of(definition, samples, state.lab.settings)
            deploy = estimate_deploy(definition, record.history.deploys(definition.name))
            spec = CampaignSpec(submission, estimates, build, risks, deploy)
        left_out = budgets.left_out(state, spec, samples)
        with blaming(campaign_id):
            campaign = ActiveCampaign(StoredCampaign(own, spec, None, left_out, []))
            planning.make_policy(state, campaign)
            planning.ask(state, campaign)
            changes = Changes(campaigns={campaign_id: (own, None)}, specs={campaign_id: spec})
            changes.verdicts.update({(campaign_id, n): given for n, given in left_out.items()})
            record.commit(changes)
    except CampaignError as error:
        raise UserError(f"the campaign is refused: {error}") from error
    state.campaigns[campaign_id] = campaign
    measured = sum(1 for name in campaign.tests if name in samples)
    text = f"campaign {campaign_id}, {campaign.name}: {counted(len(campaign.tests), 'test')}"
    state.note("info", f"{text}, {measured or 'none'} with measured durations", campaign_id)
    if left_out:
        text = f"the budget has room for {counted(len(campaign.undecided()), 'test')}"
        state.note("info", f"{text}, and leaves out {len(left_out):,}", campaign_id)
    policy = campaign.policy
    planning.set_first_plan(state, campaign, policy.opening, policy.first_plan, "heuristic")
    probing.probe_for_new_campaign(state)
    for older in list(state.campaigns.values())[:-1] if submission.supersede else ():
        branch = older.spec.submission.labels.get(BRANCH)
        if older.name == campaign.name and branch == submission.labels.get(BRANCH):
            cancel(state, older, f"campaign {campaign_id}, which supersedes it", keep_teardown=True)


def restore(state: State, stored: StoredCampaign) -> ActiveCampaign:
    """Take up a campaign from the record. It has no policy yet."""
    campaign = state.campaigns[stored.record.id] = ActiveCampaign(stored)
    return campaign


def resume(state: State, campaign_id: str) -> None:
    """Go on with a campaign, and give the tests that were cancelled or left unrun another turn."""
    if not (campaign := state.campaigns.get(campaign_id)):
        stored = state.ports.record.campaign(campaign_id)
        if not any(each.verdict in ("cancelled", "error") for each in stored.verdicts.values()):
            return
        campaign = restore(state, stored)
    budgets.pause(state, campaign)
    state.update_campaign(campaign, cancelled_by=None, finished_at=None, left_out={})
    unrun = [n for n, given in campaign.verdicts.items() if given.verdict in ("cancelled", "error")]
    verdicts.take_back(state, campaign, unrun, announce=False)
    for name in campaign.undecided():  # A result may have come after the end.
        if name not in campaign.verdicts and name not in campaign.running:
            verdicts.settle(state, campaign, name)
    _set_up_again(state, campaign)
    left = len(campaign.tests) - len(campaign.verdicts)
    state.note("info", f"resumed, with {left} of {len(campaign.tests)} tests left", campaign.id)


def cancel(state: State, campaign: ActiveCampaign, by: str, keep_teardown: bool = False) -> None:
    """Stop its tests and cancel the rest. The second time, also its teardown."""
    reason = f"cancelled by {by}"
    with blaming(campaign.id):
        if campaign.record.cancelled_by and not keep_teardown:
            verdicts.give_the_rest(state, campaign, TestVerdict("cancelled", reason))
        elif not campaign.decided:
            state.update_campaign(campaign, cancelled_by=campaign.record.cancelled_by or by)
            verdicts.cancel_the_rest(state, campaign, reason)


def finish_if_done(state: State, campaign: ActiveCampaign) -> None:
    """Once every test has its verdict and nothing of the campaign runs any more."""
    if not campaign.decided:
        return
    deploys.stop_for_finished(state, campaign)
    if any(each.is_awaited(state.now) for each in state.open(campaign.id)):
        return
    wanted = _machines_of_use(campaign, state.lab)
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
        and (fault := state.machines[name].fault(usage) or _unused(state, campaign, name))
    }
    left_out = {**faults, **campaign.record.left_out}
    state.update_campaign(
        campaign,
        finished_at=state.now,
        left_out=left_out,
        trends=dict(accounting.store_results(state, campaign)),
    )
    del state.campaigns[campaign.id]
    state.unsaved[campaign.id] = campaign
    summary = summarise(campaign, state.now)
    state.changes.campaigns[campaign.id] = (campaign.record, summary)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in summary.verdicts.items())
    text = f"campaign {campaign.id} has finished after {spoken(summary.elapsed)}: {counts}"
    state.note("info", text, campaign.id)
    state.ports.orders.finished(campaign.id)
    state.ports.observe(Finished(summary))


def _machines_of_use(campaign: ActiveCampaign, lab: Lab) -> set[str]:
    tests = {test.restrictions(lab): test for test in campaign.tests.values()}.values()
    roles = {role for test in campaign.tests.values() for role in test.peers.values()}
    choices = [test.eligible(lab) for test in tests] + [role.eligible(lab) for role in roles]
    return {name for choice in choices for name in choice}


def _unused(state: State, campaign: ActiveCampaign, machine: str) -> str:
    if by := state.facts.drained.get(machine):
        return f"drained by {by}"
    heard = state.machines[machine].contact is Contact.UP or campaign.record.cancelled_by
    return "" if heard else "it had not answered by the campaign's end"


def _set_up_again(state: State, campaign: ActiveCampaign) -> None:
    """A teardown that has run must run again, and so must the set-up that it has undone."""
    again: set[str] = set()
    for teardown in campaign.teardowns:
        left = campaign.ancestors(teardown) - campaign.verdicts.keys()
        if left and campaign.any_begun([teardown]):
            again |= {teardown, *(name for test in left for name in campaign.ancestors(test))}
    again -= {name for name in campaign.not_passed() if not campaign.tests[name].always}
    if again:
        verdicts.run_again(state, campaign, again)
