"""A lab that differs from the real one: more machines, fewer machines, other capacities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

from dispatcher.inputs.limits import MAX_UNITS
from dispatcher.model.errors import InputError
from dispatcher.model.spelling import Names
from dispatcher.model.text import counted, quoted
from scheduler.problem import Machine, Problem, Role, Test


@dataclass(frozen=True, slots=True)
class WhatIf:
    """The changes, as typed on the command line."""

    add_machines: int = 0
    like: str | None = None
    """The new machines are clones of this one: its roles and wiring too. Else they have no tag."""
    without: Sequence[str] = ()
    capacities: Sequence[str] = ()
    """Each is `NAME=N`."""

    def words(self) -> str:
        """The changes in a phrase; empty if there are none."""
        parts = [f"without {name}" for name in self.without]
        if self.add_machines:
            added = f"with {counted(self.add_machines, 'more machine')}"
            parts.insert(0, added if self.like is None else f"{added} like {self.like}")
        return ", ".join([*parts, *(f"with {change}" for change in self.capacities)])


def changed(problem: Problem, what_if: WhatIf) -> Problem:
    """The same tests in the changed lab."""
    if faults := list(_faults(problem, what_if)):
        raise InputError(*faults)
    taken = {machine.name for machine in problem.machines}
    fresh = (name for number in count(1) if (name := f"added-{number}") not in taken)
    added = tuple(islice(fresh, what_if.add_machines))
    units = {name: int(value) for name, value in map(_split, what_if.capacities)}

    def with_clones(machines: tuple[str, ...]) -> tuple[str, ...]:
        return machines + added if what_if.like in machines else machines

    def changed_test(test: Test) -> Test:
        peers = {name: Role(with_clones(r.machines), r.count) for name, r in test.peers.items()}
        return replace(test, machines=with_clones(test.machines), peers=peers)

    return Problem(
        tuple(map(changed_test, problem.tests)),
        (
            *(machine for machine in problem.machines if machine.name not in what_if.without),
            *map(Machine, added),
        ),
        tuple(
            replace(
                resource,
                capacity=units.get(resource.name, resource.capacity),
                machines=with_clones(resource.machines),
            )
            for resource in problem.resources
        ),
    )


def _split(change: str) -> tuple[str, str]:
    name, _, value = change.rpartition("=")
    return name, value.strip()


def _faults(problem: Problem, what_if: WhatIf) -> Iterator[str]:
    machines = [machine.name for machine in problem.machines]
    resources = [resource.name for resource in problem.resources]
    for name in what_if.without:
        yield from _unknown("--without", "machine", name, machines)
    if what_if.like is not None:
        yield from _unknown("--like", "machine", what_if.like, machines)
        if not what_if.add_machines:
            yield "--like: it describes new machines; give --add-machines N too"
    for change in what_if.capacities:
        name, value = _split(change)
        if name and value.isdecimal() and 1 <= float(value) <= MAX_UNITS:
            yield from _unknown("--capacity", "resource", name, resources)
        else:
            yield f"--capacity: {quoted(change)} is not NAME=N, with N from 1 to {MAX_UNITS:,}"


def _unknown(option: str, kind: str, name: str, known: Sequence[str]) -> Iterator[str]:
    if name not in known:
        hint = Names(known).hint(name, "the lab has")
        yield f"{option}: there is no {kind} {quoted(name)}; {hint}"
