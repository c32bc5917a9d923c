"""Works out each test's possible main machines, from its own list, its wiring and its group."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from scheduler.matching import MAIN, fill_roles, why_unfilled
from scheduler.problem import Problem, Role, Test
from scheduler.wording import listed


def narrow(problem: Problem) -> tuple[Problem, list[str]]:
    """The same problem with wiring and groups written into `machines`, and what can run nowhere.

    The problem must be well formed. The result is of use only if the list is empty.
    """
    lab = [machine.name for machine in problem.machines]
    present = set(lab)
    capacity = {resource.name: resource.capacity for resource in problem.resources}
    wiring = {each.name: each.machines for each in problem.resources if each.machines}
    unfilled: dict[tuple[object, ...], str | None] = {}
    tests, obstacles = [], []
    for test in problem.tests:
        reasons = []
        if test.machines and present.isdisjoint(test.machines):
            reasons.append(f"none of its machines ({', '.join(test.machines)}) is available")
        elif not lab:
            reasons.append("there is no machine")
        elif wiring and (wired := [name for name in test.resources if name in wiring]):
            common = present.intersection(test.machines or lab, *map(wiring.__getitem__, wired))
            test = replace(test, machines=tuple(name for name in lab if name in common))
            if not common:
                names = listed([f'"{name}"' for name in wired])
                reasons.append(f"none of its machines is wired to {names}")
        if test.peers and not reasons:
            roles = {MAIN: Role(test.machines), **test.peers}
            key = tuple((name, tuple(role.machines), role.count) for name, role in roles.items())
            if key not in unfilled:
                unfilled[key] = why_unfilled(roles, lab)
            reasons += filter(None, [unfilled[key]])
        for name, units in test.resources.items():
            if name not in capacity:
                reasons.append(f'there is no resource "{name}"')
            elif units > capacity[name]:
                reasons.append(f'it needs {units} of "{name}", whose capacity is {capacity[name]}')
        obstacles += [f'test "{test.name}" can run nowhere: {reason}' for reason in reasons]
        tests.append(test)
    obstacles = obstacles or _narrow_groups(tests, lab)
    return replace(problem, tests=tuple(tests)), obstacles


def _narrow_groups(tests: list[Test], lab: Sequence[str]) -> list[str]:
    """Leave each group's tests the machines that suit them all. Gives the groups with none."""
    groups = defaultdict(list)
    for number, test in enumerate(tests):
        if test.group is not None:
            groups[test.group].append(number)
    obstacles = []
    for group, numbers in groups.items():
        common, limiting = set(lab), []
        for number in numbers:
            test = tests[number]
            left = common.intersection(test.machines or lab) - _needed_as_peers(test.peers, lab)
            if left != common:
                common = left
                limiting.append(f'"{test.name}"')
        if not common:
            obstacles.append(
                f'group "{group}" can run nowhere: no one machine can run {listed(limiting)}'
            )
        machines = tuple(name for name in lab if name in common) if limiting else ()
        for number in numbers:
            tests[number] = replace(tests[number], machines=machines)
    return obstacles


def _needed_as_peers(peers: Mapping[str, Role], lab: Sequence[str]) -> set[str]:
    """The machines that the roles can't do without, so that none of them can be the main one."""
    filled = fill_roles(peers, lab) if peers else None
    used = [name for names in (filled or {}).values() for name in names]
    return {name for name in used if fill_roles(peers, [m for m in lab if m != name]) is None}
