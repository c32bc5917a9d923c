"""Checks a plan against its problem, in seconds and by name. It shares no code with the solvers."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from scheduler.plan import Plan, Slot
from scheduler.problem import Problem, Resource

NOISE = 1e-12
"""The relative error that adding floats may leave in a time."""


def check(problem: Problem, plan: Plan) -> list[str]:
    """Every rule that the plan breaks, in words. An empty list means that it is safe to follow.

    A plan that says `infeasible` or `unknown` places no test, so it does not pass.
    """
    broken = list(_coverage(problem, plan))
    if broken:
        return broken
    slots = {slot.name: slot for slot in plan.tests}
    broken += _tests(problem, slots)
    broken += _peers(problem, slots)
    broken += _main_machines(problem, slots)
    broken += _machines(problem, plan)
    users = defaultdict(list)
    for test in problem.tests:
        for name, units in test.resources.items():
            users[name].append((slots[test.name], units))
    resources = {resource.name: resource for resource in problem.resources}
    for name, uses in users.items():
        broken += _resource(resources.get(name, Resource(name, capacity=0)), uses)
    broken += _summary(plan)
    return broken


def _earlier(first: float, second: float) -> bool:
    return first < second and not math.isclose(first, second, rel_tol=NOISE)


def _coverage(problem: Problem, plan: Plan) -> Iterator[str]:
    counts = Counter(slot.name for slot in plan.tests)
    for test in problem.tests:
        if (count := counts.pop(test.name, 0)) != 1:
            yield f'test "{test.name}" is planned {count} times, not once'
    for name in counts:
        yield f'test "{name}" is planned, but is not in the problem'
    for slot in plan.tests:
        if not (math.isfinite(slot.start) and math.isfinite(slot.end)):
            yield f'test "{slot.name}" is planned from {slot.start} to {slot.end}'


def _tests(problem: Problem, slots: Mapping[str, Slot]) -> Iterator[str]:
    for test in problem.tests:
        slot, who = slots[test.name], f'test "{test.name}"'
        if not math.isclose(slot.start + test.duration, slot.end, rel_tol=NOISE):
            yield f"{who} lasts {test.duration} s, but is planned from {slot.start} to {slot.end}"
        if _earlier(slot.start, earliest := max(0, test.not_before)):
            yield f"{who} starts at {slot.start}, but may not start before {earliest}"
        if test.machines and slot.machine not in test.machines:
            yield f'{who} cannot run on "{slot.machine}"'
        for name in test.after:
            if name not in slots or _earlier(slot.start, slots[name].end):
                yield f'{who} starts before "{name}" has ended'


def _held(slot: Slot) -> list[str]:
    return [slot.machine, *(name for names in slot.peers.values() for name in names)]


def _peers(problem: Problem, slots: Mapping[str, Slot]) -> Iterator[str]:
    for test in problem.tests:
        slot, who = slots[test.name], f'test "{test.name}"'
        for name in slot.peers:
            if name not in test.peers:
                yield f'{who} has no role "{name}"'
        for name, role in test.peers.items():
            given = slot.peers.get(name, ())
            if len(given) != role.count:
                yield f'{who} needs {role.count} in the role "{name}", but has {len(given)}'
            for machine in given:
                if role.machines and machine not in role.machines:
                    yield f'{who} cannot have "{machine}" in the role "{name}"'
        for machine, count in Counter(_held(slot)).items():
            if count > 1:
                yield f'{who} holds "{machine}" {count} times'


def _main_machines(problem: Problem, slots: Mapping[str, Slot]) -> Iterator[str]:
    wiring = {resource.name: resource.machines for resource in problem.resources}
    first_of_group: dict[str, Slot] = {}
    for test in problem.tests:
        slot = slots[test.name]
        for name in test.resources:
            if wiring.get(name) and slot.machine not in wiring[name]:
                yield f'test "{test.name}" runs on "{slot.machine}", which is not wired to "{name}"'
        if test.group is not None:
            first = first_of_group.setdefault(test.group, slot)
            if first.machine != slot.machine:
                yield f'group "{test.group}" is on both "{first.machine}" and "{slot.machine}"'


def _machines(problem: Problem, plan: Plan) -> Iterator[str]:
    busy_until = {machine.name: machine.busy_until for machine in problem.machines}
    queues = defaultdict(list)
    for slot in sorted(plan.tests, key=lambda slot: (slot.start, slot.end)):
        for name in dict.fromkeys(_held(slot)):
            queues[name].append(slot)
    for name, queue in queues.items():
        if name not in busy_until:
            yield f'test "{queue[0].name}" is planned on "{name}", which is not in the problem'
        elif _earlier(queue[0].start, busy_until[name]):
            yield f'test "{queue[0].name}" starts while "{name}" is busy, until {busy_until[name]}'
        for first, second in pairwise(queue):
            if _earlier(second.start, first.end):
                yield f'tests "{first.name}" and "{second.name}" overlap on "{name}"'


def _resource(resource: Resource, uses: list[tuple[Slot, int]]) -> Iterator[str]:
    holders = [(until, 1) for until in resource.busy_until]
    for slot, units in sorted(uses, key=lambda use: (use[0].start, use[0].end)):
        holders = [holder for holder in holders if _earlier(slot.start, holder[0])]
        holders.append((slot.end, units))
        if (taken := sum(count for _, count in holders)) > resource.capacity:
            yield (
                f'test "{slot.name}" brings the use of "{resource.name}" to {taken} at'
                f" {slot.start}, but its capacity is {resource.capacity}"
            )


def _summary(plan: Plan) -> Iterator[str]:
    last = max((slot.end for slot in plan.tests), default=0)
    if not math.isclose(plan.makespan, last, rel_tol=NOISE):
        yield f"the makespan is {last}, not {plan.makespan}"
    if not plan.lower_bound <= plan.makespan:
        yield f"the lower bound {plan.lower_bound} exceeds the makespan {plan.makespan}"
    expected = "optimal" if plan.lower_bound == plan.makespan else "feasible"
    if plan.status != expected:
        yield f"the status is {plan.status}, but makespan and lower bound make it {expected}"
