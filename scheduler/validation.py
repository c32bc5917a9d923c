"""Finds what is wrong with a problem: faults in its form, and tests that can run nowhere."""

from collections import Counter
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from scheduler.eligibility import narrow
from scheduler.matching import MAIN
from scheduler.problem import Problem, Role, Test

LONGEST_TIME = 1e12
"""Seconds. Far beyond any campaign, and it keeps every sum finite."""


class ProblemError(ValueError):
    """A malformed problem or option. The text has one fault a line."""


def validate(problem: Problem) -> None:
    """Raise `ProblemError` with every fault at once."""
    faults = [
        *_repeated_names(problem),
        *_lab_faults(problem),
        *_test_faults(problem),
        *_order_faults(problem),
    ]
    if faults:
        raise ProblemError("\n".join(faults))


def obstacles(problem: Problem) -> list[str]:
    """One line for each reason why a test or group of a well-formed problem can run nowhere."""
    return narrow(problem)[1]


def _is_time(value: object) -> bool:
    return isinstance(value, (int, float)) and abs(value) <= LONGEST_TIME


def _is_names(value: object) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(name, str) for name in value)


def _repeated_names(problem: Problem) -> Iterator[str]:
    for kind, names in (
        ("test", [test.name for test in problem.tests]),
        ("machine", [machine.name for machine in problem.machines]),
        ("resource", [resource.name for resource in problem.resources]),
    ):
        for name, count in Counter(names).items():
            if count > 1:
                yield f'{count} {kind}s are named "{name}"; give each its own name'


def _lab_faults(problem: Problem) -> Iterator[str]:
    for machine in problem.machines:
        if not _is_time(machine.busy_until):
            yield f'machine "{machine.name}": busy_until is {machine.busy_until!r}; give seconds'
    for resource in problem.resources:
        where, busy = f'resource "{resource.name}"', resource.busy_until
        if not isinstance(resource.capacity, int) or resource.capacity < 0:
            yield f"{where}: capacity is {resource.capacity!r}; give a whole number, 0 or more"
        if not isinstance(busy, tuple | list) or not all(map(_is_time, busy)):
            yield f"{where}: busy_until is {busy!r}; give a tuple of seconds, one for each unit"
        if not _is_names(resource.machines):
            yield f"{where}: machines is {resource.machines!r}; give a tuple of names"


def _test_faults(problem: Problem) -> Iterator[str]:
    for test in problem.tests:
        where = f'test "{test.name}"'
        if not _is_time(test.duration) or test.duration < 0:
            yield f"{where}: duration is {test.duration!r}; give 0 to {LONGEST_TIME:g} seconds"
        if not _is_time(test.not_before):
            yield f"{where}: not_before is {test.not_before!r}; give seconds"
        if not isinstance(test.priority, int):
            yield f"{where}: priority is {test.priority!r}; give a whole number"
        for field, names in (("machines", test.machines), ("after", test.after)):
            if isinstance(names, str):
                yield f"{where}: {field} is the string {names!r}; give a tuple of names"
        if test.group is not None and not isinstance(test.group, str):
            yield f"{where}: group is {test.group!r}; give a name, or None"
        if test.peers != {}:
            yield from _peer_faults(test, where)
        if not hasattr(test.resources, "items"):
            yield f"{where}: resources is {test.resources!r}; give a mapping of names to units"
            continue
        for name, units in test.resources.items():
            if not isinstance(units, int) or units < 1:
                yield f'{where}: takes {units!r} of "{name}"; give a whole number, 1 or more'


def _peer_faults(test: Test, where: str) -> Iterator[str]:
    if not hasattr(test.peers, "items"):
        yield f"{where}: peers is {test.peers!r}; give a mapping of names to roles"
        return
    for name, role in test.peers.items():
        if name == MAIN:
            yield f'{where}: the role "{MAIN}" is its own machine; give the peer another name'
        if not isinstance(role, Role):
            yield f'{where}: role "{name}" is {role!r}; give a Role'
            continue
        if not isinstance(role.count, int) or role.count < 1:
            yield f'{where}: role "{name}" has count {role.count!r}; give a whole number, 1 or more'
        if not _is_names(role.machines):
            yield f'{where}: role "{name}" has machines {role.machines!r}; give a tuple of names'


def _order_faults(problem: Problem) -> Iterator[str]:
    names = {test.name for test in problem.tests}
    after = {t.name: t.after for t in problem.tests if t.after and not isinstance(t.after, str)}
    for name, earlier in after.items():
        for unknown in (each for each in earlier if each not in names):
            yield f'test "{name}" comes after "{unknown}", but no test has that name'
    try:
        TopologicalSorter(after).prepare()
    except CycleError as error:
        yield f"`after` forms a cycle: {' -> '.join(reversed(error.args[1]))}; remove one link"
