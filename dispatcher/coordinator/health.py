"""Health checks, repeated cleanups, and the faults that put a machine in quarantine."""

from dispatcher.coordinator import checks, probing
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.machine import Health
from dispatcher.coordinator.state import State
from dispatcher.model.observations import Faulted
from dispatcher.model.records import NOT_CLEANED, Attempt, AttemptResult, AttemptState
from dispatcher.model.text import last_line

_GRAVE_FAULTS = ("health", "disk", "busy")
"""The next test on that machine would meet the same."""


def tend_machines(state: State) -> None:
    """Probe, clean and check the machines on which nothing runs."""
    holders = {
        attempt.data.machine.name: attempt
        for attempt in state.open()
        if attempt.data.machine.name in attempt.data.holds
    }
    foreign = {
        each.grant.machine
        for each in state.neighbours.grants
        if each.grant.machine in each.grant.holds
    }
    # No worker reports on the machine of an attempt that is still held back.
    followed = {n for n, each in holders.items() if each.has_job and not each.awaits_first_order}
    jobless = [n for n in state.lab.machines if n not in followed]
    probing.probe(state, [n for n in jobless if state.machines[n].next_probe.passed(state.now)])
    unused = [n for n in jobless if n not in holders or holders[n].data.state is AttemptState.DIRTY]
    due = [n for n in unused if n in holders or state.machines[n].health is not Health.GOOD]
    if not due or state.closing:
        return
    usage = state.usage()
    for name in due:
        status, dirty = state.machines[name], holders.get(name)
        paused = dirty or status.health is Health.QUARANTINED
        if name in foreign or not status.can_be_checked(usage):
            continue
        if paused and not status.next_check.passed(state.now):
            continue
        if dirty:
            _clean_again(state, dirty)
        elif state.lab.machines[name].health:
            state.begin("health", name, {}, timeout=state.lab.settings.hook_timeout)
        else:
            _found_well(state, name)


def on_check_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    """A health check or a repeated cleanup has its result."""
    name = attempt.machine.name
    if result.outcome == "passed" and attempt.kind == "health":
        _found_well(state, name)
    elif result.outcome == "passed":
        state.note("info", f"the cleanup of {name} has now succeeded, and its locks are free")
        state.machines[name].check_at_once()
    elif attempt.kind == "health" and result.outcome in ("error", "cancelled"):
        # The lab has cut it off, which says nothing of the machine's health. It is still due.
        reason = f"its health check could not be run: {result.reason}"
        _count_fault(state, name, reason, grave=result.fault in _GRAVE_FAULTS)
    else:
        what = "its health check" if attempt.kind == "health" else "its cleanup"
        failure = f"{what} failed: {with_last_line(state, attempt, result)}"
        _count_fault(state, name, failure)
        state.ports.observe(Faulted("health" if attempt.kind == "health" else "cleanup"))
        if attempt.kind == "health":
            checks.on_checked(state, name, failure)
    state.ports.outputs.discard(attempt)


def on_left_dirty(state: State, attempt: Attempt, result: AttemptResult) -> None:
    """The attempt's cleanup has failed or has not run, or a process of it lives on."""
    name = attempt.machine.name
    if result.dirty == NOT_CLEANED and attempt.kind != "cleanup":
        state.machines[name].disturbed()
    else:
        state.ports.observe(Faulted("cleanup"))
        _count_fault(state, name, f"{result.dirty}; still locked: {', '.join(attempt.holds)}")
    if attempt.kind != "cleanup":
        state.machines[name].check_at_once()


def blame_machine(state: State, name: str, result: AttemptResult) -> None:
    """A test or deploy has ended in a lab fault."""
    state.ports.observe(Faulted("disk" if result.fault == "disk" else "attempt"))
    if result.fault not in ("build", "service", "peer", "unit"):
        state.machines[name].disturbed()
        _count_fault(state, name, result.reason, grave=result.fault in _GRAVE_FAULTS)


def with_last_line(state: State, attempt: Attempt, result: AttemptResult) -> str:
    """The result's reason, and the end of the attempt's output."""
    line = last_line(state.ports.outputs.last_output(attempt.campaign, attempt.id))
    return f"{result.reason} ({line})" if line else result.reason


def _count_fault(state: State, name: str, reason: str, grave: bool = True) -> None:
    status = state.machines[name]
    if status.faulted(state.now, reason, state.lab.settings, grave):
        state.note_quarantine(name, status.quarantine_reason)


def _found_well(state: State, name: str) -> None:
    if state.machines[name].found_well():
        state.note("info", f"{name} is out of quarantine")
    checks.on_checked(state, name, "")


def _clean_again(state: State, dirty: OpenAttempt) -> None:
    """The new attempt takes over the old one's locks, in one step."""
    old = dirty.data
    assert old.result is not None
    resources = {name: units for name, units in old.holds.items() if name != old.machine.name}
    dirty.locks_given_up()
    state.begin(
        "cleanup",
        old.machine.name,
        resources,
        kept=tuple(resources),
        test=old.test,
        number=old.number,
        cleans_for=old.campaign or old.cleans_for,
        first_name=old.first_name,
        units={name: units for name, units in old.units.items() if name in resources},
        definitions={name: each for name, each in old.definitions.items() if name in resources},
        role=old.role,
        main=old.main_id if old.role else None,
        survivors=(*old.survivors, *old.result.survivors),
        timeout=state.lab.settings.hook_timeout,
    )
