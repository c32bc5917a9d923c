"""What follows from an attempt's result: for its machine, its campaign and the history."""

from dataclasses import replace

from dispatcher.coordinator import (
    accounting,
    deploys,
    health,
    outcomes,
    probing,
    services,
    units,
    verdicts,
)
from dispatcher.coordinator.attempt import CONTENDED, OpenAttempt
from dispatcher.coordinator.state import State
from dispatcher.model.messages import CASES, LOG, Ended, Piece, artifact_file
from dispatcher.model.observations import Restarted, Used
from dispatcher.model.records import RESTART_FAULTS, Attempt, AttemptResult, AttemptState


def on_piece(state: State, attempt: OpenAttempt, piece: Piece) -> None:
    """A full disk must not hold up the verdict, which then says that output is missing."""
    failure = ""
    if piece.file == LOG and attempt.data.log_offset:
        piece = replace(piece, offset=attempt.data.log_offset + piece.offset)
    try:
        state.ports.outputs.store(attempt.data, piece)
    except OSError as error:
        failure = f"its output could not be stored: {error.strerror or error}"
    attempt.output_arrived(state.now, failure)


def on_ended(state: State, attempt: OpenAttempt, event: Ended) -> None:
    """Take the agent's result, once all its files are here."""
    data, result = attempt.data, event.result
    probing.on_answer(state, data.machine.name, event.boot)
    if attempt.unstored:
        reason = "; ".join(filter(None, (result.reason, attempt.unstored)))
        result = replace(result, reason=reason, artifacts=(), cases_size=0)
    elif not _has_all_files(state, data, event):
        attempt.order_again(state.now)
        return
    if (event.age is not None or event.began) and data.started_at is None:
        verdicts.announce_start(state, data)
    attempt.reported(state.now, event, result)
    act_if_judged(state, attempt)


def act_if_judged(state: State, attempt: OpenAttempt) -> None:
    """Its job has just ended. It may yet wait for a boot, or for its test's other parts."""
    if not attempt.unresolved and attempt.data.state is not AttemptState.WAITING:
        act_on_result(state, attempt.data)


def act_on_result(state: State, attempt: Attempt) -> None:
    """Once for each attempt, however it got its result."""
    name, result = attempt.machine.name, attempt.result
    assert result is not None
    if result.fault == CONTENDED:
        if attempt.kind == "test" and attempt.test and (campaign := state.campaign_of(attempt)):
            campaign.test_returned(attempt.test, state.now)
        return
    accounting.count_attempt(state, attempt)
    if attempt.kind != "service":
        state.ports.observe(Used(name, attempt.resources, state.now - attempt.created_at))
    if result.fault == "build" or (
        result.fault in ("lost", *RESTART_FAULTS) and attempt.kind != "service"
    ):
        state.set_fact("builds", name, None)
    if result.fault == "service":
        services.on_found_down(state, name)
    if result.fault == "restart" and not attempt.restarts and attempt.kind in ("test", "deploy"):
        state.ports.observe(Restarted(name, expected=False))
    handlers = {"test": _on_test_ended, "deploy": deploys.on_ended, "service": services.on_ended}
    handlers |= {
        "peer": _on_peer_ended,
        "unit cleanup": units.on_check_ended,
        "unit health": units.on_check_ended,
    }
    units.on_hooks_failed(state, attempt, result)
    handlers.get(attempt.kind, health.on_check_ended)(state, attempt, result)
    if result.dirty:
        health.on_left_dirty(state, attempt, result)


def _has_all_files(state: State, attempt: Attempt, event: Ended) -> bool:
    wanted = {artifact_file(i): size for i, (_, size) in enumerate(event.result.artifacts)}
    if event.log_size:
        wanted[LOG] = attempt.log_offset + event.log_size
    if event.result.cases_size:
        wanted[CASES] = event.result.cases_size
    sizes = state.ports.outputs.sizes(attempt) if wanted else {}
    return all(sizes.get(file, -1) >= size for file, size in wanted.items())


def _on_test_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    campaign, name = state.campaign_of(attempt), attempt.machine.name
    for warning in result.warnings:
        state.note("warning", f"{attempt.test}: {warning}", attempt.campaign, attempt.test)
    if result.outcome == "error":
        health.blame_machine(state, name, result)
    elif result.outcome != "cancelled":
        state.machines[name].ran_a_test()
        if campaign:
            campaign.service_deaths.pop(name, None)
    if campaign:
        outcomes.on_test_ended(state, campaign, attempt)


def _on_peer_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    if result.outcome == "error":
        health.blame_machine(state, attempt.machine.name, result)
    elif attempt.ready:
        state.machines[attempt.machine.name].ran_a_test()
