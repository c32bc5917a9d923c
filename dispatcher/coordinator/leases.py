"""Keeps in touch with attempts, and frees their resources when that is safe without a word."""

from dispatcher.coordinator import deploys, outcomes, probing, units, verdicts
from dispatcher.coordinator.attempt import OpenAttempt, no_new_boot
from dispatcher.coordinator.machine import retry_pause
from dispatcher.coordinator.state import State
from dispatcher.coordinator.timing import stopping_time
from dispatcher.model.messages import Alive, Cause, Fenced
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt, AttemptState
from scheduler.wording import spoken


def on_alive(state: State, attempt: OpenAttempt, event: Alive) -> None:
    """A test that was given up goes on, if it has all its locks and runs nowhere else."""
    before = attempt.data
    probing.on_answer(state, before.machine.name, event.boot)
    attempt.heard(state.now, event.age, _is_wanted(state, before), event.boot)
    if event.ready and not before.ready:
        attempt.became_ready()
    if event.age is not None and before.started_at is None:
        verdicts.announce_start(state, before)
        if before.kind == "deploy" and before.stopping:
            verdicts.announce_wait_for_deploy(state, attempt.data)
    campaign = state.campaign_of(before)
    if campaign and before.test and before.given_up and not attempt.data.stopping:
        campaign.test_started(before.test, before, state.now)
    uploading = before.kind == "deploy" and before.campaign and not attempt.data.job_started
    size = state.ports.outputs.build_size(before.campaign or "") if uploading else 0
    if attempt.check_time(state.now, size):
        what = (
            "the build did not reach it in time" if uploading else "it hangs, past all its limits"
        )
        state.ports.observe(Faulted("lost"))
        state.note("warning", f"attempt {before.id} on {before.machine.name} is given up: {what}")
        _give_up(state, attempt.data, f"on {before.machine.name}, {what}", what)


def on_unreachable(state: State, attempt: OpenAttempt, reason: str, cause: Cause) -> None:
    """A worker could not get through to the attempt's agent."""
    attempt.fell_silent(state.now, reason)
    probing.on_no_answer(state, attempt.data.machine.name, reason, cause)


def on_fenced(state: State, attempt: OpenAttempt, event: Fenced) -> None:
    """The machine's own lock waits for its agent."""
    before, name = attempt.data, attempt.data.machine.name
    if event.failure:
        state.note("warning", f"the fence of {name} failed: {event.failure}")
        attempt.fence_due(state.now + retry_pause(state.lab.settings, attempt.misses))
    elif freed := attempt.fenced():
        units.on_freed_without_word(state, before, attempt.data)
        state.note("warning", f"{name} is fenced, which frees {', '.join(freed)}")
    elif attempt.data.is_part:
        state.note("warning", f"{name} is fenced")


def watch(state: State, attempt: OpenAttempt) -> None:
    """Act on the time that has passed, for an attempt without a result."""
    machine, settings = attempt.data.machine, attempt.data.settings
    untold = not attempt.silence or state.machines[machine.name].needs_probe
    if attempt.is_overdue(state.now) and untold and state.locks_rebuilt:
        on_unreachable(state, attempt, probing.no_worker(machine.network), "unknown")
    data = attempt.data
    needs_fence = (
        data.state is AttemptState.ABANDONED and machine.fence and _bars_a_resource(state, data)
    )
    if data.state is AttemptState.SILENT and attempt.stopped_by.passed(state.now):
        _abandon(state, attempt)
    elif needs_fence and attempt.stopped_by and attempt.next_fence.passed(state.now):
        attempt.fence_due(state.now + settings.hook_timeout + settings.lease)
        state.ports.orders.fence(data)


def stuck_reason(state: State, attempt: OpenAttempt, lock: str) -> str:
    """Why the attempt's hold on this lock is out of the ordinary, if it is."""
    data = attempt.data
    machine, unlock = data.machine.name, "or `tcsched unlock`"
    if data.state is AttemptState.WAITING:
        return ""
    if data.state is AttemptState.BLOCKED:
        others = (each.data for each in state.open() if each.data.main_id == data.main_id)
        names = ", ".join(
            each.machine.name for each in others if each.given_up or each.has_survivors
        )
        return f"its part on {names} is not known to have stopped; it waits for that, {unlock}"
    if data.result:
        why = data.result.dirty or f"cleanup failed: {data.result.reason}"
        if machine in state.facts.drained or machine in state.facts.reservations:
            why += "; no cleanup runs while it is drained or reserved"
        return f"on {machine}, {why}; it waits for a cleanup that succeeds, {unlock}"
    if data.kind == "cleanup":
        return f"the cleanup of {machine} is being run again"
    if data.is_restarting and not data.stopping:
        return ""
    if data.kind == "deploy" and data.stopping and not data.given_up and not attempt.silence:
        return f"its deploy on {machine} is left to finish, within its timeout"
    if not attempt.silence:
        return f"its attempt on {machine} is being stopped" if data.given_up else ""
    lost = f"no word from {machine} ({attempt.silence})"
    if data.fails_on_reset and not data.given_up and not data.stopping:
        return f"{lost}; if it has crashed, it has {spoken(data.settings.boot_timeout)} to be back"
    if lock == machine:
        return f"{lost}; it waits for the agent, {unlock}"
    if lock in data.kept or lock in data.unit_keys(data.kept):
        return f"{lost}; with `on_lost: hold` it waits for the agent, `fence` {unlock}"
    left = attempt.stopped_by.at - state.now if attempt.stopped_by else stopping_time(data)
    return f"{lost}; it is freed in {spoken(max(0, round(left)))}, when the lease has run out"


def _abandon(state: State, attempt: OpenAttempt) -> None:
    before = attempt.data
    was_restarting = before.is_restarting and before.job_started
    freed, data = attempt.lease_ran_out(), attempt.data
    units.on_freed_without_word(state, before, data)
    name = data.machine.name
    state.ports.observe(Faulted("lost"))
    if freed:
        state.note("warning", f"the lease on {name} has run out, which frees {', '.join(freed)}")
    for lock in data.holds.keys() & set(data.kept):
        state.note("warning", f"{lock} stays locked: {stuck_reason(state, attempt, lock)}")
    why = no_new_boot(data, attempt.silence) if was_restarting else attempt.silence
    _give_up(state, data, f"{name} was lost: {why}", why if was_restarting else "")


def _give_up(state: State, data: Attempt, test_reason: str, deploy_failure: str) -> None:
    """Its campaign waits for it no longer."""
    if not (campaign := state.campaign_of(data)):
        return
    if data.test is not None and campaign.running.get(data.test) == data.id:
        outcomes.on_lab_fault(state, campaign, data.test, test_reason, ran=True, lost=True)
    elif data.kind == "deploy" and deploy_failure:
        deploys.leave_out(
            state, campaign, data.machine.name, f"its deploy failed: {deploy_failure}"
        )


def _bars_a_resource(state: State, data: Attempt) -> bool:
    """Whether a resource stays locked for lack of proof that this attempt has stopped."""
    main = state.attempts.get(data.main_id)
    return (
        not data.fenced
        and main is not None
        and any(lock in main.data.kept for lock in main.data.holds)
    )


def _is_wanted(state: State, data: Attempt) -> bool:
    if any(lock not in data.holds for lock in data.resources):
        return False
    if (campaign := state.campaign_of(data)) and data.test is not None:
        awaited = campaign.running.get(data.test)
        void = data.token <= campaign.record.void_through.get(data.test, 0)
        decided = data.test in campaign.verdicts or data.test in campaign.unchecked
        return not void and not decided and awaited in (None, data.main_id)
    # A service that was given up may have been started again since.
    replaced = data.kind == "service" and data.given_up
    return not replaced and (data.campaign is None or campaign is not None)
