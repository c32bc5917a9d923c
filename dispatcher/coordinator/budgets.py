"""Keeps a campaign within its time budget: at its submission, and as its time runs out."""

from dataclasses import replace

from dispatcher.coordinator import planning, verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.cross_checks import pass_elsewhere
from dispatcher.coordinator.machine import Contact
from dispatcher.coordinator.state import State
from dispatcher.coordinator.waiting import Obstacles
from dispatcher.model.errors import InputError
from dispatcher.model.history import Samples
from dispatcher.model.records import CampaignSpec, TestVerdict, Trust
from dispatcher.policy.budget import within_budget
from dispatcher.policy.problem import problem_of
from scheduler.wording import spoken


def left_out(state: State, spec: CampaignSpec, samples: Samples) -> dict[str, TestVerdict]:
    """The verdicts of the tests that don't fit. If none does, that is an InputError."""
    submission = spec.submission
    if submission.budget is None:
        return {}
    tests = submission.campaign.tests
    seconds = {name: each * submission.repeat for name, each in spec.estimates.items()}
    problem = problem_of(submission.campaign, state.lab, seconds)
    always, deploy = {test.name for test in tests if test.always}, spec.deploy_seconds or 0
    try:
        present = planning.in_lab_as_it_is(state, problem, deploy)
        chosen = within_budget(present, always, samples, submission.budget, deploy)
    except InputError:  # A reservation may yet end early, so the budget is not to blame.
        chosen = within_budget(problem, always, samples, submission.budget, deploy)
    kept = {test.name for test in chosen.tests}
    reason = f"left out by the budget of {spoken(submission.budget)}"
    verdict = TestVerdict("skipped", reason, over_budget=True)
    return {test.name: verdict for test in tests if test.name not in kept}


def enforce(state: State, campaign: ActiveCampaign) -> None:
    """Before each decision: leave out the waiting tests that would no longer end in time."""
    budget, record = campaign.spec.submission.budget, campaign.record
    if budget is None or campaign.cutoff is None or campaign.decided:
        return
    if record.budget_since is None:
        # A lab that never answers is a fault, and must not pass for a lack of time.
        if all(state.machines[name].contact is not Contact.UP for name in state.lab.machines):
            return
        state.update_campaign(campaign, budget_since=state.now)
    left = budget - _used(campaign, state.now)
    late = campaign.cutoff.too_late(
        left / campaign.policy.backlog.calibration.scale,
        campaign.verdicts,
        {*campaign.under_way(), *_passed_on_twins(state, campaign)},
        campaign.owes_teardown,
    )
    if late:
        _leave_out(state, campaign, late, budget)


def pause(state: State, campaign: ActiveCampaign) -> None:
    """A campaign that is resumed has what was left of its budget when it stopped."""
    stopped = campaign.record.finished_at or campaign.progress_at
    state.update_campaign(campaign, budget_used=_used(campaign, stopped), budget_since=None)


def _leave_out(state: State, campaign: ActiveCampaign, late: list[str], budget: float) -> None:
    obstacles = Obstacles(state, campaign)
    for name in late:
        # A broken lab must not pass for a lack of time.
        if name not in campaign.verdicts and not campaign.runs(name):
            obstacle = obstacles.before(campaign.tests[name])
            if obstacle.lasting:
                verdicts.give_up(state, campaign, name, f"the budget is spent, and {obstacle.text}")
    reason = f"left out by the budget of {spoken(budget)}, as it would no longer end in time"
    for name in late:
        if name not in campaign.verdicts and _was_let_down(campaign, name):
            verdicts.give_up(state, campaign, name, "the budget left no time after a lab fault")
    unrun = {name for name in late if name not in campaign.verdicts and not campaign.runs(name)}
    if unrun:
        verdict = TestVerdict("skipped", reason, over_budget=True)
        verdicts.give_the_rest(state, campaign, verdict, campaign.tests.keys() - unrun)
    for name in late:
        if name not in campaign.verdicts:
            _let_stand(state, campaign, name)


def _passed_on_twins(state: State, campaign: ActiveCampaign) -> list[str]:
    """They wait only for the rest of a cross-check, and need no more time of their own."""
    return [
        test
        for machine, suspicion in state.facts.suspects.items()
        for owner, test in suspicion.tests
        if owner == campaign.id
        and state.machines[machine].trust is Trust.SUSPECT
        and pass_elsewhere(campaign, test, machine)
    ]


def _used(campaign: ActiveCampaign, now: float) -> float:
    since = campaign.record.budget_since
    return campaign.record.budget_used + (0 if since is None else max(0, now - since))


def _was_let_down(campaign: ActiveCampaign, test: str) -> bool:
    """Whether it is unrun because of a lab fault, which must not end in exit code 0."""
    faulted = any(
        each.lost or each.outcome == "error" or (each.started_at and not each.result)
        for each in campaign.valid_attempts(test)
    )
    return not campaign.runs(test) and (faulted or bool(campaign.lab_wait))


def _let_stand(state: State, campaign: ActiveCampaign, test: str) -> None:
    """There is no time for a retry, repeat or cross-check, so the runs so far decide."""
    runs = campaign.runs(test)
    deciding = next((each for each in reversed(runs) if each.failed), runs[-1])
    assert deciding.result is not None
    verdict = TestVerdict(deciding.result.outcome, deciding.result.reason, deciding.id)
    note = "the budget left no time to run it again"
    verdict = replace(verdict, reason="; ".join(filter(None, (verdict.reason, note))))
    verdicts.give(state, campaign, test, verdict, verdicts.where(deciding))
