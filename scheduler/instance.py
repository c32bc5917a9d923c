"""A problem as the solvers see it: numbers for names, and ticks for seconds."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from scheduler.bits import members
from scheduler.problem import Machine, Problem
from scheduler.scale import Scale, choose_scale

Peers = Mapping[int, Sequence[int]]
"""For each test that has peers, their machines."""


@dataclass(frozen=True, slots=True)
class Instance:
    """Each list is indexed by test, unless its name or docstring says otherwise."""

    problem: Problem
    scale: Scale
    duration: list[int]
    """At least 1."""
    work: list[int]
    """What bounds may count: the duration, without the tick given to an instant test."""
    eligible: list[int]
    """The set of machines that can be its main one."""
    peers: dict[int, tuple[int, ...]]
    """For each test that has peers, and each machine that it holds as one, the set to take from."""
    group: dict[int, tuple[int, ...]]
    """For each test that must have the same main machine as others, all of those tests."""
    demands: list[tuple[tuple[int, int], ...]]
    """Pairs of resource and units."""
    mutexes: list[int]
    """The resources, then machines, that it must have. Tests with one in common never overlap."""
    predecessors: list[tuple[int, ...]]
    successors: list[list[int]]
    topological: list[int]
    head: list[int]
    """Its earliest start."""
    tail: list[int]
    """The least time from its end to the end of the plan, because of the tests after it."""
    tied: list[int]
    """The tests whose time matters: they have resources, peers, an order or a wait of their own."""
    loose: list[int]
    """The other tests, which need only room on a machine."""
    machine_names: list[str]
    """Those least wanted by restricted tests come first, so the lowest free one is the best."""
    machine_free: list[int]
    resource_names: list[str]
    """The problem's resources, then one of capacity 1 for each group, whose tests never overlap."""
    capacity: list[int]
    """By resource."""
    held: list[list[int]]
    """By resource: when each unit that is taken at time 0 comes free, earliest first."""

    @property
    def all_machines(self) -> int:
        """The set of every machine."""
        return (1 << len(self.machine_names)) - 1

    @property
    def coupled(self) -> bool:
        """Whether peers or groups make one choice of a machine depend on another."""
        return bool(self.peers or self.group)

    def choices(self, test: int) -> tuple[int, ...]:
        """For each machine that the test holds, main first, the set to take it from."""
        return (self.eligible[test], *self.peers.get(test, ()))


@dataclass(frozen=True, slots=True)
class Schedule:
    """A start and a main machine for each test. The lists are never changed."""

    start: list[int]
    machine: list[int]
    makespan: int
    peers: Peers = field(default_factory=dict)
    """The machines taken from the sets in `Instance.peers`."""

    def machines(self, test: int) -> tuple[int, ...]:
        """All that the test holds, main first."""
        return (self.machine[test], *self.peers.get(test, ()))

    def order(self) -> list[int]:
        """The tests by start."""
        return sorted(range(len(self.start)), key=self.start.__getitem__)


def compile_problem(problem: Problem) -> Instance:
    """The problem must come from `eligibility.narrow`, with no obstacle."""
    tests, resources = problem.tests, problem.resources
    waits = [test.not_before for test in tests] + [each.busy_until for each in problem.machines]
    waits += [time for resource in resources for time in resource.busy_until]
    scale = choose_scale([test.duration for test in tests], waits)
    work = [scale.ticks(test.duration) for test in tests]

    machines = _least_wanted_first(problem)
    machine_free = [scale.ticks(machine.busy_until) for machine in machines]
    eligible, peers = _machine_sets(problem, machines)
    first_free = {
        choice: min(machine_free[m] for m in members(choice)) if any(machine_free) else 0
        for choice in set(eligible)
    }

    number = {resource.name: r for r, resource in enumerate(resources)}
    demands = [tuple((number[r], units) for r, units in test.resources.items()) for test in tests]
    capacity = [resource.capacity for resource in resources]
    held = [
        sorted(sorted((scale.ticks(t) for t in r.busy_until if t > 0), reverse=True)[: r.capacity])
        for r in resources
    ]
    resource_names = [resource.name for resource in resources]
    groups = _groups(problem)
    for name, together in groups.items():
        for each in together:
            demands[each] += ((len(capacity), 1),)
        resource_names.append(f"group {name}")
        capacity.append(1)
        held.append([])

    head, mutexes, own_wait = [], [], []
    for test, choice, needs in zip(tests, eligible, demands, strict=True):
        earliest = max(first_free[choice], scale.ticks(test.not_before))
        own_wait.append(earliest > first_free[choice])
        mutex = choice << len(capacity) if choice.bit_count() == 1 else 0
        for r, units in needs:
            if (missing := units - capacity[r] + len(held[r])) > 0:
                earliest = max(earliest, held[r][missing - 1])
            if 2 * units > capacity[r]:
                mutex |= 1 << r
        head.append(earliest)
        mutexes.append(mutex)
    for each, sets in peers.items():
        for choice, count in confined((eligible[each], *sets)):
            if any(machine_free):
                times = sorted(machine_free[m] for m in members(choice))
                head[each] = max(head[each], times[count - 1])
            if count == choice.bit_count():
                mutexes[each] |= choice << len(capacity)

    predecessors, successors, topological = _order(problem)
    tail = [0] * len(tests)
    for test_number in topological:
        for later in successors[test_number]:
            head[later] = max(head[later], head[test_number] + work[test_number])
    for test_number in reversed(topological):
        for earlier in predecessors[test_number]:
            tail[earlier] = max(tail[earlier], tail[test_number] + work[test_number])
    ties = zip(demands, predecessors, successors, own_wait, strict=True)
    is_tied = [t in peers or any(reasons) for t, reasons in enumerate(ties)]

    return Instance(
        problem=problem,
        scale=scale,
        duration=[ticks or 1 for ticks in work],
        work=work,
        eligible=eligible,
        peers=peers,
        group={test: together for together in groups.values() for test in together},
        demands=demands,
        mutexes=mutexes,
        predecessors=predecessors,
        successors=successors,
        topological=topological,
        head=head,
        tail=tail,
        tied=[t for t, tied in enumerate(is_tied) if tied],
        loose=[t for t, tied in enumerate(is_tied) if not tied],
        machine_names=[machine.name for machine in machines],
        machine_free=machine_free,
        resource_names=resource_names,
        capacity=capacity,
        held=held,
    )


def confined(choices: Sequence[int]) -> list[tuple[int, int]]:
    """Each of a test's sets of machines, and their union, with how many it must take from there."""
    union = 0
    for choice in choices:
        union |= choice
    sets = dict.fromkeys((union, *choices))
    return [(within, sum(not choice & ~within for choice in choices)) for within in sets]


def _groups(problem: Problem) -> dict[str, tuple[int, ...]]:
    groups = defaultdict(list)
    for number, test in enumerate(problem.tests):
        if test.group is not None:
            groups[test.group].append(number)
    return {name: tuple(tests) for name, tests in groups.items() if len(tests) > 1}


def _least_wanted_first(problem: Problem) -> list[Machine]:
    load: dict[tuple[str, ...], float] = {}
    for test in problem.tests:
        names = tuple(test.machines)
        load[names] = load.get(names, 0) + test.duration
        for role in test.peers.values():
            names = tuple(role.machines)
            load[names] = load.get(names, 0) + test.duration * role.count
    wanted = dict.fromkeys((machine.name for machine in problem.machines), 0.0)
    for names, seconds in load.items():
        share = seconds / len(names) if names else 0
        for name in names:
            if name in wanted:
                wanted[name] += share
    return sorted(problem.machines, key=lambda machine: wanted[machine.name])


def _machine_sets(
    problem: Problem, machines: Sequence[Machine]
) -> tuple[list[int], dict[int, tuple[int, ...]]]:
    bit = {machine.name: 1 << m for m, machine in enumerate(machines)}

    @cache
    def bits(names: tuple[str, ...]) -> int:
        return sum(map(bit.__getitem__, bit.keys() & (names or bit)))

    peers = {
        t: tuple(
            bits(tuple(role.machines)) for role in test.peers.values() for _ in range(role.count)
        )
        for t, test in enumerate(problem.tests)
        if test.peers
    }
    return [bits(tuple(test.machines)) for test in problem.tests], peers


def _order(problem: Problem) -> tuple[list[tuple[int, ...]], list[list[int]], list[int]]:
    number = {test.name: t for t, test in enumerate(problem.tests)}
    predecessors = [
        tuple(sorted({number[name] for name in test.after})) if test.after else ()
        for test in problem.tests
    ]
    successors: list[list[int]] = [[] for _ in predecessors]
    waiting: Counter[int] = Counter()
    for test, earlier in enumerate(predecessors):
        for each in earlier:
            successors[each].append(test)
            waiting[test] += 1
    topological = [test for test, earlier in enumerate(predecessors) if not earlier]
    for test in topological:
        for later in successors[test]:
            waiting[later] -= 1
            if not waiting[later]:
                topological.append(later)
    return predecessors, successors, topological
