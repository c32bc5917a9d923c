"""Carries the coordinator's decisions out, in the safe order: record, then locks, then orders."""

from dispatcher.coordinator import endings, parts, services
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.machine import Contact
from dispatcher.coordinator.orders import order_for
from dispatcher.coordinator.state import NEIGHBOURS, State, Trouble
from dispatcher.model.errors import LabError
from dispatcher.model.grants import Answer, RedisAwayError
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt
from dispatcher.record.record import Changes

_MOST_LAUNCHING = 4
"""Further starts wait here, where a test that holds an instrument can overtake them. In a queue on
the way, a burst of a hundred would keep the instrument idle for a second."""


def save(state: State) -> None:
    """Commit what has changed. If that fails, it is kept for the next try, and nothing starts."""
    if not state.changes:
        return
    try:
        state.ports.record.commit(state.changes)
    except LabError as error:
        if _set_trouble(state, "disk", str(error)):
            state.ports.observe(Faulted("disk"))
        return
    state.changes = Changes()
    state.unsaved.clear()
    for attempt in state.attempts.values():
        attempt.saved()
    _clear_trouble(state, "disk", "the record can be written again")


def lock(state: State) -> bool:
    """Bring Redis up to the record, and say whether its answer changed anything."""
    changed = [each for each in state.attempts.values() if each.unsynced and each.recorded]
    if not state.locks_rebuilt or not changed:
        return False
    closed = [each.data.id for each in changed if each.recorded and not each.recorded.open]
    grants = [grant for each in changed if (grant := each.grant()) and grant != each.granted]
    answer = Answer()
    try:
        if closed or grants:
            answer = state.ports.locks.apply(closed, grants, _capacities(state))
        if answer.refused:
            state.neighbours = state.ports.locks.neighbours()
    except RedisAwayError as error:
        _lose_redis(state, error)
        return False
    _mark_synced(state, changed)
    for name in sorted(answer.refused | answer.unclaimed):
        if (attempt := state.attempts[name]).unresolved:
            (attempt.refused if name in answer.refused else attempt.withdrawn)(state.now)
            with blaming(state.to_blame(attempt.data)):
                endings.act_if_judged(state, attempt)
    return bool(answer.refused or answer.unclaimed)


def check_redis(state: State) -> None:
    """Look at the neighbours, which also shows whether Redis has restarted; rebuild if it has."""
    try:
        if state.locks_rebuilt:
            while state.evictions:
                state.ports.locks.evict(*state.evictions[-1])
                state.evictions.pop()
            state.neighbours = state.ports.locks.neighbours()
    except RedisAwayError as error:
        _lose_redis(state, error)
    try:
        if not state.locks_rebuilt:
            _rebuild(state)
    except RedisAwayError as error:
        _lose_redis(state, error)
        return
    _clear_trouble(state, "redis", "Redis is back, and the locks are rebuilt")
    state.absent_neighbours -= state.neighbours.owners
    if state.absent_neighbours and not state.neighbours_wait.passed(state.now):
        _set_trouble(state, NEIGHBOURS, "other runs on this Redis have yet to put their locks back")
    else:
        state.absent_neighbours = frozenset()
        _clear_trouble(
            state, NEIGHBOURS, "the other runs' locks are back, or their leases are over"
        )


def send_orders(state: State) -> None:
    """For each attempt that has its locks and is due; first those that others may wait for."""
    now, granted = state.now, [each for each in state.open() if each.granted and each.has_job]
    launching = sum(1 for each in granted if each.launch_end and not each.launch_end.passed(now))
    due = [each for each in granted if state.locks_rebuilt and each.next_order.passed(now)]
    for attempt in sorted(due, key=lambda each: not _has_an_instrument(each)):
        if not attempt.job_is_recorded:
            attempt.order_again(now)
            continue
        if attempt.awaits_first_order:
            crowded = launching >= _MOST_LAUNCHING and not _has_an_instrument(attempt)
            waits = crowded or state.absent_neighbours or _is_held_back(state, attempt.data)
            if waits and attempt.data.token_state == "run":
                status = state.machines[attempt.data.machine.name]
                if status.contact is Contact.DOWN:  # What it waits for may never come.
                    attempt.fell_silent(now, status.down_reason)
                else:
                    attempt.order_again(now)
                continue
            launching += 1
        with blaming(state.to_blame(attempt.data)):
            order = order_for(state, attempt)
        attempt.ordered(now)
        state.ports.orders.attempt(order)


def _has_an_instrument(attempt: OpenAttempt) -> bool:
    """A peer is taken to, since its test waits for it."""
    return bool(attempt.data.resources or attempt.data.role)


def _is_held_back(state: State, attempt: Attempt) -> bool:
    return parts.holds_back(state, attempt) or services.holds_back(state, attempt)


def _set_trouble(state: State, cause: str, text: str) -> bool:
    """Start nothing until the trouble is cleared. True if it is news."""
    if cause in state.troubles:
        return False
    state.troubles[cause] = Trouble(text, state.now)
    state.note("warning", f"nothing new starts for now: {text}")
    return True


def _clear_trouble(state: State, cause: str, text: str) -> None:
    if state.troubles.pop(cause, None):
        state.note("info", text)


def _rebuild(state: State) -> None:
    recorded = [each for each in state.attempts.values() if each.recorded]
    grants = [grant for each in recorded if (grant := each.grant())]
    answer = state.ports.locks.rebuild(grants, _capacities(state), state.neighbours.grants)
    for name in sorted(answer.refused):
        state.attempts[name].stop(state.now)
    # Neighbours may have tests running whose locks they have yet to put back.
    settings = state.lab.settings
    state.absent_neighbours |= state.neighbours.owners
    state.neighbours_wait.set(
        state.now + settings.lease + 2 * settings.grace + settings.hook_timeout
    )
    state.neighbours = state.ports.locks.neighbours()
    state.locks_rebuilt = True
    _mark_synced(state, recorded)
    for attempt in state.open():
        attempt.can_be_heard_again(state.now)
    for status in state.machines.values():
        status.probes_lost()


def _lose_redis(state: State, error: RedisAwayError) -> None:
    state.locks_rebuilt = False
    if _set_trouble(state, "redis", str(error)):
        state.ports.observe(Faulted("redis"))


def _mark_synced(state: State, attempts: list[OpenAttempt]) -> None:
    now = state.ports.clock()  # Read anew: the call to Redis may have taken long.
    for attempt in attempts:
        attempt.synced(now)
        if attempt.granted is None:
            del state.attempts[attempt.data.id]
            state.hand_overs.discard(attempt.data.id)
            state.machines[attempt.data.machine.name].attempts_closed(*attempt.data.job_ids)


def _capacities(state: State) -> dict[str, int]:
    return {name: resource.capacity for name, resource in state.lab.resources.items()}
