"""The coordinator's one step: take in events, act on the time, decide, and carry it out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dispatcher.coordinator import (
    accounting,
    campaigns,
    checks,
    cross_checks,
    endings,
    groups,
    health,
    leases,
    operators,
    parts,
    planning,
    probing,
    recovery,
    renames,
    restarts,
    services,
    starting,
    sync,
    units,
    verdicts,
    waiting,
)
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.containment import CampaignError, blaming, end_campaign
from dispatcher.coordinator.ports import Ports
from dispatcher.coordinator.state import State
from dispatcher.model.lab import Lab
from dispatcher.model.messages import (
    Alive,
    Answered,
    BuildRefused,
    Ended,
    Event,
    Fenced,
    NewHostKey,
    Piece,
    Planned,
    RecoverEnded,
    Unreachable,
)
from dispatcher.model.observations import HandedOver
from dispatcher.model.records import AttemptState, TestVerdict, attempt_of_job

TICK = 0.2
"""How finely deadlines are kept. Starting a test never waits for a tick."""
_MOST_ROUNDS = 3
"""Redis can turn an attempt down, which calls for another decision; the rest waits for a tick."""


def load(lab: Lab, ports: Ports) -> State:
    """The state as the record has it. Nothing is sent or started before the first step."""
    state = State(lab, ports)
    _restore(state, {})
    return state


def step(state: State, events: Sequence[Event] = ()) -> None:
    """Call this with any events, after any request, and once a tick while there is work."""
    with containing_failures(state):
        state.now = state.ports.clock()
        for event in events:
            _take_in(state, event)
        ended = any(isinstance(event, Ended) for event in events)
        # A hand-over does not wait for a tick, unless a flood of them would put it off for ever.
        if state.next_tick.passed(state.now - TICK * ended):
            state.next_tick.set(state.now + TICK)
            _tick(state)
        for _ in range(_MOST_ROUNDS):
            _decide(state, ended)
            sync.save(state)
            if not sync.lock(state):
                break
        sync.send_orders(state)
        accounting.sample_waits(state)
        for campaign in state.campaigns.values():
            with blaming(campaign.id):
                planning.ask(state, campaign)


@contextmanager
def containing_failures(state: State) -> Iterator[None]:
    """A campaign's error may leave the state half changed, so it is read anew from the record."""
    try:
        yield
    except CampaignError as error:
        state.read_record()
        if error.campaign not in state.ports.record.unfinished():
            raise
        _restore(state, {error.campaign: str(error)})
        sync.save(state)


def _restore(state: State, failed: dict[str, str]) -> None:
    try:
        for campaign_id in state.ports.record.unfinished():
            if campaign_id in failed:
                end_campaign(state, campaign_id, failed[campaign_id])
            else:
                with blaming(campaign_id):
                    campaigns.restore(state, state.ports.record.campaign(campaign_id))
        renames.follow(state)
        for name, suspicion in state.facts.suspects.items():
            state.machines[name].suspicion_restored(state.now, suspicion)
        for campaign in state.campaigns.values():
            with blaming(campaign.id):
                planning.make_policy(state, campaign)
    except CampaignError as error:
        state.read_record()
        _restore(state, {**failed, error.campaign: str(error)})


def _decide(state: State, after_an_end: bool) -> None:
    parts.review(state)
    checks.ask(state)
    cross_checks.review(state)
    services.stop_unneeded(state)
    if state.locks_rebuilt and not state.troubles:
        health.tend_machines(state)
        units.check_broken(state)
        if state.campaigns:
            services.start_needed(state)
            starting.start_what_can_start(state, after_an_end)
    for campaign in list(state.campaigns.values()):
        with blaming(campaign.id):
            campaigns.finish_if_done(state, campaign)


def _tick(state: State) -> None:
    sync.check_redis(state)
    operators.expire_reservations(state)
    for attempt in state.open():
        with blaming(state.to_blame(attempt.data)):
            if attempt.data.state is AttemptState.REBOOTING:
                restarts.watch(state, attempt)
            elif attempt.unresolved:
                leases.watch(state, attempt)
                if attempt.data.resuming and services.holds_back(state, attempt.data):
                    restarts.watch_held_back(state, attempt)
    for campaign in state.campaigns.values():
        with blaming(campaign.id):
            checks.give_up_overdue(state, campaign)
            groups.leave_lost_machines(state, campaign)
            waiting.give_up_if_stranded(state, campaign)


def _take_in(state: State, event: Event) -> None:
    match event:
        case Planned():
            planning.on_planned(state, event)
        case Answered():
            probing.on_probe_answered(state, event)
            restarts.on_probe_answered(state, event)
        case NewHostKey():
            state.note("warning", f"{event.machine} has a new host key: {event.change}")
        case RecoverEnded():
            recovery.on_command_ended(state, event)
        case BuildRefused():
            if campaign := state.campaigns.get(event.campaign):
                with blaming(campaign.id):
                    verdicts.give_the_rest(state, campaign, TestVerdict("error", event.reason))
        case Unreachable(attempt=None):
            probing.on_no_answer(state, event.machine, event.reason, event.cause)
            recovery.on_no_answer(state, event.machine)
        case _:
            attempt = state.attempts.get(attempt_of_job(event.attempt or ""))
            # A job has one result, so whatever comes after it is a late copy.
            if attempt and attempt.has_job and attempt.data.job_id == event.attempt:
                with blaming(state.to_blame(attempt.data)):
                    _take_in_for_attempt(state, attempt, event)


def _take_in_for_attempt(
    state: State, attempt: OpenAttempt, event: Alive | Piece | Ended | Unreachable | Fenced
) -> None:
    data = attempt.data
    if data.id in state.hand_overs and isinstance(event, Alive | Ended) and event.age is not None:
        state.hand_overs.remove(data.id)
        state.ports.observe(HandedOver(max(0, state.now - event.age - data.created_at)))
    match event:
        case Alive():
            leases.on_alive(state, attempt, event)
        case Piece():
            endings.on_piece(state, attempt, event)
        case Ended():
            endings.on_ended(state, attempt, event)
            restarts.on_boot_seen(state, attempt, event.boot)
        case Unreachable():
            leases.on_unreachable(state, attempt, event.reason, event.cause)
            recovery.on_no_answer(state, data.machine.name)
        case Fenced():
            leases.on_fenced(state, attempt, event)
