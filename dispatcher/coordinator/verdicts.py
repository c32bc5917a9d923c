"""From a test's attempts to its verdict, and what follows for other tests."""

from collections.abc import Collection
from fractions import Fraction

from dispatcher.coordinator import planning
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.model.records import Attempt, TestVerdict
from scheduler.wording import spoken

MOST_LAB_FAULTS = 5
"""For one test. More would let a test that wrecks its machine take down every other."""
_PAST = {"flaky": "is flaky, and passed", "timeout": "timed out", "error": "could not be run"}
_WHICH = {"timeout": "timed out", "skipped": "was skipped", "error": "the lab could not run"}


def announce_start(state: State, attempt: Attempt) -> None:
    """Once for each attempt of a test, even one that is over before its start is heard of."""
    if attempt.kind == "test":
        text = f"{attempt.test} started on {attempt.machine.name}"
        state.note("started", text, attempt.campaign, attempt.test)


def announce_wait_for_deploy(state: State, deploy: Attempt) -> None:
    """It has started, and is no longer wanted."""
    assert deploy.started_at is not None
    limit = spoken(max(0, round(deploy.started_at + deploy.timeout - state.now)))
    text = f"waiting for the deploy on {deploy.machine.name} to finish, for at most {limit}"
    state.note("info", f"{text}: a half-written image could ruin it", deploy.campaign)


def earned(campaign: ActiveCampaign, test: str) -> tuple[TestVerdict, Attempt] | None:
    """The verdict that the test's attempts settle, if they do, and the attempt that decides."""
    if campaign.spec.submission.repeat > 1:
        return _earned_by_repeats(campaign, test)
    attempts, tries = campaign.valid_attempts(test), campaign.used_tries(test)
    passes = [each for each in attempts if each.outcome in ("passed", "skipped")]
    if len(tries) > campaign.tests[test].retries:
        # The pass of a cross-check counts only once its machine is found guilty. Any other is of
        # an attempt that was given up, and has reported late.
        deciding = tries[-1]
    elif passes:
        deciding = passes[-1]
    else:
        return None
    assert deciding.result is not None
    verdict = TestVerdict(deciding.result.outcome, deciding.result.reason, deciding.id)
    if verdict.verdict == "passed" and (failures := sum(each.failed for each in attempts)):
        verdict = TestVerdict("flaky", f"it passed on try {failures + 1}", deciding.id)
    return verdict, deciding


def settle(state: State, campaign: ActiveCampaign, test: str) -> bool:
    """Give the test the verdict that it has earned, unless that waits for a cross-check."""
    if not (found := earned(campaign, test)):
        return False
    verdict, attempt = found
    if attempt.failed and state.suspects_of(campaign.id, test):
        return False
    give(state, campaign, test, verdict, where(attempt))
    if attempt.failed and campaign.spec.submission.fail_fast and not campaign.is_known_issue(test):
        cancel_the_rest(state, campaign, f"--fail-fast, after {test} failed")
    return True


def on_late_result(state: State, campaign: ActiveCampaign, test: str) -> None:
    """An attempt that the test no longer waited for may still settle it, if nothing else has."""
    given = campaign.verdicts.get(test)
    if test in campaign.running or not earned(campaign, test):
        return
    if given and given.verdict == "error" and not campaign.halted:
        if campaign.teardown_has_begun(test):  # Its successors could not be run any more.
            return
        take_back(state, campaign, [test])
    if not given or given.verdict in ("cancelled", "error"):
        settle(state, campaign, test)


def on_lab_fault(
    state: State, campaign: ActiveCampaign, test: str, reason: str, ran: bool = True
) -> None:
    """The lab has let a test down. That is not one of the test's tries.

    If it never `ran`, it cannot be the cause, and may meet the same on every machine in turn.
    """
    campaign.lab_faults[test] += Fraction(1, 1 if ran else len(state.lab.machines))
    if campaign.lab_faults[test] >= MOST_LAB_FAULTS:
        give_up(
            state, campaign, test, f"the lab failed it again and again; the last time, {reason}"
        )
    else:
        state.note("warning", f"{test} waits again after a lab fault: {reason}", campaign.id, test)
        campaign.test_returned(test, state.now)


def give_up(state: State, campaign: ActiveCampaign, test: str, reason: str) -> None:
    """The lab cannot run the test. If that was only for a cross-check, its failure stands."""
    verdict, attempt = earned(campaign, test) or (TestVerdict("error", reason), None)
    give(state, campaign, test, verdict, where(attempt) if attempt else "")


def give(
    state: State, campaign: ActiveCampaign, test: str, verdict: TestVerdict, place: str = ""
) -> None:
    """Give a verdict, and skip whatever needed this test to pass."""
    _store(state, campaign, test, verdict)
    _announce(state, campaign, test, place)
    if not verdict.passed:
        for skipped in _skip_successors(state, campaign, test):
            _announce(state, campaign, skipped)


def take_back(
    state: State, campaign: ActiveCampaign, tests: Collection[str], announce: bool = True
) -> None:
    """These tests wait again, and so do those that were skipped only because of them."""
    pending, taken = list(tests), []
    while pending:
        if (name := pending.pop()) in campaign.verdicts:
            state.set_verdict(campaign, name, None)
            taken.append(name)
            pending += [each for each in campaign.successors[name] if campaign.was_skipped(each)]
    planning.make_policy(state, campaign)
    for name in campaign.not_passed():
        _skip_successors(state, campaign, name)
    for name in taken if announce else ():
        if name not in campaign.verdicts:
            state.note(
                "verdict", f"{name} waits again: its verdict is taken back", campaign.id, name
            )


def run_again(state: State, campaign: ActiveCampaign, tests: Collection[str]) -> None:
    """What these tests have done so far no longer counts."""
    void = {**campaign.record.void_through, **dict.fromkeys(tests, state.token)}
    state.update_campaign(campaign, void_through=void)
    for attempt in state.open(campaign.id):
        if attempt.data.test in tests:
            attempt.stop(state.now)
    take_back(state, campaign, tests)


def cancel_the_rest(state: State, campaign: ActiveCampaign, reason: str) -> None:
    """A teardown still runs, if a test before it may have started."""
    kept = {name for name in campaign.teardowns if campaign.owes_teardown(name)}
    give_the_rest(state, campaign, TestVerdict("cancelled", reason), kept)
    if left := [name for name in campaign.undecided() if name in kept]:
        text = f"the teardown still runs: {', '.join(left[:5])}; a second cancel drops it"
        state.note("info", text, campaign.id)


def give_the_rest(
    state: State, campaign: ActiveCampaign, verdict: TestVerdict, kept: Collection[str] = ()
) -> None:
    """Give one verdict to every test that has none, and stop what runs for them."""
    rest = [name for name in campaign.undecided() if name not in kept]
    for name in rest:
        _store(state, campaign, name, verdict)
    if rest:
        count = f"{len(rest)} tests end" if len(rest) > 1 else f"{rest[0]} ends"
        state.note("warning", f"{count} as {verdict.verdict}: {verdict.reason}", campaign.id)
    for attempt in state.open(campaign.id):
        if attempt.data.test in campaign.verdicts:
            attempt.stop(state.now)


def where(attempt: Attempt) -> str:
    """For the notice of a verdict."""
    duration = attempt.result and attempt.result.duration
    return f" on {attempt.machine.name}" + (f" in {spoken(duration)}" if duration else "")


def _earned_by_repeats(campaign: ActiveCampaign, test: str) -> tuple[TestVerdict, Attempt] | None:
    runs, submission = campaign.runs(test), campaign.spec.submission
    # A timeout comes last, since no known issue covers it.
    failures = sorted((each for each in runs if each.failed), key=lambda each: each.outcome or "")
    if len(runs) < submission.repeat and not (failures and submission.fail_fast):
        return None
    passes = [each for each in runs if each.outcome == "passed"]
    deciding = (failures or passes or runs)[-1]
    assert deciding.result is not None
    rate = f"it passed {len(passes)} of {len(runs)} runs ({len(passes) / len(runs):.0%})"
    reason = "; ".join(filter(None, (deciding.result.reason, rate if passes or failures else "")))
    return TestVerdict(deciding.result.outcome, reason, deciding.id), deciding


def _skip_successors(state: State, campaign: ActiveCampaign, test: str) -> list[str]:
    skipped = [test]
    for name in skipped:
        which = _WHICH.get(campaign.verdicts[name].verdict, "failed")
        for successor in campaign.successors[name]:
            waits = successor not in campaign.verdicts and successor not in campaign.running
            if waits and not campaign.tests[successor].always:
                reason = f"it runs after {name}, which {which}"
                _store(state, campaign, successor, TestVerdict("skipped", reason))
                skipped.append(successor)
    return skipped[1:]


def _store(state: State, campaign: ActiveCampaign, test: str, verdict: TestVerdict) -> None:
    known_to_policy = test not in campaign.verdicts
    state.set_verdict(campaign, test, verdict)
    campaign.unchecked.pop(test, None)
    if running := state.attempts.get(campaign.running.pop(test, "")):
        running.stop(state.now)
    if known_to_policy and verdict.passed:
        result = running.data.result if running else None
        campaign.policy.finished(test, state.now, result.duration if result else None)
    elif known_to_policy:
        campaign.policy.dropped(test, state.now)


def _announce(state: State, campaign: ActiveCampaign, test: str, place: str = "") -> None:
    given = campaign.verdicts[test]
    text = f"{test} {_PAST.get(given.verdict, given.verdict)}{place}"
    text += f": {given.reason}" if given.reason else ""
    state.note("verdict", text, campaign.id, test, given.verdict)
