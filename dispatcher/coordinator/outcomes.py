"""What the outcome of a test's attempt means: for its verdict, its machine and the history."""

from dispatcher.coordinator import cross_checks, groups, verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.model.history import Sample
from dispatcher.model.observations import Failed, Measured
from dispatcher.model.records import RESTART_FAULTS, Attempt


def on_test_ended(state: State, campaign: ActiveCampaign, attempt: Attempt) -> None:
    """The attempt may be the one that the test waits for, or one that was given up."""
    test, result = attempt.test, attempt.result
    assert test is not None
    assert result is not None
    if campaign.running.get(test) != attempt.id:
        _learn(state, campaign, attempt)
        verdicts.on_late_result(state, campaign, test)
    elif result.unchecked and not attempt.lost:
        text = f"{test} failed on {attempt.machine.name}; its verdict waits for a health check"
        state.note("info", text, campaign.id, test)
        campaign.test_returned(test, state.now)
        campaign.await_check(attempt, state.now)
    else:
        judge(state, campaign, attempt)


def judge(state: State, campaign: ActiveCampaign, attempt: Attempt) -> None:
    """The test's latest attempt has a result that waits for nothing more."""
    test, result, name = attempt.test, attempt.result, attempt.machine.name
    assert test is not None
    assert result is not None
    if attempt.outcome == "error" or attempt.outcome == "cancelled":
        lost = result.fault in ("lost", *RESTART_FAULTS)
        ran = result.duration is not None or lost
        on_lab_fault(state, campaign, test, f"on {name}, {result.reason}", ran=ran, lost=lost)
        return
    _learn(state, campaign, attempt)
    if attempt.failed or attempt.cross_check:
        campaign.test_returned(test, state.now)
    if attempt.failed:
        state.ports.observe(Failed(name))
    # A failure says nothing of the machine if it was expected or looked for.
    expected = campaign.tests[test].known_issue or campaign.spec.submission.repeat > 1
    if not (attempt.failed and expected):
        cross_checks.on_test_ran(state, campaign, attempt)
    if test in campaign.verdicts or verdicts.settle(state, campaign, test):
        return
    campaign.test_returned(test, state.now)
    if attempt.failed and not attempt.cross_check:
        text = f"{test} failed on {name} ({result.reason}) and is tried again"
        state.note("info", text, campaign.id, test)


def on_lab_fault(
    state: State, campaign: ActiveCampaign, test: str, reason: str, *, ran: bool, lost: bool
) -> None:
    """`lost`: the machine is gone or has restarted, with whatever a group had left on it."""
    verdicts.on_lab_fault(state, campaign, test, reason, ran)
    group = campaign.tests[test].group
    if group and test not in campaign.verdicts:
        groups.on_lab_fault(state, campaign, group, reason, lost)


def _learn(state: State, campaign: ActiveCampaign, attempt: Attempt) -> None:
    test, outcome = attempt.test, attempt.outcome
    duration = attempt.result.duration if attempt.result else None
    if test is None or duration is None or attempt.lost:
        return
    if outcome == "passed" or outcome == "failed" or outcome == "timeout":
        sample = Sample(duration, outcome, attempt.ended_at or state.now)
        state.changes.samples.append((campaign.name, test, sample))
    if outcome == "passed":
        state.ports.observe(Measured(campaign.spec.estimates[test], duration))
