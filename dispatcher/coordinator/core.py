"""The coordinator's one step: take in news, act on the time, decide, and carry it out."""

from collections.abc import Sequence

from dispatcher.coordinator import (
    campaigns,
    endings,
    leases,
    operators,
    planning,
    starting,
    stations,
    sync,
    waiting,
)
from dispatcher.coordinator.ledger import Ledger
from dispatcher.coordinator.ports import Ports
from dispatcher.coordinator.state import State, Tracked
from dispatcher.model.lab import Lab
from dispatcher.model.messages import (
    Alive,
    Answered,
    Ended,
    Event,
    Fenced,
    Piece,
    Planned,
    Unreachable,
)
from dispatcher.model.observations import HandedOver

TICK = 0.2
"""How finely deadlines are kept. Starting a test never waits for a tick."""
_MOST_ROUNDS = 3
"""Redis can turn an attempt down, which calls for another decision; the rest waits for a tick."""


def load(lab: Lab, ports: Ports) -> State:
    """The state as the record has it. Nothing is sent or started before the first step."""
    state = State(lab, ports)
    for tracked in state.open():
        if tracked.attempt.standing == "revoked" or tracked.attempt.abandoned:
            tracked.silence = "contact was lost earlier"
    for campaign in ports.record.unfinished():
        campaigns.restore(state, Ledger(ports.record.campaign(campaign)))
    return state


def step(state: State, news: Sequence[Event] = ()) -> None:
    """Call this with any news, after any request, and once a tick while there is work."""
    state.now = state.ports.clock()
    for each in news:
        _take_in(state, each)
    ended = any(isinstance(each, Ended) for each in news)
    # A hand-over does not wait for a tick, unless a flood of them would put it off for ever.
    if state.now >= state.tick_at + TICK * ended:
        state.tick_at = state.now + TICK
        _tick(state)
    for _ in range(_MOST_ROUNDS):
        if state.rebuilt and not state.troubles:
            starting.start_what_can_start(state, ended)
        for run in list(state.runs.values()):
            campaigns.finish_if_done(state, run)
        sync.save(state)
        if not sync.lock(state):
            break
    sync.send_orders(state)
    for run in state.runs.values():
        planning.ask(state, run)


def _tick(state: State) -> None:
    sync.check_redis(state)
    operators.expire_reservations(state)
    for tracked in state.open():
        if tracked.attempt.result is None:
            leases.watch(state, tracked)
    for run in state.runs.values():
        waiting.give_up_if_stranded(state, run)


def _take_in(state: State, news: Event) -> None:
    if isinstance(news, Planned):
        planning.on_planned(state, news)
    elif isinstance(news, Answered):
        stations.on_answered(state, news)
    elif isinstance(news, Unreachable) and news.attempt is None:
        stations.unreachable(state, news.machine, news.reason)
    # An attempt has one result, so whatever comes after it is a late copy.
    elif (tracked := state.tracked.get(news.attempt or "")) and tracked.attempt.result is None:
        _take_in_for_attempt(state, tracked, news)


def _take_in_for_attempt(
    state: State, tracked: Tracked, news: Alive | Piece | Ended | Unreachable | Fenced
) -> None:
    if tracked.follows_end and isinstance(news, Alive | Ended) and news.age is not None:
        tracked.follows_end = False
        state.ports.observe(HandedOver(max(0, state.now - news.age - tracked.attempt.created_at)))
    tracked.launched_at = None
    match news:
        case Alive():
            leases.on_alive(state, tracked, news)
        case Piece():
            endings.on_piece(state, tracked, news)
        case Ended():
            endings.on_ended(state, tracked, news)
        case Unreachable():
            leases.on_unreachable(state, tracked, news.reason)
        case Fenced():
            leases.on_fenced(state, tracked, news)
