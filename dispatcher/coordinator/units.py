"""Picks the units that a test gets, and quarantines and checks those whose hooks have failed."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from dispatcher.coordinator import checks
from dispatcher.coordinator.deadlines import Deadline
from dispatcher.coordinator.machine import Health, retry_pause
from dispatcher.coordinator.state import State
from dispatcher.coordinator.usage import Usage
from dispatcher.model.lab import find_unit, unit_key
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt, AttemptResult, BrokenUnit
from dispatcher.model.views import Kind

_MOST_NAMED = 1000
"""A test that takes more, as of a resource that counts megabytes, is not told which."""


def take(state: State, wanted: Mapping[str, int], usage: Usage) -> dict[str, Any]:
    """The fields of an attempt that takes these resources. `usage` then has its units as held."""
    units = {}
    for name, count in wanted.items():
        if count <= _MOST_NAMED:
            free = (
                u
                for u in state.lab.resources[name].unit_names()
                if usage.is_free(unit_key(name, u))
            )
            units[name] = tuple(islice(free, count))
            usage.held.update(unit_key(name, unit) for unit in units[name])
    return _fields(state, wanted, units)


def on_hooks_failed(state: State, attempt: Attempt, result: AttemptResult) -> None:
    """Each of these units is quarantined alone."""
    for key, hook, why in result.broken_units:
        old = state.facts.broken_units.get(key)
        needs_cleanup = hook == "cleanup" or bool(old and old.needs_cleanup)
        reason = f"its {'cleanup' if hook == 'cleanup' else 'health check'} failed: {why}"
        campaign, failures = attempt.campaign or attempt.cleans_for, old.failures + 1 if old else 1
        broken = BrokenUnit(
            reason, needs_cleanup, old.machine if old else attempt.machine.name, campaign, failures
        )
        state.set_fact("broken_units", key, broken)
        state.unit_checks[key] = Deadline(state.now + retry_pause(state.lab.settings, failures))
        state.ports.observe(Faulted("unit"))
        if not (old and old.failures):
            state.note_quarantine(key, reason)
        if hook == "health":
            checks.on_checked(state, key, f"the health check of {key} failed: {why}")


def on_freed_without_word(state: State, before: Attempt, after: Attempt) -> None:
    """Nobody knows how a lost attempt has left its units, so each is cleaned first."""
    freed = before.unit_keys(before.holds.keys() - after.holds.keys())
    for key in before.units_with("cleanup"):
        if key in freed and before.kind != "unit health":
            reason = f"its cleanup is due, after {before.test} was lost"
            due = BrokenUnit(
                reason, True, after.machine.name, after.campaign or after.cleans_for, 0
            )
            broken = state.facts.broken_units.get(key, due)
            state.set_fact("broken_units", key, replace(broken, needs_cleanup=True))


def check_broken(state: State) -> None:
    """Run the cleanup, and then the health check, of each quarantined unit whose pause is over."""
    for key, broken in state.facts.broken_units.items():
        if not (found := find_unit(state.lab, key)):
            state.set_fact("broken_units", key, None)
            continue
        resource, unit = found
        if not state.unit_checks.get(key, Deadline(0)).passed(state.now) or state.closing:
            continue
        usage = state.usage()
        taken = key in usage.held or usage.held[resource.name] >= resource.capacity
        if taken or usage.with_a_person(key) or usage.with_a_person(resource.name):
            continue
        kind: Kind = "unit cleanup" if broken.needs_cleanup and resource.cleanup else "unit health"
        if kind == "unit health" and not resource.health:
            take_back(state, key)
        elif machine := _machine_for(state, resource.machines, broken, usage):
            fields = _fields(state, {resource.name: 1}, {resource.name: (unit,)})
            timeout = state.lab.settings.hook_timeout
            state.begin(
                kind,
                machine,
                {resource.name: 1},
                cleans_for=broken.campaign,
                leased=True,
                timeout=timeout,
                **fields,
            )


def on_check_ended(state: State, attempt: Attempt, result: AttemptResult) -> None:
    """A hook that has failed again was noted by `on_hooks_failed`."""
    state.ports.outputs.discard(attempt)
    for key in attempt.unit_keys(attempt.units):
        if not (broken := state.facts.broken_units.get(key)) or result.broken_units:
            continue
        if result.outcome != "passed":
            state.unit_checks[key] = Deadline(state.now + state.lab.settings.probe_interval)
        elif attempt.kind == "unit cleanup":
            state.set_fact("broken_units", key, replace(broken, needs_cleanup=False))
        else:
            take_back(state, key)


def take_back(state: State, key: str) -> None:
    """End the unit's quarantine, if it has one."""
    if broken := state.facts.broken_units.get(key):
        state.set_fact("broken_units", key, None)
        state.unit_checks.pop(key, None)
        if broken.failures:
            state.note("info", f"{key} is out of quarantine")
        checks.on_checked(state, key, "")


def _fields(
    state: State, wanted: Mapping[str, int], units: Mapping[str, tuple[str, ...]]
) -> dict[str, Any]:
    resources = [state.lab.resources[name] for name in wanted]
    definitions = {
        each.name: replace(
            each, units={u: each.units[u] for u in units.get(each.name, ()) if u in each.units}
        )
        for each in resources
        if each.units or each.health or each.cleanup
    }
    kept = tuple(each.name for each in resources if each.on_lost == "hold")
    return {"units": units, "definitions": definitions, "kept": kept}


def _machine_for(
    state: State, wired: tuple[str, ...], broken: BrokenUnit, usage: Usage
) -> str | None:
    """The one on which it broke has the hooks' files, but may be at fault: some tries take any."""
    names = [n for n in wired or state.lab.machines if n in state.lab.machines]
    able = [name for name in names if state.machines[name].in_service(usage)]
    if broken.machine in able and broken.failures % 3 != 2:
        able = [broken.machine]
    ready = (
        n
        for n in able
        if state.machines[n].can_start(usage) and state.machines[n].health is Health.GOOD
    )
    return min(ready, key=lambda name: name == broken.machine, default=None)
