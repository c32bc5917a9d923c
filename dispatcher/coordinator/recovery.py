"""Runs a dead machine's `recover` command, when that can harm no test, deploy or person."""

from dispatcher.coordinator.hosts import host_of, on_same_host
from dispatcher.coordinator.machine import MOST_RECOVERIES, Recovery
from dispatcher.coordinator.state import State
from dispatcher.model.messages import RecoverEnded
from dispatcher.model.observations import RecoveryTried
from dispatcher.model.records import AttemptState


def on_no_answer(state: State, name: str) -> None:
    """Only a worker's fresh report leads to a try, so a missing worker or Redis never does."""
    machine, status = state.lab.machines.get(name), state.machines[name]
    if not machine or not machine.recover or not status.is_dead(state.now, state.lab.settings):
        return
    hosted = on_same_host(state.lab, machine)
    statuses = [state.machines[each] for each in hosted]
    for other in statuses:
        if not other.is_down and not other.needs_probe:
            other.doubted(state.now)
    # One try at a time for a host, and each is given its time to boot.
    waits = [each.next_recovery for each in statuses if each is status or each.recovery_tries]
    if status.recovery is Recovery.GIVEN_UP or not all(each.passed(state.now) for each in waits):
        return
    if status.recovery_tries >= MOST_RECOVERIES:
        status.recovery_given_up()
        state.note_quarantine(name, status.quarantine_reason)
    elif all(each.is_down for each in statuses) and _is_harmless(state, name, hosted):
        _recover(state, name, hosted)


def on_command_ended(state: State, event: RecoverEnded) -> None:
    """After a success the machine has `boot_timeout` to answer."""
    status = state.machines[event.machine]
    state.ports.observe(RecoveryTried(event.machine, not event.failure))
    if event.failure:
        state.note("warning", f"the recover command of {event.machine} failed: {event.failure}")
    if status.recovery is Recovery.TRYING:
        status.recover_ended(state.now, state.lab.settings, succeeded=not event.failure)


def is_under_way(state: State, name: str) -> bool:
    """Whether the machine is down, and `recover` may yet bring its host back."""
    if not state.machines[name].is_down or state.closing:
        return False
    hosted = on_same_host(state.lab, state.lab.machines[name])
    # A reservation will end, but a drain may forbid the recovery for ever.
    forbidden = _used_by_neighbours(state, hosted) or state.facts.drained.keys() & set(hosted)
    statuses = [state.machines[each] for each in hosted]
    able = [
        each
        for each in statuses
        if state.lab.machines[each.name].recover and each.recovery is not Recovery.GIVEN_UP
    ]
    if forbidden or not able:
        return False
    if state.machines[name].may_yet_be_found_dead(state.now):
        return True
    none_answers = all(each.is_down or each.needs_probe for each in statuses)
    return none_answers and any(each.is_dead(state.now, state.lab.settings) for each in able)


def _is_harmless(state: State, name: str, hosted: list[str]) -> bool:
    if state.troubles or state.closing or not state.locks_rebuilt:
        return False
    if _used_by_neighbours(state, hosted) or any(map(state.usage().with_a_person, hosted)):
        return False
    host = host_of(state.lab.machines[name])
    for attempt in state.open():
        data = attempt.data
        if attempt.unresolved and host_of(data.machine) == host:
            # A deploy that was never heard to start may have done so just before the silence.
            may_flash_until = (data.started_at or attempt.heard_at) + data.timeout
            flashing = data.kind == "deploy" and not data.restarts and state.now < may_flash_until
            if flashing or data.state is not AttemptState.ABANDONED:
                return False
    return True


def _used_by_neighbours(state: State, hosted: list[str]) -> bool:
    return any(each.grant.machine in hosted for each in state.neighbours.grants)


def _recover(state: State, name: str, hosted: list[str]) -> None:
    machine, status = state.lab.machines[name], state.machines[name]
    status.recover_began(state.now, state.lab.settings)
    for each in hosted:
        state.set_fact("builds", each, None)
    for campaign in state.campaigns.values():
        state.update_campaign(campaign, recoveries=(*campaign.record.recoveries, (name, state.now)))
    tries = f"try {status.recovery_tries} of {MOST_RECOVERIES}"
    state.note("warning", f"{name} stays dead, so its recover command is run ({tries})")
    state.ports.orders.recover(machine, state.lab.settings)
