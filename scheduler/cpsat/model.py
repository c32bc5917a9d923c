"""The rules of a schedule as a CP-SAT model, one function for each family."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr, LinearExprT

from scheduler.bits import members
from scheduler.instance import Instance

MOST_ROLE_SETS = 8
"""Each adds a constraint that the others imply, but that prunes sooner."""

Starts = Mapping[int, LinearExprT]
Choices = Mapping[int, Mapping[int, IntVar]]
"""For each test and machine, whether it runs there."""


def add_starts(
    model: CpModel, instance: Instance, tests: Iterable[int], earliest: int, horizon: int
) -> dict[int, IntVar]:
    """Each test lies between its head and its tail."""
    return {
        test: model.new_int_var(
            max(earliest, instance.head[test]),
            horizon - instance.duration[test] - instance.tail[test],
            "",
        )
        for test in tests
    }


def add_timing(model: CpModel, instance: Instance, start: Starts, makespan: IntVar) -> None:
    """Order, resources and the number of machines: all that holds whichever machine is chosen."""
    duration = instance.duration
    span = {t: model.new_fixed_size_interval_var(start[t], duration[t], "") for t in start}
    users = defaultdict(list)
    for test in start:
        model.add(makespan >= start[test] + duration[test])
        for later in instance.successors[test]:
            if later in start:
                model.add(start[later] >= start[test] + duration[test])
        for resource, units in instance.demands[test]:
            users[resource].append((span[test], units))
    pools = [(uses, instance.capacity[r], instance.held[r]) for r, uses in users.items()]
    machines = instance.machine_free
    pools.append(([(span[t], len(instance.choices(t))) for t in span], len(machines), machines))
    for within in _role_sets(instance):
        inside = {t: sum(not choice & ~within for choice in instance.choices(t)) for t in span}
        free = [machines[each] for each in members(within)]
        pools.append(([(span[t], n) for t, n in inside.items() if n], len(free), free))
    for uses, capacity, busy in pools:
        uses += [(model.new_fixed_size_interval_var(0, time, ""), 1) for time in busy if time]
        spans, demands = [each for each, _ in uses], [units for _, units in uses]
        if capacity == 1:
            model.add_no_overlap(spans)
        elif capacity < sum(demands):
            model.add_cumulative(spans, demands, capacity)


def _role_sets(instance: Instance) -> list[int]:
    """The sets of machines that tests with peers name most often."""
    named = Counter(choice for test in instance.peers for choice in instance.choices(test))
    del named[instance.all_machines]
    return [choice for choice, _ in named.most_common(MOST_ROLE_SETS)]


def add_choice(model: CpModel, machines: Iterable[int]) -> dict[int, IntVar]:
    """A test runs on exactly one of these."""
    choice = {machine: model.new_bool_var("") for machine in machines}
    model.add_exactly_one(choice.values())
    return choice


def add_machine(
    model: CpModel, instance: Instance, machine: int, start: Starts, choices: Choices
) -> None:
    """A machine runs one test at a time, once it is free."""
    spans = [
        model.new_optional_fixed_size_interval_var(start[t], instance.duration[t], on[machine], "")
        for t, on in choices.items()
        if machine in on
    ]
    if free := instance.machine_free[machine]:
        spans.append(model.new_fixed_size_interval_var(0, free, ""))
    model.add_no_overlap(spans)


def add_pinned(
    model: CpModel, instance: Instance, start: Starts, machine: Mapping[int, int]
) -> None:
    """As `add_machine`, for tests whose machine is settled."""
    spans = defaultdict(list)
    for test, each in machine.items():
        model.add(start[test] >= instance.machine_free[each])
        spans[each].append(
            model.new_fixed_size_interval_var(start[test], instance.duration[test], "")
        )
    for queue in spans.values():
        model.add_no_overlap(queue)


def add_loads(model: CpModel, instance: Instance, choices: Choices, makespan: IntVar) -> None:
    """A machine's tests add up to no more than the makespan, if it has any."""
    for machine, free in enumerate(instance.machine_free):
        tests = [test for test, choice in choices.items() if machine in choice]
        load = LinearExpr.weighted_sum(
            [choices[test][machine] for test in tests], [instance.duration[test] for test in tests]
        )
        least = min(makespan.proto.domain)
        model.add(load + min(free, least) <= makespan)
        if free > least:
            for test in tests:
                model.add(load + free <= makespan).only_enforce_if(choices[test][machine])


def break_symmetry(instance: Instance, machine: Sequence[int]) -> tuple[list[int], list[int]]:
    """Narrow each test's machines, and rename those of a schedule so that it still fits.

    Identical machines can be numbered in the order of their longest tests. Then the k-th longest
    test that can run on them needs only the first k.
    """
    longest_first = sorted(range(len(machine)), key=lambda test: -instance.duration[test])
    kinds = defaultdict(list)
    for each, free in enumerate(instance.machine_free):
        tests = tuple(test for test in longest_first if instance.eligible[test] >> each & 1)
        kinds[free, tests].append(each)
    eligible = list(instance.eligible)
    renamed: dict[int, int] = {}
    for (_, tests), identical in kinds.items():
        for rank, test in enumerate(tests):
            eligible[test] &= ~sum(1 << m for m in identical[rank + 1 :])
        used = dict.fromkeys(machine[test] for test in tests if machine[test] in identical)
        renamed.update(zip(used, identical, strict=False))
    return eligible, [renamed[each] for each in machine]


def add_hinted_choices(
    model: CpModel, eligible: Mapping[int, int], hint: Sequence[int]
) -> dict[int, dict[int, IntVar]]:
    """A choice for each of these tests, with a known schedule's machines as the hint."""
    choices = {test: add_choice(model, members(machines)) for test, machines in eligible.items()}
    for test, choice in choices.items():
        for machine, chosen in choice.items():
            model.add_hint(chosen, machine == hint[test])
    return choices
