"""From an attempt's outcome to its test's verdict, and what follows for other tests."""

from fractions import Fraction

from dispatcher.coordinator.state import Run, State, Tracked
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
    state: State, run: Run, test: str, attempt: Attempt, result: AttemptResult
) -> None:
    """The attempt may be the one that the test waits for, or one that was given up."""
    awaited, ruling = run.current.get(test), run.ledger.rulings.get(test)
    if awaited not in (None, attempt.id) or (
        ruling and ruling.verdict not in ("cancelled", "error")
    ):
        return
    where = attempt.machine.name
    if decide_by(state, run, attempt):
        if run.ledger.rulings[test].verdict in _FAILURES and run.ledger.brief.submission.fail_fast:
            rule_the_rest(state, run, TestVerdict("cancelled", f"--fail-fast, after {test} failed"))
    elif awaited and result.outcome in _FAILURES:
        text = f"{test} failed on {where} ({result.reason}) and is tried again"
        state.note("info", text, run.ledger.id, test)
        requeue(state, run, test)
    elif awaited:
        ran = result.duration is not None or result.fault == "lost"
        let_go(state, run, test, f"on {where}, {result.reason}", ran)


def decide_by(state: State, run: Run, attempt: Attempt) -> bool:
    """Give the test its verdict, if the attempt's result settles that."""
    test, result = attempt.test, attempt.result
    if test is None or result is None or result.outcome in ("error", "cancelled"):
        return False
    failures = run.ledger.failures(test)
    if result.outcome in _FAILURES and failures <= run.ledger.tests[test].retries:
        return False
    ruling = TestVerdict(result.outcome, result.reason, attempt.id)
    if result.outcome == "passed" and failures:
        ruling = TestVerdict("flaky", f"it passed on try {failures + 1}", attempt.id)
    rule(state, run, test, ruling, _where(attempt))
    return True


def let_go(state: State, run: Run, test: str, reason: str, ran: bool = True) -> None:
    """The lab has let a test down. That is not one of the test's tries.

    If it never `ran`, it cannot be the cause, and may meet the same on every machine in turn.
    """
    run.lab_faults[test] += Fraction(1, 1 if ran else len(state.lab.machines))
    if run.lab_faults[test] >= MOST_LAB_FAULTS:
        reason = f"the lab failed it again and again; the last time, {reason}"
        rule(state, run, test, TestVerdict("error", reason))
    else:
        state.note(
            "warning", f"{test} waits again after a lab fault: {reason}", run.ledger.id, test
        )
        requeue(state, run, test)


def requeue(state: State, run: Run, test: str) -> None:
    """The test waits again, if it was running."""
    if run.current.pop(test, None):
        run.agenda.returned(test, state.now)


def rule(state: State, run: Run, test: str, ruling: TestVerdict, where: str = "") -> None:
    """Give a verdict, and skip whatever needed this test to pass."""
    _give(state, run, test, ruling)
    _announce(state, run, test, where)
    if ruling.verdict not in ("passed", "flaky"):
        skip_successors(state, run, test)


def skip_successors(state: State, run: Run, test: str) -> None:
    """The test has a verdict, and has not passed."""
    ledger, pending = run.ledger, [test]
    while pending:
        name = pending.pop()
        reason = f"it runs after {name}, which {_WHICH.get(ledger.rulings[name].verdict, 'failed')}"
        for successor in ledger.successors[name]:
            if successor not in ledger.rulings:
                _give(state, run, successor, TestVerdict("skipped", reason))
                _announce(state, run, successor)
                pending.append(successor)


def rule_the_rest(state: State, run: Run, ruling: TestVerdict) -> None:
    """Give one verdict to every test that has none, and stop what runs for the campaign."""
    rest = run.ledger.undecided()
    for name in rest:
        _give(state, run, name, ruling)
    if rest:
        count = f"{len(rest)} tests end" if len(rest) > 1 else f"{rest[0]} ends"
        state.note("warning", f"{count} as {ruling.verdict}: {ruling.reason}", run.ledger.id)
    for tracked in state.open():
        if tracked.attempt.campaign == run.ledger.id:
            stop(state, tracked)


def stop(state: State, tracked: Tracked) -> None:
    """Have an attempt stopped. Its locks stay until there is evidence that it has."""
    if tracked.attempt.result is None and tracked.attempt.standing != "stop":
        state.update(tracked, standing="stop")
        tracked.order_at = min(tracked.order_at, state.now)


def _give(state: State, run: Run, test: str, ruling: TestVerdict) -> None:
    known_to_agenda = test not in run.ledger.rulings
    state.set_ruling(run.ledger, test, ruling)
    if running := state.tracked.get(run.current.pop(test, "")):
        stop(state, running)
    if known_to_agenda and ruling.verdict in ("passed", "flaky"):
        result = running.attempt.result if running else None
        run.agenda.finished(test, state.now, result.duration if result else None)
    elif known_to_agenda:
        run.agenda.dropped(test, state.now)


def _announce(state: State, run: Run, test: str, where: str = "") -> None:
    ruling = run.ledger.rulings[test]
    text = f"{test} {_PAST.get(ruling.verdict, ruling.verdict)}{where}"
    text += f": {ruling.reason}" if ruling.reason else ""
    state.note("verdict", text, run.ledger.id, test, ruling.verdict)


def _where(attempt: Attempt) -> str:
    duration = attempt.result and attempt.result.duration
    return f" on {attempt.machine.name}" + (f" in {spoken(duration)}" if duration else "")
