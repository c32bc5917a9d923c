"""The coordinator's one step: take in events, act on the time, decide, and carry it out."""

from collections.abc import Sequence

from dispatcher.coordinator import (
    campaigns,
    endings,
    health,
    leases,
    operators,
    planning,
    probing,
    starting,
    sync,
    waiting,
)
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.ports import Ports
from dispatcher.coordinator.state import State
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
    for campaign_id in ports.record.unfinished():
        campaigns.restore(state, ports.record.campaign(campaign_id))
    return state


def step(state: State, events: Sequence[Event] = ()) -> None:
    """Call this with any events, after any request, and once a tick while there is work."""
    state.now = state.ports.clock()
    for each in events:
        _take_in(state, each)
    ended = any(isinstance(each, Ended) for each in events)
    # A hand-over does not wait for a tick, unless a flood of them would put it off for ever.
    if state.next_tick.passed(state.now - TICK * ended):
        state.next_tick.set(state.now + TICK)
        _tick(state)
    for _ in range(_MOST_ROUNDS):
        if state.locks_rebuilt and not state.troubles:
            health.tend_machines(state)
            if state.campaigns:
                starting.start_what_can_start(state, ended)
        for campaign in list(state.campaigns.values()):
            campaigns.finish_if_done(state, campaign)
        sync.save(state)
        if not sync.lock(state):
            break
    sync.send_orders(state)
    for campaign in state.campaigns.values():
        planning.ask(state, campaign)


def _tick(state: State) -> None:
    sync.check_redis(state)
    operators.expire_reservations(state)
    for attempt in state.open():
        if attempt.unresolved:
            leases.watch(state, attempt)
    for campaign in state.campaigns.values():
        waiting.give_up_if_stranded(state, campaign)


def _take_in(state: State, event: Event) -> None:
    if isinstance(event, Planned):
        planning.on_planned(state, event)
    elif isinstance(event, Answered):
        probing.on_probe_answered(state, event)
    elif isinstance(event, Unreachable) and event.attempt is None:
        probing.on_no_answer(state, event.machine, event.reason)
    # An attempt has one result, so whatever comes after it is a late copy.
    elif (attempt := state.attempts.get(event.attempt or "")) and attempt.unresolved:
        _take_in_for_attempt(state, attempt, event)


def _take_in_for_attempt(
    state: State, attempt: OpenAttempt, event: Alive | Piece | Ended | Unreachable | Fenced
) -> None:
    if (
        attempt.data.id in state.hand_overs
        and isinstance(event, Alive | Ended)
        and event.age is not None
    ):
        state.hand_overs.remove(attempt.data.id)
        state.ports.observe(HandedOver(max(0, state.now - event.age - attempt.data.created_at)))
    match event:
        case Alive():
            leases.on_alive(state, attempt, event)
        case Piece():
            endings.on_piece(state, attempt, event)
        case Ended():
            endings.on_ended(state, attempt, event)
        case Unreachable():
            leases.on_unreachable(state, attempt, event.reason)
        case Fenced():
            leases.on_fenced(state, attempt, event)
