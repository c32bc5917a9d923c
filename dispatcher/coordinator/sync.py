"""Carries the coordinator's decisions out, in the safe order: record, then locks, then orders."""

from dispatcher.coordinator import endings, verdicts
from dispatcher.coordinator.leases import resend_time
from dispatcher.coordinator.orders import order_for
from dispatcher.coordinator.state import CONTENDED, NEIGHBOURS, State, Tracked
from dispatcher.model.errors import LabError
from dispatcher.model.grants import Answer, Grant, RedisAwayError
from dispatcher.model.observations import Faulted
from dispatcher.model.records import AttemptResult
from dispatcher.record.record import Changes

_MOST_LAUNCHING = 4
"""Further starts wait here, where a test that holds an instrument can overtake them. In a queue on
the way, a burst of a hundred would keep the instrument idle for a second."""
_LAUNCH_SECONDS = 0.1
"""A start that takes longer is waiting for its machine, and no longer counts."""


def save(state: State) -> None:
    """Commit what has changed. If that fails, it is kept for the next try, and nothing starts."""
    if not state.changes:
        return
    try:
        state.ports.record.commit(state.changes)
    except LabError as error:
        if set_trouble(state, "disk", str(error)):
            state.ports.observe(Faulted("disk"))
        return
    state.changes = Changes()
    state.unsaved.clear()
    for tracked in state.tracked.values():
        if tracked.changed:
            tracked.recorded = tracked.attempt
    clear_trouble(state, "disk", "the record can be written again")


def lock(state: State) -> bool:
    """Bring Redis up to the record, and say whether its answer changed anything."""
    changed = [each for each in state.tracked.values() if each.changed and each.recorded]
    if not state.rebuilt or not changed:
        return False
    closed = [each.attempt.id for each in changed if each.recorded and not each.recorded.open]
    grants = [grant for each in changed if (grant := _grant(each)) and grant != each.granted]
    answer = Answer()
    try:
        if closed or grants:
            answer = state.ports.locks.apply(closed, grants, _capacities(state))
        if answer.refused:
            state.neighbours = state.ports.locks.neighbours()
    except RedisAwayError as error:
        _lose_redis(state, error)
        return False
    _settle(state, changed)
    for attempt in sorted(answer.refused | answer.unclaimed):
        tracked = state.tracked[attempt]
        if tracked.attempt.result is None:
            endings.conclude(state, tracked, _never_started(tracked, attempt in answer.refused))
    return bool(answer.refused or answer.unclaimed)


def check_redis(state: State) -> None:
    """Look at the neighbours, which also shows whether Redis has restarted; rebuild if it has."""
    try:
        if state.rebuilt:
            while state.evicted:
                state.ports.locks.evict(*state.evicted[-1])
                state.evicted.pop()
            state.neighbours = state.ports.locks.neighbours()
    except RedisAwayError as error:
        _lose_redis(state, error)
    try:
        if not state.rebuilt:
            _rebuild(state)
    except RedisAwayError as error:
        _lose_redis(state, error)
        return
    clear_trouble(state, "redis", "Redis is back, and the locks are rebuilt")
    state.awaited -= state.neighbours.owners
    if state.awaited and state.now < state.awaited_until:
        set_trouble(state, NEIGHBOURS, "other runs on this Redis have yet to put their locks back")
    else:
        state.awaited = frozenset()
        clear_trouble(state, NEIGHBOURS, "the other runs' locks are back, or their leases are over")


def send_orders(state: State) -> None:
    """For each attempt that has its locks and is due; first those that others may wait for."""
    unresolved = [each for each in state.open() if each.granted and each.attempt.result is None]
    launching = sum(state.now - (each.launched_at or 0) < _LAUNCH_SECONDS for each in unresolved)
    due = [each for each in unresolved if state.rebuilt and state.now >= each.order_at]
    for tracked in sorted(due, key=lambda each: not each.attempt.resources):
        attempt = tracked.attempt
        if not tracked.order_at and attempt.started_at is None:
            crowded = launching >= _MOST_LAUNCHING and not attempt.resources
            if (crowded or state.awaited) and attempt.standing == "run":
                tracked.heard_at = state.now
                continue
            launching, tracked.launched_at = launching + 1, state.now
        order = order_for(state, tracked)
        tracked.order_at = state.now + resend_time(attempt)
        state.ports.orders.attempt(order)


def set_trouble(state: State, part: str, text: str) -> bool:
    """Start nothing until this part is well again. True if that is news."""
    if part in state.troubles:
        return False
    state.troubles[part], state.troubled_since[part] = text, state.now
    state.note("warning", f"nothing new starts for now: {text}")
    return True


def clear_trouble(state: State, part: str, text: str) -> None:
    """The part is well."""
    if state.troubles.pop(part, None):
        state.note("info", text)


def _rebuild(state: State) -> None:
    recorded = [each for each in state.tracked.values() if each.recorded]
    grants = [grant for each in recorded if (grant := _grant(each))]
    answer = state.ports.locks.rebuild(grants, _capacities(state), state.neighbours.grants)
    for attempt in sorted(answer.refused):
        verdicts.stop(state, state.tracked[attempt])
    # Neighbours may have tests running whose locks they have yet to put back.
    settings = state.lab.settings
    state.awaited |= state.neighbours.owners
    state.awaited_until = state.now + settings.lease + 2 * settings.grace + settings.hook_timeout
    state.neighbours = state.ports.locks.neighbours()
    state.rebuilt = True
    _settle(state, recorded)
    for tracked in state.open():
        tracked.heard_at, tracked.order_at = state.now, min(tracked.order_at, state.now)
    for station in state.stations.values():
        station.probing_since = None


def _lose_redis(state: State, error: RedisAwayError) -> None:
    state.rebuilt = False
    if set_trouble(state, "redis", str(error)):
        state.ports.observe(Faulted("redis"))


def _settle(state: State, synced: list[Tracked]) -> None:
    """Redis now has these as `_grant` gives them."""
    now = state.ports.clock()  # Read anew: the call to Redis may have taken long.
    for tracked in synced:
        tracked.granted = _grant(tracked)
        tracked.changed = tracked.recorded is not tracked.attempt
        if tracked.granted is None:
            del state.tracked[tracked.attempt.id]
            state.stations[tracked.attempt.machine.name].acks.append(tracked.attempt.id)
        elif tracked.granted.standing == "run":
            tracked.revoked_at = None
        elif tracked.revoked_at is None:
            tracked.revoked_at = now


def _grant(tracked: Tracked) -> Grant | None:
    """The locks as recorded. The standing need not wait for the record, as it frees nothing."""
    recorded = tracked.recorded
    if not recorded or not recorded.open:
        return None
    return Grant(
        attempt=recorded.id,
        token=recorded.token,
        standing=tracked.attempt.standing,
        holds=recorded.holds,
        machine=recorded.machine.name,
        test=recorded.test,
        since_at=recorded.created_at,
        inherited=recorded.kind == "cleanup",
        stuck=recorded.stuck,
    )


def _capacities(state: State) -> dict[str, int]:
    return {name: resource.capacity for name, resource in state.lab.resources.items()}


def _never_started(tracked: Tracked, refused: bool) -> AttemptResult:
    if refused:
        return AttemptResult("error", "another coordinator took its locks first", CONTENDED)
    if tracked.attempt.standing == "stop":
        return AttemptResult("cancelled", "it was stopped before it started")
    return AttemptResult("error", f"it could not be started: {tracked.silence}", "unreachable")
