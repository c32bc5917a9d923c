"""Which of a campaign's tests wait and run, and how much work each bottleneck has left."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

from dispatcher.policy.bottlenecks import Bottleneck, find_bottlenecks
from dispatcher.policy.calibration import Calibration
from dispatcher.policy.catalog import Catalog, numbers, set_of
from scheduler.bits import lowest
from scheduler.problem import Problem

ROUNDING = 1e-6
"""Times that differ by less than this share are taken as equal."""

NEW_SEARCH_SHARE = 0.7
"""Bottlenecks are sought anew when the waiting tests have shrunk to this share. The searches
shrink geometrically, so their cost for each test is constant."""

MACHINE_BOUND_SHARE = 0.9
"""No packing is perfect, so machines bind once their load is this share of `Workload.bound`."""

RESOURCE_USER_DEMAND = 10
"""A pinned test that waits for its machine may keep a resource idle too, so it counts more."""


@dataclass(frozen=True, slots=True)
class RunningTest:
    """A running test."""

    machine: str
    since: float


@dataclass(frozen=True, slots=True)
class Workload:
    """The backlog at one moment, in estimated seconds from then."""

    left: Mapping[int, float]
    """The time that each running test still needs."""
    loads: list[tuple[float, int]]
    """The time that each bottleneck needs, and its tests; the heaviest first."""
    work: float
    """Machine time still needed."""
    serial: float
    """The time left if there were any number of machines."""
    bound: float
    """A lower bound on the time left, if the estimates hold."""
    machine_bound: bool
    """Whether the machines' load binds, or nearly does."""


class Backlog:
    """Sets of tests are bits, as in `Catalog`. Only the rare search for bottlenecks walks them."""

    def __init__(self, problem: Problem) -> None:
        self.catalog = catalog = Catalog(problem)
        self.calibration = Calibration(fmean([test.duration for test in catalog.tests] or [0]))
        self.waiting = catalog.everything
        self.running: dict[int, RunningTest] = {}
        self.machines = frozenset(machine.name for machine in problem.machines)
        self.capacities = {resource.name: resource.capacity for resource in problem.resources}
        self.demand: dict[str, float] = defaultdict(float)
        """How much the waiting pinned tests (those that name machines) depend on each machine."""
        self._full_capacities = {name: self.capacities.get(name, 0) for name in catalog.users}
        self._awaited = [len(set(test.after)) for test in catalog.tests]
        self._unblocked = set_of(n for n, count in enumerate(self._awaited) if not count)
        self._passed: set[int] = set()
        self._bottlenecks: list[Bottleneck] = []
        for number in range(len(catalog.tests)):
            self._add_demand(number, 1)
        self._find_bottlenecks()

    @property
    def ready(self) -> int:
        """Waiting tests whose predecessors have passed, and that fit the lab as it is."""
        return self.waiting & self._unblocked & self.possible

    def start(self, number: int, run: RunningTest) -> None:
        """A test runs."""
        self._set_waiting(number, False)
        self.running[number] = run
        if self.waiting.bit_count() < NEW_SEARCH_SHARE * self._waiting_at_search:
            self._find_bottlenecks()

    def finish(self, number: int, now: float, seconds: float | None) -> None:
        """A waiting or running test has passed."""
        if run := self.running.get(number):
            seconds = now - run.since if seconds is None else seconds
            self.calibration = self.calibration.after(self.catalog.tests[number].duration, seconds)
        self.drop(number)
        if number not in self._passed:
            self._passed.add(number)
            for successor in self.catalog.successors[number]:
                self._awaited[successor] -= 1
                if not self._awaited[successor]:
                    self._unblocked |= 1 << successor

    def put_back(self, number: int) -> None:
        """A running test waits again."""
        if self.running.pop(number, None):
            self._set_waiting(number, True)

    def drop(self, number: int) -> None:
        """A test neither waits nor runs any more."""
        self._set_waiting(number, False)
        self.running.pop(number, None)

    def set_lab(self, machines: frozenset[str], capacities: Mapping[str, int]) -> None:
        """What the campaign may count on."""
        self.machines, self.capacities = machines, dict(capacities)
        self.possible = self.catalog.runnable_on(machines) & self.catalog.fitting(capacities)
        self._widths = [each.width(machines, capacities) for each in self._bottlenecks]

    def workload(self, now: float) -> Workload:
        """Takes time in proportion to the running tests and the bottlenecks."""
        tests, tail = self.catalog.tests, self.catalog.tail
        work = self._work.copy()
        chain = tail[lowest(self.waiting)] if self.waiting else 0.0
        left = {}
        for number, run in self.running.items():
            duration = tests[number].duration
            left[number] = rest = self.calibration.left(duration, now - run.since)
            chain = max(chain, rest + tail[number] - duration)
            for place, share in self._shares[number]:
                work[place] += rest * share
        loads = [
            (total / width, each.tests)
            for total, width, each in zip(work, self._widths, self._bottlenecks, strict=True)
        ]
        machine_load = loads.pop(0)[0]
        loads.sort(key=lambda load: -load[0])
        serial = max(chain, loads[0][0] if loads else 0)
        bound = max(serial, machine_load)
        machine_bound = machine_load >= MACHINE_BOUND_SHARE * bound
        return Workload(left, loads, work[0], serial, bound, machine_bound)

    def _set_waiting(self, number: int, waits: bool) -> None:
        if self.waiting >> number & 1 == waits:
            return
        self.waiting ^= 1 << number
        sign = 1 if waits else -1
        self._add_demand(number, sign)
        self._add_work(number, sign)

    def _add_demand(self, number: int, sign: int) -> None:
        test = self.catalog.tests[number]
        if test.machines:
            weight = RESOURCE_USER_DEMAND if test.resources else 1
            demand = sign * weight * test.duration / len(test.machines) ** 2
            for machine in test.machines:
                self.demand[machine] += demand

    def _add_work(self, number: int, sign: int) -> None:
        for place, share in self._shares[number]:
            self._work[place] += sign * share * self.catalog.tests[number].duration

    def _find_bottlenecks(self) -> None:
        unfinished = self.waiting | set_of(self.running)
        self._bottlenecks = find_bottlenecks(
            self.catalog, unfinished, self._full_capacities, self._bottlenecks
        )
        self._shares: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for place, bottleneck in enumerate(self._bottlenecks):
            for number in numbers(bottleneck.tests):
                self._shares[number].append((place, bottleneck.share(self.catalog.tests[number])))
        self._work = [0.0] * len(self._bottlenecks)
        for number in numbers(self.waiting):
            self._add_work(number, 1)
        self._waiting_at_search = self.waiting.bit_count()
        self.set_lab(self.machines, self.capacities)
