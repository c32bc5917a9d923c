"""One campaign's part in one decision: the tests that it starts, and what it claims."""

import math
from collections.abc import Iterable

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decision_state import Claim, DecisionState
from dispatcher.policy.openings import Openings, find_openings
from dispatcher.policy.plan_order import PlanOrder
from dispatcher.policy.pressure import most_pressing


class CampaignDecision:
    """Reads the agenda and changes only the board. Sets of tests are the catalog's."""

    def __init__(self, agenda: CampaignPolicy, board: DecisionState) -> None:
        self.agenda = agenda
        self.board = board
        self.backlog = backlog = agenda.backlog
        self.catalog = backlog.catalog
        self.outlook = backlog.outlook(board.now)
        self.scale = backlog.pace.scale
        self._started = 0
        for number, left in self.outlook.left.items():
            test = self.catalog.tests[number]
            board.expect(test, backlog.running[number].machine, left * self.scale)

    @property
    def waiting(self) -> int:
        """Tests that fit the lab, less those that this decision has started."""
        return self.backlog.waiting & self.backlog.possible & ~self._started

    @property
    def ready(self) -> int:
        """Waiting tests that need only a machine, and units that are free or will be."""
        return self.backlog.ready & ~self._started & self.catalog.fitting(self.board.in_sight())

    def own(self, machines: Iterable[str]) -> list[str]:
        """Those of the machines that the campaign can use as they are."""
        usable = [name for name in machines if name in self.backlog.machines]
        if self.agenda.deploy_cost is None:
            return usable
        return [name for name in usable if self.board.builds.get(name) == self.agenda.campaign_id]

    def most_pressing(self, tests: int) -> int:
        """The one of these tests to start first."""
        return most_pressing(self.catalog, self.outlook, tests)

    def openings(self, machines: list[str], route: PlanOrder | None = None) -> Openings:
        """What may start now, given these idle machines."""
        return find_openings(self.backlog, self.outlook, self.board, self._started, machines, route)

    def follow_course(self) -> bool:
        """Start what is due by the plan. False if no plan holds, or it leaves the lab idle."""
        course, backlog = self.agenda.course, self.backlog
        if course is None or not self._has_resources_to_itself():
            return False
        if course.exact and course.exact_holds(backlog, self.outlook) and self._has_all_machines():
            self._follow_exactly(course.exact)
        elif course.loose_holds(backlog, self.outlook):
            self.start_tests(route=course.loose)
        else:
            return False
        return bool(self.board.busy)

    def start_tests(self, limit: float = math.inf, route: PlanOrder | None = None) -> bool:
        """Start the most pressing tests until none can start. False if none did."""
        machines = self.own(self.board.idle)
        started = 0
        while machines and started < limit:
            if not (chosen := self._choose(self.openings(machines, route), machines)):
                break
            self._start(*chosen)
            machines.remove(chosen[1])
            started += 1
        return started > 0

    def claim(self, *, strictly: bool = False) -> None:
        """Keep later campaigns from delaying the next test that needs resources.

        They may still run what should end in time, unless `strictly`. Nothing is claimed in an
        idle lab, where no event would come to lift the claim.
        """
        board, ready = self.board, self.ready
        if not board.busy or not ready & self.catalog.with_resources:
            return
        number = self.most_pressing(ready)
        if not self.catalog.tests[number].resources:
            if not (blocked := ready & ~self.catalog.fitting(board.free)):
                return
            number = self.most_pressing(blocked)
        test = self.catalog.tests[number]
        eligible = [name for name in test.machines or board.builds if name in self.backlog.machines]
        own = self.own(eligible)
        machine_wait = min(map(self._wait_for, own or eligible), default=math.inf)
        wait = max(board.wait_for_resources(test), machine_wait)
        if wait == math.inf:
            return
        until = -math.inf if strictly else wait
        board.claims += [Claim(name, units, until) for name, units in test.resources.items()]
        if strictly or all(board.busy.get(name, math.inf) > wait for name in own):
            for name in own:
                if name in board.idle and name not in board.claimed_machines:
                    board.claimed_machines[name] = until
                    break

    def _wait_for(self, machine: str) -> float:
        """Seconds until the machine is free and has the build."""
        board, cost = self.board, self.agenda.deploy_cost
        wait = 0 if machine in board.idle else board.busy.get(machine)
        if cost is not None and board.builds.get(machine) == self.agenda.campaign_id:
            return cost if wait is None else wait
        return math.inf if wait is None else wait + (cost or 0)

    def _has_resources_to_itself(self) -> bool:
        in_sight = self.board.in_sight()
        return len(self.board.busy) == len(self.backlog.running) and all(
            in_sight.get(name, 0) >= self.backlog.capacities.get(name, 0)
            for name in self.catalog.users
        )

    def _has_all_machines(self) -> bool:
        return self.backlog.machines.issubset([*self.own(self.board.idle), *self.board.busy])

    def _follow_exactly(self, route: PlanOrder) -> None:
        allowed = None
        for number, machine in route.next_on_machines(self.board.idle).items():
            if allowed is None:
                due = route.due_on_resources(self._started) | ~self.catalog.with_resources
                allowed = self.backlog.ready & due & self.catalog.fitting(self.board.free)
            if allowed >> number & 1:
                self._start(number, machine)
                allowed = None

    def _choose(self, openings: Openings, machines: list[str]) -> tuple[int, str] | None:
        """The most pressing test that has a machine, on the one that others need least."""
        if not openings.tests:
            return None
        kept = {
            name: tests & self.catalog.runnable_on([name])
            for name, tests in openings.kept.items()
            if name in machines
        }
        unkept = [name for name in machines if name not in kept]
        placeable = self.catalog.runnable_on(unkept)
        for tests in kept.values():
            placeable |= tests
        if not openings.tests & placeable:
            return None
        number = self.most_pressing(openings.tests & placeable)
        pins = set(self.catalog.tests[number].machines)
        choice = [name for name in unkept if not pins or name in pins]
        choice = choice or [name for name, tests in kept.items() if tests >> number & 1]
        return number, min(choice, key=self.backlog.demand.__getitem__)

    def _start(self, number: int, machine: str) -> None:
        test = self.catalog.tests[number]
        self.board.start(self.agenda.campaign_id, test, machine, test.duration * self.scale)
        self._started |= 1 << number
