"""From an attempt's outcome to its test's verdict, and what follows for other tests."""

from fractions import Fraction

from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.model.records import Attempt, AttemptResult, TestVerdict
from scheduler.wording import spoken

MOST_LAB_FAULTS = 5
"""For one test. More would let a test that wrecks its machine take down every other."""
_FAILURES = ("failed", "timeout")
_PAST = {"flaky": "is flaky, and passed", "timeout": "timed out", "error": "could not be run"}
_WHICH = {"timeout": "timed out", "skipped": "was skipped", "error": "the lab could not run"}


def announce_start(state: State, attempt: Attempt) -> None:
    """Once for each attempt of a test, even one that is over before there is news of its start."""
    if attempt.kind == "test":
        text = f"{attempt.test} started on {attempt.machine.name}"
        state.note("started", text, attempt.campaign, attempt.test)


def on_test_ended(
    state: State, campaign: ActiveCampaign, test: str, attempt: Attempt, result: AttemptResult
) -> None:
    """The attempt may be the one that the test waits for, or one that was given up."""
    awaited, given = campaign.running.get(test), campaign.verdicts.get(test)
    if awaited not in (None, attempt.id) or (given and given.verdict not in ("cancelled", "error")):
        return
    where = attempt.machine.name
    if decide_by(state, campaign, attempt):
        if campaign.verdicts[test].verdict in _FAILURES and campaign.spec.submission.fail_fast:
            give_the_rest(
                state, campaign, TestVerdict("cancelled", f"--fail-fast, after {test} failed")
            )
    elif awaited and result.outcome in _FAILURES:
        text = f"{test} failed on {where} ({result.reason}) and is tried again"
        state.note("info", text, campaign.id, test)
        campaign.test_returned(test, state.now)
    elif awaited:
        ran = result.duration is not None or result.fault in ("lost", "restart", "shutdown")
        on_lab_fault(state, campaign, test, f"on {where}, {result.reason}", ran)


def decide_by(state: State, campaign: ActiveCampaign, attempt: Attempt) -> bool:
    """Give the test its verdict, if the attempt's result settles that."""
    test, result = attempt.test, attempt.result
    if test is None or result is None or result.outcome in ("error", "cancelled"):
        return False
    failures = campaign.failures(test)
    if result.outcome in _FAILURES and failures <= campaign.tests[test].retries:
        return False
    given = TestVerdict(result.outcome, result.reason, attempt.id)
    if result.outcome == "passed" and failures:
        given = TestVerdict("flaky", f"it passed on try {failures + 1}", attempt.id)
    give(state, campaign, test, given, _where(attempt))
    return True


def on_lab_fault(
    state: State, campaign: ActiveCampaign, test: str, reason: str, ran: bool = True
) -> None:
    """The lab has let a test down. That is not one of the test's tries.

    If it never `ran`, it cannot be the cause, and may meet the same on every machine in turn.
    """
    campaign.lab_faults[test] += Fraction(1, 1 if ran else len(state.lab.machines))
    if campaign.lab_faults[test] >= MOST_LAB_FAULTS:
        reason = f"the lab failed it again and again; the last time, {reason}"
        give(state, campaign, test, TestVerdict("error", reason))
    else:
        state.note("warning", f"{test} waits again after a lab fault: {reason}", campaign.id, test)
        campaign.test_returned(test, state.now)


def give(
    state: State, campaign: ActiveCampaign, test: str, given: TestVerdict, where: str = ""
) -> None:
    """Give a verdict, and skip whatever needed this test to pass."""
    _store(state, campaign, test, given)
    _announce(state, campaign, test, where)
    if given.verdict not in ("passed", "flaky"):
        skip_successors(state, campaign, test)


def skip_successors(state: State, campaign: ActiveCampaign, test: str) -> None:
    """The test has a verdict, and has not passed."""
    pending = [test]
    while pending:
        name = pending.pop()
        reason = (
            f"it runs after {name}, which {_WHICH.get(campaign.verdicts[name].verdict, 'failed')}"
        )
        for successor in campaign.successors[name]:
            if successor not in campaign.verdicts:
                _store(state, campaign, successor, TestVerdict("skipped", reason))
                _announce(state, campaign, successor)
                pending.append(successor)


def give_the_rest(state: State, campaign: ActiveCampaign, given: TestVerdict) -> None:
    """Give one verdict to every test that has none, and stop what runs for the campaign."""
    rest = campaign.undecided()
    for name in rest:
        _store(state, campaign, name, given)
    if rest:
        count = f"{len(rest)} tests end" if len(rest) > 1 else f"{rest[0]} ends"
        state.note("warning", f"{count} as {given.verdict}: {given.reason}", campaign.id)
    for attempt in state.open(campaign.id):
        attempt.stop(state.now)


def _store(state: State, campaign: ActiveCampaign, test: str, given: TestVerdict) -> None:
    known_to_policy = test not in campaign.verdicts
    state.set_verdict(campaign, test, given)
    if running := state.attempts.get(campaign.running.pop(test, "")):
        running.stop(state.now)
    if known_to_policy and given.verdict in ("passed", "flaky"):
        result = running.data.result if running else None
        campaign.policy.finished(test, state.now, result.duration if result else None)
    elif known_to_policy:
        campaign.policy.dropped(test, state.now)


def _announce(state: State, campaign: ActiveCampaign, test: str, where: str = "") -> None:
    given = campaign.verdicts[test]
    text = f"{test} {_PAST.get(given.verdict, given.verdict)}{where}"
    text += f": {given.reason}" if given.reason else ""
    state.note("verdict", text, campaign.id, test, given.verdict)


def _where(attempt: Attempt) -> str:
    duration = attempt.result and attempt.result.duration
    return f" on {attempt.machine.name}" + (f" in {spoken(duration)}" if duration else "")
