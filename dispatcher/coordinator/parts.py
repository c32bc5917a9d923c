"""Keeps the parts of a test with peers together: one attempt on each of its machines.

Each part has its own token, lease and log. They take their locks in one step. Once one of them
ends or is lost, all are stopped, and no lock is freed until every part is known to have.
"""

from collections import defaultdict
from dataclasses import replace

from dispatcher.coordinator import endings, units
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.state import State
from dispatcher.model.records import Attempt, AttemptResult, AttemptState

_SAME_MOMENT = 0.25
"""Seconds. A peer that fails so near the test's end may only be failing because of it. The two
moments reach this clock by different ways, so their order is not known."""


def review(state: State) -> None:
    """Stop, judge and free what the latest events allow."""
    families: defaultdict[str, list[OpenAttempt]] = defaultdict(list)
    for attempt in state.open():
        if attempt.data.role:
            families[attempt.data.main_id].append(attempt)
    for members in families.values():
        parts = [each for each in members if each.data.is_part]
        if parts and (len(parts) < parts[0].data.parts or any(map(_is_over, parts))):
            with blaming(state.to_blame(parts[0].data)):
                _wind_up(state, parts, members)


def holds_back(state: State, attempt: Attempt) -> bool:
    """The test's own command starts once all its peers are ready."""
    if attempt.kind != "test" or not attempt.role or attempt.resuming:
        return False
    peers = [each.data for each in state.open() if each.data.main_id == attempt.id]
    return sum(each.ready and each.token_state == "run" for each in peers) < attempt.parts - 1


def _is_over(part: OpenAttempt) -> bool:
    return not part.unresolved or part.data.stopping or part.data.given_up


def _wind_up(state: State, parts: list[OpenAttempt], members: list[OpenAttempt]) -> None:
    """`members` are the parts, and the cleanups that have taken over from some."""
    for part in parts:
        part.stop(state.now)
    if any(part.unresolved and not part.data.given_up for part in parts):
        return
    ended = [part for part in parts if part.data.state is AttemptState.WAITING]
    for part in ended:
        campaign = state.campaign_of(part.data)
        joint = campaign and part.data.kind == "test" and campaign.parts_of(part.data)
        part.judged(_joint_result(part.data, joint) if joint else None)
    alive = [
        each
        for each in members
        if each.data.state is AttemptState.UNWANTED or each.data.has_survivors
    ]
    unproved = any(
        part.data.state is AttemptState.ABANDONED and not part.data.fenced for part in parts
    )
    unheard = any(part.data.state is AttemptState.ABANDONED for part in parts)
    for part in parts:
        before = part.data
        # One with survivors goes ahead, since only its cleanup can tell when they are gone.
        if (not alive or part.data.has_survivors) and (freed := part.others_stopped(not unproved)):
            text = f"the lease on {part.data.machine.name} has run out, which frees"
            state.note("warning", f"{text} {', '.join(freed)}")
        if unheard:
            units.on_freed_without_word(state, before, part.data)
    for part in sorted(ended, key=lambda each: each.data.kind == "test"):
        endings.act_on_result(state, part.data)


def _joint_result(main: Attempt, parts: list[Attempt]) -> AttemptResult:
    """The test's command gives the verdict, unless a peer was lost, or failed before it ended."""
    result, peers = main.result, [part for part in parts if part.kind == "peer"]
    assert result is not None
    if result.outcome == "error":
        return result
    for peer in peers:
        if peer.lost or peer.outcome == "error":
            why = peer.result.reason if peer.result else "contact was lost"
            reason = f"its peer {peer.role} on {peer.machine.name} was lost: {why}"
            return replace(result, outcome="error", reason=reason, fault="peer", unchecked=False)
    stopped = result.outcome == "cancelled"
    for peer in sorted(peers, key=_command_end):
        failed = peer.result and peer.result.outcome in ("failed", "timeout")
        if (
            peer.result
            and failed
            and (stopped or _command_end(peer) < _command_end(main) - _SAME_MOMENT)
        ):
            reason = f"its peer {peer.role} on {peer.machine.name} failed: {peer.result.reason}"
            result = replace(result, outcome="failed", reason=reason, fault="peer", exit_code=None)
            break
    # Any of its machines and units may be to blame for a failure, so each gets its health check.
    # The test's own part has had them only if its own command failed.
    owing = parts if result.fault == "peer" else peers
    if result.outcome in ("failed", "timeout") and any(part.has_health_check for part in owing):
        return replace(result, unchecked=True)
    return result


def _command_end(part: Attempt) -> float:
    duration = part.result.duration if part.result else None
    return (part.started_at or part.created_at) + (duration or 0)
