"""Sees an attempt through a restart of its machine that it expects, or that would fail it."""

from dispatcher.coordinator import endings, outcomes, units
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.state import State
from dispatcher.model.messages import LOG, Answered
from dispatcher.model.observations import Restarted
from dispatcher.model.records import AttemptState
from scheduler.wording import spoken


def on_probe_answered(state: State, event: Answered) -> None:
    """A machine that an attempt waits for is probed, since no job runs there."""
    for attempt in state.open():
        if attempt.data.machine.name in event.machines:
            with blaming(state.to_blame(attempt.data)):
                on_boot_seen(state, attempt, event.boot)


def on_boot_seen(state: State, attempt: OpenAttempt, boot: str) -> None:
    """The restart is over once the agent answers from a boot that the attempt has not seen."""
    data = attempt.data
    if data.state is not AttemptState.REBOOTING or not boot or boot in data.boots:
        return
    name, expected = data.machine.name, data.restarts_left > 0 or data.resuming
    attempt.rebooted(state.now, boot, state.ports.outputs.sizes(data).get(LOG, 0))
    state.ports.observe(Restarted(name, expected))
    if expected:
        down_at, up_at = attempt.data.restarts[-1]
        text = f"{name} has restarted for {data.test or 'its deploy'}, in {spoken(up_at - down_at)}"
        state.note("info", text, data.campaign, data.test)
    endings.act_if_judged(state, attempt)


def watch_held_back(state: State, attempt: OpenAttempt) -> None:
    """After a restart a test waits for its service, but not for ever: its machine may be gone."""
    data, campaign = attempt.data, state.campaign_of(attempt.data)
    if not campaign or not data.test or campaign.running.get(data.test) != data.id:
        return
    if state.now > data.restarts[-1][1] + data.settings.boot_timeout + data.settings.lease:
        attempt.stop(state.now)
        reason = f"on {data.machine.name}, the deploy's service was not back after the restart"
        outcomes.on_lab_fault(state, campaign, data.test, reason, ran=True, lost=True)


def watch(state: State, attempt: OpenAttempt) -> None:
    """Act on the time that has passed, for an attempt that is REBOOTING."""
    status = state.machines[attempt.data.machine.name]
    cancelled = attempt.data.stopping and attempt.data.kind != "deploy"
    if cancelled or (attempt.boot_due.passed(state.now) and state.locks_rebuilt):
        before = attempt.data
        is_down = status.is_down and not cancelled
        attempt.no_reboot_came(state.now, status.down_reason if is_down else None)
        units.on_freed_without_word(state, before, attempt.data)
        endings.act_if_judged(state, attempt)
    else:
        status.boot_expected(state.now)
