"""Which of a campaign's tests wait and run, and how much work each bottleneck has left."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from statistics import fmean

from dispatcher.model.history import Risks
from dispatcher.policy.bottlenecks import Bottleneck, find_bottlenecks
from dispatcher.policy.calibration import Calibration
from dispatcher.policy.catalog import Catalog, numbers, set_of
from dispatcher.policy.pins import Pin, Pins
from dispatcher.policy.placement import place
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

    machines: tuple[str, ...]
    """The main one, then the peers."""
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
    packing_matters: bool
    """Whether it matters which machines a plan gives its tests: they bind, or tests have peers."""


class Backlog:
    """Sets of tests are bits, as in `Catalog`. Only the rare search for bottlenecks walks them."""

    def __init__(self, problem: Problem, risks: Risks) -> None:
        self.risks = risks
        self._pins = Pins(problem)
        eligible = self._pins.eligible
        self.catalog = catalog = Catalog(
            [
                test if pin == test.machines else replace(test, machines=pin)
                for test in problem.tests
                for pin in [eligible[test.name] or ()]
            ],
            risks,
        )
        for name in [name for name, pin in eligible.items() if pin == ()]:
            catalog.pin(catalog.number[name], ())
        self.calibration = Calibration(fmean([test.duration for test in catalog.tests] or [0]))
        self.waiting = catalog.everything
        self.running: dict[int, RunningTest] = {}
        self.machines = frozenset(machine.name for machine in problem.machines)
        self.capacities = {resource.name: resource.capacity for resource in problem.resources}
        self.demand: dict[str, float] = defaultdict(float)
        """How much the waiting pinned tests (those that name machines) depend on each machine."""
        self.tied_work: dict[str, float] = defaultdict(float)
        """The time of the waiting tests that have no other choice of main machine."""
        self.unit_work: dict[str, float] = dict.fromkeys(catalog.users, 0)
        """The unit-seconds that the waiting tests need of each resource."""
        self.first = 0
        """Tests that go before all others."""
        self.in_new_group = catalog.grouped
        """The tests of the groups that have not started."""
        self._unfillable = self._find_unfillable(catalog.wide)
        self._full_capacities = {name: self.capacities.get(name, 0) for name in catalog.users}
        self._lab_size = len(problem.machines)
        self._awaited = [len(set(test.after)) for test in catalog.tests]
        self._unblocked = set_of(n for n, count in enumerate(self._awaited) if not count)
        self._ended: set[int] = set()
        self._bottlenecks: list[Bottleneck] = []
        for number in range(len(catalog.tests)):
            self._add_demand(number, 1)
        self._find_bottlenecks()

    @property
    def ready(self) -> int:
        """Waiting tests whose predecessors have ended, and that fit the lab as it is."""
        return self.waiting & self._unblocked & self.possible

    def start(self, number: int, run: RunningTest) -> list[int]:
        """A test runs. Gives the tests whose pins have changed, as its group now stays there."""
        self._set_waiting(number, False)
        self.running[number] = run
        repinned = []
        if (test := self.catalog.tests[number]).group is not None:
            self.in_new_group &= ~self.catalog.groups[test.group]
            repinned = self._repin(self._pins.started(test.name, run.machines[0]))
        if self.waiting.bit_count() < NEW_SEARCH_SHARE * self._waiting_at_search:
            self._find_bottlenecks()
        return repinned

    def restrict(self, number: int, machines: Collection[str] | None, first: bool) -> list[int]:
        """Limit a test's main machine. Gives the tests whose pins have changed."""
        self.first = self.first & ~(1 << number) | first << number
        return self._repin(self._pins.restrict(self.catalog.tests[number].name, machines))

    def finish(self, number: int, now: float, seconds: float | None) -> None:
        """A waiting or running test has passed."""
        if run := self.running.get(number):
            seconds = now - run.since if seconds is None else seconds
            self.calibration = self.calibration.after(self.catalog.tests[number].duration, seconds)
        self.drop(number)

    def put_back(self, number: int) -> None:
        """A running test waits again."""
        if self.running.pop(number, None):
            self._set_waiting(number, True)

    def drop(self, number: int) -> None:
        """A test neither waits nor runs any more, and its successors no longer wait for it."""
        self._set_waiting(number, False)
        self.running.pop(number, None)
        if number not in self._ended:
            self._ended.add(number)
            for successor in self.catalog.successors[number]:
                self._awaited[successor] -= 1
                if not self._awaited[successor]:
                    self._unblocked |= 1 << successor

    def set_lab(self, machines: frozenset[str], capacities: Mapping[str, int]) -> None:
        """What the campaign may count on."""
        changed = machines != self.machines
        self.machines, self.capacities = machines, dict(capacities)
        if changed:
            self._unfillable = self._find_unfillable(self.catalog.wide)
        self._find_possible()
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
            for index, share in self._shares[number]:
                work[index] += rest * share
        loads = [
            (total / width, each.tests)
            for total, width, each in zip(work, self._widths, self._bottlenecks, strict=True)
        ]
        machine_load = loads.pop(0)[0]
        loads.sort(key=lambda load: -load[0])
        serial = max(chain, loads[0][0] if loads else 0)
        bound = max(serial, machine_load)
        machine_bound = machine_load >= MACHINE_BOUND_SHARE * bound
        packing_matters = machine_bound or bool(self.waiting & self.catalog.wide)
        return Workload(left, loads, work[0], serial, bound, machine_bound, packing_matters)

    def _find_possible(self) -> None:
        runnable = self.catalog.runnable_on(self.machines) & ~self._unfillable
        self.possible = runnable & self.catalog.fitting(self.capacities)

    def _find_unfillable(self, tests: int) -> int:
        """Those of the tests whose roles the machines can't all fill at once."""
        unfillable, machines = 0, list(self.machines)
        while tests:
            alike = self.catalog.alike(number := lowest(tests))
            if not place(self.catalog.tests[number], machines):
                unfillable |= alike & tests
            tests &= ~alike
        return unfillable

    def _repin(self, pins: Mapping[str, Pin]) -> list[int]:
        catalog, changed = self.catalog, []
        for name, pin in pins.items():
            number = catalog.number[name]
            if pin != (catalog.tests[number].machines if catalog.pinned >> number & 1 else None):
                waits = self.waiting >> number & 1
                self._add_demand(number, -waits)
                catalog.pin(number, pin)
                self._add_demand(number, waits)
                changed.append(number)
        if wide := set_of(changed) & catalog.wide:
            self._unfillable = self._unfillable & ~wide | self._find_unfillable(wide)
        if changed:
            self._find_possible()
        return changed

    def _set_waiting(self, number: int, waits: bool) -> None:
        if self.waiting >> number & 1 == waits:
            return
        self.waiting ^= 1 << number
        sign = 1 if waits else -1
        self._add_demand(number, sign)
        self._add_work(number, sign)

    def _add_demand(self, number: int, sign: int) -> None:
        test = self.catalog.tests[number]
        seconds = sign * (RESOURCE_USER_DEMAND if test.resources else 1) * test.duration
        for name, units in test.resources.items():
            self.unit_work[name] += sign * units * test.duration
        if test.machines:
            demand = seconds / len(test.machines) ** 2
            for machine in test.machines:
                self.demand[machine] += demand
            if len(test.machines) == 1:
                self.tied_work[test.machines[0]] += sign * test.duration
        for role in test.peers.values():
            for machine in role.machines:
                self.demand[machine] += seconds * role.count / len(role.machines) ** 2

    def _add_work(self, number: int, sign: int) -> None:
        for index, share in self._shares[number]:
            self._work[index] += sign * share * self.catalog.tests[number].duration

    def _find_bottlenecks(self) -> None:
        unfinished = self.waiting | set_of(self.running)
        self._bottlenecks = find_bottlenecks(
            self.catalog, unfinished, self._full_capacities, self._lab_size, self._bottlenecks
        )
        self._shares: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for index, bottleneck in enumerate(self._bottlenecks):
            for number in numbers(bottleneck.tests):
                self._shares[number].append((index, bottleneck.share(self.catalog.tests[number])))
        self._work = [0.0] * len(self._bottlenecks)
        for number in numbers(self.waiting):
            self._add_work(number, 1)
        self._waiting_at_search = self.waiting.bit_count()
        self.set_lab(self.machines, self.capacities)
