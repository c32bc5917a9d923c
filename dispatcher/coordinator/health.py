"""Health checks, repeated cleanups, and the faults that put a machine in quarantine."""

from dispatcher.coordinator import probing
from dispatcher.coordinator.attempt import CONTENDED, OpenAttempt
from dispatcher.coordinator.machine import Health
from dispatcher.coordinator.state import State
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt, AttemptResult
from dispatcher.model.text import last_line

_GRAVE_FAULTS = ("health", "disk", "busy")
"""The next test on that machine would meet the same."""


def tend_machines(state: State) -> None:
    """Probe, clean and check the machines on which nothing runs."""
    holders = {attempt.data.machine.name: attempt for attempt in state.open()}
    foreign = {each.grant.machine for each in state.neighbours.grants}
    unused = [n for n in state.lab.machines if n not in holders or not holders[n].unresolved]
    probing.probe(state, [n for n in unused if state.machines[n].next_probe.passed(state.now)])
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
            state.begin("health", name, {})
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
    elif result.fault != CONTENDED:
        what = "its health check" if attempt.kind == "health" else "its cleanup"
        _count_fault(state, name, f"{what} failed: {with_last_line(state, attempt, result)}")
        state.ports.observe(Faulted("health" if attempt.kind == "health" else "cleanup"))
    state.ports.outputs.discard(attempt)


def on_left_dirty(state: State, attempt: Attempt, result: AttemptResult) -> None:
    """The attempt's cleanup has failed or has not run, or a process of it lives on."""
    name = attempt.machine.name
    state.ports.observe(Faulted("cleanup"))
    _count_fault(state, name, f"{result.dirty}; still locked: {', '.join(attempt.holds)}")
    if attempt.kind == "test":
        state.machines[name].check_at_once()


def blame_machine(state: State, name: str, result: AttemptResult) -> None:
    """A test or deploy has ended in a lab fault."""
    state.ports.observe(Faulted("disk" if result.fault == "disk" else "attempt"))
    if result.fault != "build":
        state.machines[name].disturbed()
        _count_fault(state, name, result.reason, grave=result.fault in _GRAVE_FAULTS)


def with_last_line(state: State, attempt: Attempt, result: AttemptResult) -> str:
    """The result's reason, and the end of the attempt's output."""
    line = last_line(state.ports.outputs.last_output(attempt.campaign, attempt.id))
    return f"{result.reason} ({line})" if line else result.reason


def _count_fault(state: State, name: str, reason: str, grave: bool = True) -> None:
    status = state.machines[name]
    if status.faulted(state.now, reason, state.lab.settings, grave):
        state.note("warning", f"{name} is quarantined: {status.quarantine_reason}")


def _found_well(state: State, name: str) -> None:
    if state.machines[name].found_well():
        state.note("info", f"{name} is out of quarantine")


def _clean_again(state: State, dirty: OpenAttempt) -> None:
    """The new attempt takes over the old one's locks, in one step."""
    old = dirty.data
    assert old.result is not None
    resources = {name: units for name, units in old.holds.items() if name != old.machine.name}
    dirty.locks_given_up()
    survivors = (*old.survivors, *old.result.survivors)
    fields = {"kept": tuple(resources), "test": old.test, "survivors": survivors}
    state.begin("cleanup", old.machine.name, resources, **fields)
