"""From an attempt's outcome to its test's verdict, and what follows for other tests."""

from dispatcher.coordinator.state import Run, State, Tracked
from dispatcher.model.records import Attempt, Result, Ruling
from scheduler.wording import spoken

MOST_LAB_FAULTS = 5
"""For one test. More would let a test that wrecks its machine take down every other."""
_PAST = {"flaky": "is flaky, and passed", "timeout": "timed out", "error": "could not be run"}
_WHICH = {"timeout": "timed out", "skipped": "was skipped", "error": "the lab could not run"}


def on_test_ended(state: State, run: Run, test: str, attempt: Attempt, result: Result) -> None:
    """The attempt may be the one that the test waits for, or one that was given up."""
    ledger = run.ledger
    awaited = run.current.get(test)
    ruling = ledger.rulings.get(test)
    if awaited not in (None, attempt.id):
        return
    if result.outcome == "passed" and (ruling is None or ruling.verdict in ("cancelled", "error")):
        pass_test(state, run, attempt)
    elif result.outcome in ("error", "cancelled"):
        if awaited:
            let_go(state, run, test, f"on {attempt.machine.name}, {result.reason}")
    elif ruling is None and result.outcome == "skipped":
        rule(state, run, test, Ruling("skipped", result.reason, attempt.id), _where(attempt))
    elif ruling is None and ledger.failures(test) <= ledger.tests[test].retries:
        text = f"{test} failed on {attempt.machine.name} ({result.reason}) and is tried again"
        state.note("info", text, ledger.id, test)
        requeue(state, run, test)
    elif ruling is None:
        verdict = Ruling(result.outcome, result.reason, attempt.id)
        rule(state, run, test, verdict, _where(attempt))
        if ledger.brief.submission.fail_fast:
            rule_the_rest(state, run, Ruling("cancelled", f"--fail-fast, after {test} failed"))


def pass_test(state: State, run: Run, attempt: Attempt) -> None:
    """The attempt has passed, and so has its test."""
    assert attempt.test is not None
    failures = run.ledger.failures(attempt.test)
    ruling = Ruling("passed", attempt=attempt.id)
    if failures:
        ruling = Ruling("flaky", f"it passed on try {failures + 1}", attempt.id)
    rule(state, run, attempt.test, ruling, _where(attempt))


def let_go(state: State, run: Run, test: str, reason: str) -> None:
    """The lab has let a running test down. That is not one of the test's tries."""
    run.lab_faults[test] += 1
    if run.lab_faults[test] >= MOST_LAB_FAULTS:
        reason = f"the lab failed it {MOST_LAB_FAULTS} times; the last time, {reason}"
        rule(state, run, test, Ruling("error", reason))
    else:
        state.note(
            "warning", f"{test} waits again after a lab fault: {reason}", run.ledger.id, test
        )
        requeue(state, run, test)


def requeue(state: State, run: Run, test: str) -> None:
    """The test waits again, if it was running."""
    if run.current.pop(test, None):
        run.agenda.returned(test, state.now)


def rule(state: State, run: Run, test: str, ruling: Ruling, where: str = "") -> None:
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
                _give(state, run, successor, Ruling("skipped", reason))
                _announce(state, run, successor)
                pending.append(successor)


def rule_the_rest(state: State, run: Run, ruling: Ruling) -> None:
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


def _give(state: State, run: Run, test: str, ruling: Ruling) -> None:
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
