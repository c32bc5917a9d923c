"""Machines in CP-SAT for tests with peers or groups: each class is one cumulative resource."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence

from ortools.sat.python.cp_model import CpModel, IntervalVar, LinearExprT

from scheduler.construct.placing import justify
from scheduler.cpsat.model import Starts
from scheduler.cpsat.solution_stream import Values
from scheduler.instance import Instance, Schedule
from scheduler.machine_classes import MachineClasses

Counts = dict[int, LinearExprT]
"""For each class, how many machines are taken from it."""


def add_classes(
    model: CpModel, instance: Instance, start: Starts, movable: Collection[int], old: Schedule
) -> Callable[[Values], Schedule]:
    """The tests in `start` share the machines, and `movable` ones may change theirs.

    `old` is the hint. Gives a function that reads a solution, and removes every wait from it.
    """
    classes = MachineClasses(instance)
    uses: dict[int, list[tuple[IntervalVar, LinearExprT]]] = defaultdict(list)
    for machine, free in enumerate(instance.machine_free):
        if free:
            uses[classes.class_of[machine]].append(
                (model.new_fixed_size_interval_var(0, free, ""), 1)
            )
    main_of_group: dict[int, Counts] = {}
    chosen: dict[int, list[tuple[list[int], Counts]]] = {}
    for test in start:
        choices, held = instance.choices(test), old.machines(test)
        group = instance.group.get(test, ())
        chosen[test] = []
        for places in _alike_places(choices, main_apart=bool(group)):
            hint = Counter(classes.class_of[held[place]] for place in places)
            with_main = group if places[0] == 0 else ()
            if with_main and group[0] in main_of_group:
                counts = main_of_group[group[0]]
            elif all(each in movable for each in with_main or (test,)):
                counts = _add_counts(model, classes, choices[places[0]], hint)
            else:
                counts = dict(hint)
            if with_main:
                main_of_group[group[0]] = counts
            chosen[test].append((places, counts))
        span = model.new_fixed_size_interval_var(start[test], instance.duration[test], "")
        for _, counts in chosen[test]:
            for number, count in counts.items():
                uses[number].append((span, count))
    for number, spans in uses.items():
        size = len(classes.classes[number])
        model.add_cumulative([span for span, _ in spans], [count for _, count in spans], size)

    def read(value: Values) -> Schedule:
        held = {test: list(old.machines(test)) for test in range(len(old.start))}
        for test, parts in chosen.items():
            for places, counts in parts:
                taken = (c for c, count in counts.items() for _ in range(value(count)))
                for place, number in zip(places, taken, strict=True):
                    held[test][place] = classes.classes[number][0]
        found = classes.schedule([value(start.get(t, old.start[t])) for t in held], held)
        return justify(instance, found.order(), found.machine, found.peers)

    return read


def _alike_places(choices: Sequence[int], *, main_apart: bool) -> list[list[int]]:
    """The places in `choices` that have the same set, and so can swap their machines."""
    places = defaultdict(list)
    for place, choice in enumerate(choices):
        places[0 if main_apart and not place else choice].append(place)
    return list(places.values())


def _add_counts(model: CpModel, classes: MachineClasses, choice: int, hint: Counter[int]) -> Counts:
    """As many machines as `hint` has, from the classes within `choice`."""
    counts: Counts = {}
    for number, alike in enumerate(classes.classes):
        if choice >> alike[0] & 1:
            counts[number] = count = model.new_int_var(0, min(hint.total(), len(alike)), "")
            model.add_hint(count, hint[number])
    model.add(sum(counts.values()) == hint.total())
    return counts
