"""The baselines that have no plan: a queue with locks, in one of four orders."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from dispatcher.policy.placement import Placement, place, roles, width
from dispatcher.simulation.engine import SimulatedPolicy
from scheduler.eligibility import narrow
from scheduler.problem import Problem, Test

ORDERS: Mapping[str, Callable[[Test], tuple[float, ...]]] = {
    "file-order": lambda test: (),
    "longest-first": lambda test: (-test.duration,),
    "most-resources": lambda test: (-len(test.resources), -test.duration),
    "widest-first": lambda test: (-width(test), -test.duration),
}


@dataclass(frozen=True, slots=True)
class _Booking:
    """What the first blocked test will take when it is expected to start."""

    start: float
    machines: Sequence[str]
    spare_units: dict[str, int]
    """For each of its resources, the units that it will leave free."""


class QueuePolicy(SimulatedPolicy):
    """Starts whatever can start, in a fixed order, on the machines that pinned tests want least.

    `widest-first` backfills: no test may start that is expected to delay the first blocked one.
    """

    def __init__(self, problem: Problem, order: str) -> None:
        tests = sorted(narrow(problem)[0].tests, key=ORDERS[order])
        self._waiting = {test.name: test for test in tests}
        self._backfills = order == "widest-first"
        self._running: dict[str, tuple[float, Test, Placement]] = {}
        self._finished: set[str] = set()
        self._wanted: dict[str, float] = defaultdict(float)
        for test in problem.tests:
            for role in roles(test).values():
                for machine in role.machines:
                    self._wanted[machine] += role.count / len(role.machines)

    def starts(
        self, now: float, idle: Mapping[str, None], free: Mapping[str, int]
    ) -> list[tuple[str, Placement]]:
        """One pass over the queue."""
        machines, left = sorted(idle, key=self._wanted.__getitem__), dict(free)
        starts, booking = [], None
        for test in self._waiting.values():
            if not machines:
                break
            if not self._finished.issuperset(test.after):
                continue
            choice, units = machines, left
            if booking and now + test.duration > booking.start:
                choice = [name for name in machines if name not in booking.machines]
                units = left | {n: min(left[n], spare) for n, spare in booking.spare_units.items()}
            fits = all(needed <= units[name] for name, needed in test.resources.items())
            if placement := place(test, choice) if fits else None:
                starts.append((test.name, placement))
                self._start(test, placement, now)
                machines = [name for name in machines if name not in placement.machines]
                for name, needed in test.resources.items():
                    left[name] -= needed
                    if booking and units is not left and name in booking.spare_units:
                        booking.spare_units[name] -= needed
            elif self._backfills and not booking:
                booking = self._book(test, now, machines, left)
        for name, _ in starts:
            del self._waiting[name]
        return starts

    def finished(self, test: str, now: float) -> None:
        """Free its successors."""
        self._finished.add(test)
        del self._running[test]

    def wake_at(self, now: float) -> float:
        """A queue waits for no clock."""
        return math.inf

    def _start(self, test: Test, placement: Placement, now: float) -> None:
        self._running[test.name] = (now + test.duration, test, placement)
        if test.group is not None and test.machines != (placement.machine,):
            for other in self._waiting.values():
                if other.group == test.group:
                    self._waiting[other.name] = replace(other, machines=(placement.machine,))
                    self._wanted[placement.machine] += 1

    def _book(
        self, test: Test, now: float, idle: Sequence[str], free: Mapping[str, int]
    ) -> _Booking | None:
        """Let running tests end as expected until this one fits. It takes the last machines."""
        machines = list(idle)
        spare = {name: free[name] - units for name, units in test.resources.items()}
        for end, other, held in sorted(self._running.values(), key=lambda running: running[0]):
            machines[:0] = held.machines
            for name in spare:
                spare[name] += other.resources.get(name, 0)
            if min(spare.values(), default=0) >= 0 and (placement := place(test, machines)):
                return _Booking(max(now, end), placement.machines, spare)
        return None
