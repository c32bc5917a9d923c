"""Machines that no test can tell apart, which can be counted while planning and named later."""

from collections.abc import Mapping, Sequence
from itertools import groupby

from scheduler.instance import Instance, Schedule


class MachineClasses:
    """A class is a range of machine numbers. A machine that a group may use is a class by itself.

    If no class ever has more tests than free machines, `schedule` finds each test its machines.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        sets = {*instance.eligible, *(each for sets in instance.peers.values() for each in sets)}
        for_groups = 0
        for test in instance.group:
            for_groups |= instance.eligible[test]

        def kind(machine: int) -> object:
            return machine if for_groups >> machine & 1 else [s >> machine & 1 for s in sets]

        machines = range(len(instance.machine_free))
        self.classes = [list(alike) for _, alike in groupby(machines, kind)]
        self.class_of = [number for number, alike in enumerate(self.classes) for _ in alike]

    def schedule(self, start: Sequence[int], held: Mapping[int, Sequence[int]]) -> Schedule:
        """`held` has every test's machines, main first, of which only the classes count."""
        instance = self._instance
        free, machine, peers = list(instance.machine_free), [0] * len(start), {}
        for test in sorted(held, key=start.__getitem__):
            chosen = []
            for each in held[test]:
                chosen.append(min(self.classes[self.class_of[each]], key=free.__getitem__))
                free[chosen[-1]] = start[test] + instance.duration[test]
            machine[test] = chosen[0]
            if test in instance.peers:
                peers[test] = chosen[1:]
        makespan = max(map(int.__add__, start, instance.duration))
        return Schedule(list(start), machine, makespan, peers)
