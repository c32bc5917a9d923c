"""Records an attempt's result, frees what it held, and draws the consequences."""

from dataclasses import replace

from dispatcher.coordinator import stations, verdicts
from dispatcher.coordinator.state import CONTENDED, State, Tracked
from dispatcher.model.history import Sample
from dispatcher.model.messages import LOG, Ended, Piece, artifact_file
from dispatcher.model.observations import Faulted, Measured, Used
from dispatcher.model.records import Attempt, AttemptResult
from scheduler.wording import spoken

_MOST_DEPLOY_FAULTS = 3
_GRAVE_FAULTS = ("health", "disk", "busy")
"""The next test on that machine would meet the same."""


def on_piece(state: State, tracked: Tracked, piece: Piece) -> None:
    """A full disk must not hold up the verdict, which then says that output is missing."""
    tracked.heard_at = state.now
    try:
        state.ports.outputs.store(tracked.attempt, piece)
    except OSError as error:
        tracked.unstored = f"its output could not be stored: {error.strerror or error}"


def on_ended(state: State, tracked: Tracked, news: Ended) -> None:
    """Take the agent's result, once all its files are here."""
    attempt, result = tracked.attempt, news.result
    stations.reachable(state, attempt.machine.name)
    if tracked.unstored:
        reason = "; ".join(filter(None, (result.reason, tracked.unstored)))
        result = replace(result, reason=reason, artifacts=())
    elif not _complete(state, attempt, news):
        tracked.heard_at = tracked.order_at = state.now
        return
    if result.outcome == "cancelled" and attempt.standing != "stop":
        result = replace(result, outcome="error", reason="contact was lost before it started")
    started_at, ended_at = attempt.started_at, state.now
    if news.age is not None:
        if started_at is None:
            verdicts.announce_start(state, attempt)
        # The agent's stopwatch places it on the coordinator's clock, inside the time it held locks.
        started_at = max(attempt.created_at, min(state.now - news.age, started_at or state.now))
        ended_at = min(started_at + max(news.span, result.duration or 0), state.now)
    state.update(tracked, started_at=started_at, ended_at=ended_at)
    conclude(state, tracked, result)


def conclude(state: State, tracked: Tracked, result: AttemptResult) -> None:
    """End an attempt, on evidence that none of it runs any more."""
    attempt = tracked.attempt
    name = attempt.machine.name
    unfit = bool(result.dirty) or (attempt.kind == "cleanup" and result.outcome != "passed")
    holds = attempt.holds if unfit else {}
    state.update(tracked, result=result, holds=holds, ended_at=attempt.ended_at or state.now)
    attempt = tracked.attempt
    if result.fault != CONTENDED:
        state.ports.observe(Used(name, attempt.resources, state.now - attempt.created_at))
    if result.fault in ("lost", "build") and name in state.facts.builds:
        state.set_fact("builds", name, None)
    handlers = {"test": _test, "deploy": _deploy, "health": _check, "cleanup": _check}
    handlers[attempt.kind](state, attempt, result)
    if result.dirty:
        state.ports.observe(Faulted("cleanup"))
        held = ", ".join(holds)
        stations.strike(state, name, f"{result.dirty}; still locked: {held}", grave=True)
        if attempt.kind == "test":
            state.stations[name].retry_at = state.now


def _complete(state: State, attempt: Attempt, news: Ended) -> bool:
    wanted = {artifact_file(i): size for i, (_, size) in enumerate(news.result.artifacts)}
    if news.log_size:
        wanted[LOG] = news.log_size
    sizes = state.ports.outputs.sizes(attempt) if wanted else {}
    return all(sizes.get(file, -1) >= size for file, size in wanted.items())


def _test(state: State, attempt: Attempt, result: AttemptResult) -> None:
    assert attempt.test is not None
    run, name = state.run_of(attempt), attempt.machine.name
    if result.fault == CONTENDED:
        if run:
            verdicts.requeue(state, run, attempt.test)
        return
    if result.outcome == "error":
        _blame_machine(state, name, result)
    elif result.outcome != "cancelled":
        state.stations[name].strikes = 0
        if run and result.duration is not None and result.outcome != "skipped":
            sample = Sample(result.duration, result.outcome, attempt.ended_at or state.now)
            state.changes.samples.append((run.ledger.campaign.name, attempt.test, sample))
            if result.outcome == "passed":
                estimate = run.ledger.brief.estimates[attempt.test]
                state.ports.observe(Measured(estimate, result.duration))
    if run:
        verdicts.on_test_ended(state, run, attempt.test, attempt, result)


def _deploy(state: State, attempt: Attempt, result: AttemptResult) -> None:
    run, name = state.run_of(attempt), attempt.machine.name
    if not run or result.outcome == "cancelled" or result.fault == CONTENDED:
        return
    ledger = run.ledger
    if result.outcome == "passed":
        seconds = state.now - attempt.created_at
        state.set_fact("builds", name, ledger.id)
        run.agenda.set_deploy_cost(seconds)
        state.note("info", f"the build is on {name}, after {spoken(seconds)}", ledger.id)
        return
    if result.outcome == "error":
        _blame_machine(state, name, result)
        results = [each.result for each in ledger.attempts(None) if each.machine.name == name]
        latest = results[-_MOST_DEPLOY_FAULTS:]
        if sum(1 for each in latest if each and each.outcome == "error") < _MOST_DEPLOY_FAULTS:
            return
    reason = f"its deploy failed: {_with_last_words(state, attempt, result)}"
    state.update_campaign(ledger, left_out={**ledger.record.left_out, name: reason})
    state.note("warning", f"{name} is left out: {reason}", ledger.id)
    state.ports.observe(Faulted("deploy"))


def _check(state: State, attempt: Attempt, result: AttemptResult) -> None:
    name = attempt.machine.name
    station = state.stations[name]
    if result.outcome == "passed" and attempt.kind == "health":
        station.check_due = False
        stations.take_back(state, name)
    elif result.outcome == "passed":
        state.note("info", f"the cleanup of {name} has now succeeded, and its locks are free")
        station.retry_at = state.now
    elif result.fault != CONTENDED:
        what = "its health check" if attempt.kind == "health" else "its cleanup"
        reason = f"{what} failed: {_with_last_words(state, attempt, result)}"
        stations.strike(state, name, reason, grave=True)
        state.ports.observe(Faulted("health" if attempt.kind == "health" else "cleanup"))
    state.ports.outputs.discard(attempt)


def _blame_machine(state: State, name: str, result: AttemptResult) -> None:
    state.ports.observe(Faulted("disk" if result.fault == "disk" else "attempt"))
    if result.fault != "build":
        state.stations[name].check_due = True
        stations.strike(state, name, result.reason, grave=result.fault in _GRAVE_FAULTS)


def _with_last_words(state: State, attempt: Attempt, result: AttemptResult) -> str:
    output = state.ports.outputs.last_output(attempt.campaign, attempt.id)
    line = output.strip().rpartition("\n")[2].strip()[:200]
    return f"{result.reason} ({line})" if line else result.reason
