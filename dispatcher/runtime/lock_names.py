"""Finds the machine, resource or unit that an operator names, however its accents are stored."""

from dispatcher.coordinator.state import State
from dispatcher.inputs.accents import Spellings
from dispatcher.model.lab import unit_key


def declared_name(state: State, typed: str) -> str:
    """Also of what has left the lab file, but is still held or reserved."""
    if typed.isascii():
        return typed
    lab = state.lab
    units = [unit_key(each.name, unit) for each in lab.resources.values() for unit in each.units]
    held = [name for attempt in state.open() for name in attempt.data.locks]
    known = Spellings([*held, *state.facts.reservations, *units, *lab.resources, *lab.machines])
    if (name := known.of(typed)) in known.declared:
        return name
    pool, _, number = typed.rpartition("/")
    return unit_key(known.of(pool), number) if pool else typed
