"""Keeps in touch with attempts, and frees their resources when that is safe without a word.

run  --silence-->  revoked  --lease, grace and cleanup have passed-->  abandoned
 ^                    |                                                   |
 +---- heard again, while it has all its locks and its test waits --------+
"""

from dispatcher.coordinator import stations, verdicts
from dispatcher.coordinator.availability import stopping_time, stuck_reason
from dispatcher.coordinator.state import State, Tracked
from dispatcher.model.messages import Alive, Fenced, beat_of
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt

_FIRST_RETRY = 0.2
_BEATS_BEFORE_RESEND = 2.5


def resend_time(attempt: Attempt) -> float:
    """How long after an order, or its latest news, the order is taken to be lost."""
    return _BEATS_BEFORE_RESEND * beat_of(attempt.settings.lease)


def on_alive(state: State, tracked: Tracked, news: Alive) -> None:
    """Whatever the lease says, an attempt that its agent reports as running keeps its locks."""
    attempt = tracked.attempt
    tracked.heard_at, tracked.order_at = state.now, state.now + resend_time(attempt)
    tracked.silence, tracked.misses = "", 0
    # The wait starts afresh, once Redis is known to allow no renewal.
    tracked.revoked_at, tracked.changed = None, True
    stations.reachable(state, attempt.machine.name)
    if news.age is not None and attempt.started_at is None:
        state.update(tracked, started_at=max(attempt.created_at, state.now - news.age))
        verdicts.announce_start(state, attempt)
    if attempt.standing == "revoked":
        _reinstate(state, tracked)


def on_unreachable(state: State, tracked: Tracked, reason: str) -> None:
    """Revoke at once: it costs nothing if contact comes back, and starts the wait if not."""
    tracked.silence = reason
    tracked.misses += 1
    pause = min(_FIRST_RETRY * (1 << min(tracked.misses - 1, 16)), resend_time(tracked.attempt))
    tracked.order_at = state.now + pause
    stations.unreachable(state, tracked.attempt.machine.name, reason)
    if tracked.attempt.standing == "run":
        state.update(tracked, standing="revoked")


def on_fenced(state: State, tracked: Tracked, news: Fenced) -> None:
    """A machine without power uses no resource. Its own lock waits for its agent."""
    name = tracked.attempt.machine.name
    if news.failure:
        state.note("warning", f"the fence of {name} failed: {news.failure}")
        tracked.fence_at = state.now + stations.pause(state, tracked.misses)
    elif freed := [lock for lock in tracked.attempt.holds if lock != name]:
        state.note("warning", f"{name} is fenced, which frees {', '.join(freed)}")
        state.update(tracked, holds={name: 1})


def watch(state: State, tracked: Tracked) -> None:
    """Act on the time that has passed, for an attempt without a result."""
    attempt = tracked.attempt
    overdue = state.now - tracked.heard_at > attempt.settings.lease / 2
    unsaid = not tracked.silence or state.stations[attempt.machine.name].doubt
    if overdue and unsaid and state.rebuilt:
        on_unreachable(state, tracked, stations.no_worker(attempt.machine.network))
    if not tracked.silence or tracked.revoked_at is None:
        return
    if not attempt.abandoned:
        if state.now >= tracked.revoked_at + stopping_time(attempt):
            _abandon(state, tracked)
    elif attempt.machine.fence and len(attempt.holds) > 1 and state.now >= tracked.fence_at:
        tracked.fence_at = state.now + attempt.settings.hook_timeout + attempt.settings.lease
        state.ports.orders.fence(attempt)


def _abandon(state: State, tracked: Tracked) -> None:
    attempt = tracked.attempt
    name = attempt.machine.name
    holds = {lock: n for lock, n in attempt.holds.items() if lock == name or lock in attempt.kept}
    state.update(tracked, abandoned=True, holds=holds)
    state.ports.observe(Faulted("lost"))
    if freed := [lock for lock in attempt.holds if lock not in holds]:
        state.note("warning", f"the lease on {name} has run out, which frees {', '.join(freed)}")
    for lock in holds.keys() - {name}:
        state.note("warning", f"{lock} stays locked: {stuck_reason(state, tracked, lock)}")
    run = state.run_of(attempt)
    if run and attempt.test is not None and run.current.get(attempt.test) == attempt.id:
        verdicts.let_go(state, run, attempt.test, f"{name} was lost: {tracked.silence}")


def _reinstate(state: State, tracked: Tracked) -> None:
    attempt = tracked.attempt
    run, test = state.run_of(attempt), attempt.test
    wanted = attempt.campaign is None or run is not None
    if run and test is not None:
        wanted = test not in run.ledger.rulings and run.current.get(test) in (None, attempt.id)
    if not wanted or any(lock not in attempt.holds for lock in attempt.resources):
        verdicts.stop(state, tracked)
        return
    state.update(tracked, standing="run", abandoned=False)
    # The follower found the token revoked, and the lease should not wait for its next beat.
    tracked.order_at = state.now
    if run and test is not None and test not in run.current:
        run.current[test] = attempt.id
        run.agenda.started(test, attempt.machine.name, state.now)
