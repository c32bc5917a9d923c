"""What follows from an attempt's result: for its machine, its campaign and the history."""

from dataclasses import replace

from dispatcher.coordinator import health, probing, verdicts
from dispatcher.coordinator.attempt import CONTENDED, OpenAttempt
from dispatcher.coordinator.state import State
from dispatcher.model.history import Sample
from dispatcher.model.messages import LOG, Ended, Piece, artifact_file
from dispatcher.model.observations import Faulted, Measured, Used
from dispatcher.model.records import Attempt, AttemptResult
from scheduler.wording import spoken

_MOST_DEPLOY_FAULTS = 3


def on_piece(state: State, attempt: OpenAttempt, piece: Piece) -> None:
    """A full disk must not hold up the verdict, which then says that output is missing."""
    failure = ""
    try:
        state.ports.outputs.store(attempt.data, piece)
    except OSError as error:
        failure = f"its output could not be stored: {error.strerror or error}"
    attempt.output_arrived(state.now, failure)


def on_ended(state: State, attempt: OpenAttempt, event: Ended) -> None:
    """Take the agent's result, once all its files are here."""
    data, result = attempt.data, event.result
    probing.on_answer(state, data.machine.name)
    if attempt.unstored:
        reason = "; ".join(filter(None, (result.reason, attempt.unstored)))
        result = replace(result, reason=reason, artifacts=())
    elif not _has_all_files(state, data, event):
        attempt.order_again(state.now)
        return
    if event.age is not None and data.started_at is None:
        verdicts.announce_start(state, data)
    attempt.reported(state.now, result, event.age, event.span)
    act_on_result(state, attempt.data)


def act_on_result(state: State, attempt: Attempt) -> None:
    """Once for each attempt, however it got its result."""
    name, result = attempt.machine.name, attempt.result
    assert result is not None
    if result.fault != CONTENDED:
        state.ports.observe(Used(name, attempt.resources, state.now - attempt.created_at))
    if result.fault in ("lost", "restart", "shutdown", "build") and name in state.facts.builds:
        state.set_fact("builds", name, None)
    handlers = {"test": _on_test_ended, "deploy": _on_deploy_ended}
    handlers.get(attempt.kind, health.on_check_ended)(state, attempt, result)
    if result.dirty:
        health.on_left_dirty(state, attempt, result)


def _has_all_files(state: State, attempt: Attempt, event: Ended) -> bool:
    wanted = {artifact_file(i): size for i, (_, size) in enumerate(event.result.artifacts)}
    if event.log_size:
        wanted[LOG] = event.log_size
    sizes = state.ports.outputs.sizes(attempt) if wanted else {}
    return all(sizes.get(file, -1) >= size for file, size in wanted.items())


def _on_test_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    assert attempt.test is not None
    campaign, name = state.campaign_of(attempt), attempt.machine.name
    if result.fault == CONTENDED:
        if campaign:
            campaign.test_returned(attempt.test, state.now)
        return
    if result.outcome == "error":
        health.blame_machine(state, name, result)
    elif result.outcome != "cancelled":
        state.machines[name].ran_a_test()
        if campaign and result.duration is not None and result.outcome != "skipped":
            sample = Sample(result.duration, result.outcome, attempt.ended_at or state.now)
            state.changes.samples.append((campaign.name, attempt.test, sample))
            if result.outcome == "passed":
                estimate = campaign.spec.estimates[attempt.test]
                state.ports.observe(Measured(estimate, result.duration))
    if campaign:
        verdicts.on_test_ended(state, campaign, attempt.test, attempt, result)


def _on_deploy_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    campaign, name = state.campaign_of(attempt), attempt.machine.name
    if not campaign or result.outcome == "cancelled" or result.fault == CONTENDED:
        return
    if result.outcome == "passed":
        seconds = state.now - attempt.created_at
        state.set_fact("builds", name, campaign.id)
        campaign.policy.set_deploy_cost(seconds)
        state.note("info", f"the build is on {name}, after {spoken(seconds)}", campaign.id)
        return
    if result.outcome == "error":
        health.blame_machine(state, name, result)
        results = [each.result for each in campaign.attempts(None) if each.machine.name == name]
        latest = results[-_MOST_DEPLOY_FAULTS:]
        if sum(1 for each in latest if each and each.outcome == "error") < _MOST_DEPLOY_FAULTS:
            return
    reason = f"its deploy failed: {health.with_last_line(state, attempt, result)}"
    state.update_campaign(campaign, left_out={**campaign.record.left_out, name: reason})
    state.note("warning", f"{name} is left out: {reason}", campaign.id)
    state.ports.observe(Faulted("deploy"))
