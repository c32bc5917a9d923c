"""One campaign's unfinished tests, the plan for them, and when to ask for a new one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from dispatcher.policy.backlog import Backlog, Run
from dispatcher.policy.replanning import in_order, plannable, remaining_problem
from dispatcher.policy.route import Route
from scheduler.plan import Plan
from scheduler.problem import Problem
from scheduler.quick import quick_plan

SOLVING_SHARE = 0.01
"""The share of the time left that the scheduler may take; about what a good plan can save."""

SHORTEST_SOLVE, LONGEST_SOLVE = 0.1, 2.0
"""Seconds. Less is not worth a message, and more seldom finds a better plan."""

REPLAN_SHARE = 0.2
"""Between two replans this share of the waiting tests must start. Stating a problem costs time
for each waiting test, so the cost for each start is constant."""

REPLAN_PAUSE, REPLAN_PAUSE_PER_TEST = 2.0, 0.002
"""Seconds between replans, however fast tests end or machines come and go."""


@dataclass(frozen=True, slots=True)
class PlanRequest:
    """What to ask the scheduler. The problem's times are estimated seconds from `asked`."""

    problem: Problem
    time_limit: float
    asked: float
    horizon: float
    """The policy's own bound for the problem, to judge the answer by."""


class Agenda:
    """Is told of every event. Times are seconds on one clock of any origin.

    `route` is the plan in force. It covers every test that can be planned, and is None from the
    first event that the plan did not foresee until the next plan arrives.
    """

    def __init__(
        self, campaign_id: str, problem: Problem, *, priority: int, submitted: float
    ) -> None:
        self.campaign_id = campaign_id
        self.priority = priority
        self.submitted = submitted
        self.first_plan = quick_plan(problem)
        self.backlog = Backlog(problem)
        self.deploy_cost: float | None = None
        self.route: Route | None = None
        self.gap = 0.0
        """By how many estimated seconds the route's plan was longer than the horizon."""
        self.last_served: float | None = None
        """When a test last ran, or else when the campaign was first heard of."""
        self._stretch = 1.0
        self._asked: float | None = None
        self._outstanding = False
        self._starts_since_asked = 0
        self._lab_changed = False
        self._take(PlanRequest(problem, 0, 0, self.backlog.outlook(0).horizon), self.first_plan, 0)

    def started(self, test: str, machine: str, now: float) -> None:
        """The test runs on that machine."""
        number = self.backlog.catalog.number[test]
        self.backlog.start(number, Run(machine, now))
        self._starts_since_asked += 1
        self.last_served = now
        if self.route and not self.route.advance(number, machine):
            self.route = None

    def finished(self, test: str, now: float) -> None:
        """A running or waiting test has passed, so its successors are free."""
        self.backlog.finish(self._leaving(test, now), now)

    def returned(self, test: str, now: float) -> None:
        """A running test waits again."""
        self.backlog.put_back(self._leaving(test, now))
        self.route = None

    def dropped(self, test: str, now: float) -> None:
        """A running or waiting test will never pass. Its successors are dropped one by one."""
        self.backlog.drop(self._leaving(test, now))

    def set_lab(self, machines: Collection[str], capacities: Mapping[str, int], now: float) -> None:
        """The machines and units that the campaign may count on. Tests that fit nowhere wait."""
        self._heard(now)
        backlog, usable = self.backlog, frozenset(machines)
        if usable != backlog.machines or any(
            capacities.get(name, 0) != backlog.capacities.get(name, 0)
            for name in backlog.catalog.users
        ):
            backlog.set_lab(usable, capacities)
            self.route = None
            self._lab_changed = True

    def set_deploy_cost(self, seconds: float | None) -> None:
        """How long a deploy takes. None: the campaign has no build, and runs on any machine."""
        self.deploy_cost = seconds

    def replan_request(self, now: float) -> PlanRequest | None:
        """A problem for the scheduler, if one is worth solving. Answer it with `adopt`."""
        self._heard(now)
        if not self._wants_plan(now):
            return None
        outlook = self.backlog.outlook(now)
        seconds = outlook.horizon * self.backlog.pace.scale
        if self._asked is not None and seconds < REPLAN_PAUSE:
            return None
        problem = remaining_problem(self.backlog, outlook)
        self._asked, self._outstanding = now, True
        self._starts_since_asked, self._lab_changed = 0, False
        time_limit = min(max(SOLVING_SHARE * seconds, SHORTEST_SOLVE), LONGEST_SOLVE)
        return PlanRequest(problem, time_limit, now, outlook.horizon)

    def adopt(self, request: PlanRequest, plan: Plan | None, now: float) -> None:
        """Take the scheduler's checked answer, however late. None if it gave none."""
        self._outstanding = False
        if plan is not None:
            self._take(request, plan, now)

    def remaining(self, now: float) -> float:
        """The expected seconds until the last test ends, if no other campaign is in the way."""
        return self.backlog.outlook(now).horizon * self._stretch * self.backlog.pace.scale

    def _heard(self, now: float) -> None:
        if self.last_served is None:
            self.last_served = now

    def _leaving(self, test: str, now: float) -> int:
        number = self.backlog.catalog.number[test]
        if number in self.backlog.running:
            self.last_served = now
        elif self.backlog.waiting >> number & 1:
            self.route = None
        return number

    def _wants_plan(self, now: float) -> bool:
        if self._outstanding or not self.backlog.ready | self._unblocking():
            return False
        if self._asked is None:
            return True
        waiting = self.backlog.waiting.bit_count()
        return (
            self.route is None
            and waiting > 1
            and now - self._asked >= REPLAN_PAUSE + REPLAN_PAUSE_PER_TEST * waiting
            and (self._lab_changed or self._starts_since_asked >= REPLAN_SHARE * waiting)
        )

    def _unblocking(self) -> int:
        """Waiting tests that fit the lab, provided that something runs for them to wait for."""
        return self.backlog.waiting & self.backlog.possible if self.backlog.running else 0

    def _take(self, request: PlanRequest, plan: Plan, now: float) -> None:
        """Fit the plan to what has happened since, unless it lacks a test or is no better."""
        backlog = self.backlog
        after = {test.name: test.after for test in plannable(backlog)}
        slots = [slot for slot in plan.tests if slot.name in after]
        if not slots or len(slots) < len(after):
            return
        outlook = backlog.outlook(now)
        elapsed = (now - request.asked) / backlog.pace.scale
        route = Route(backlog, outlook, in_order(slots, after), elapsed)
        if self.route is None or route.length(backlog, outlook) < self.route.length(
            backlog, outlook
        ):
            self.route = route
            self.gap = max(0, plan.makespan - request.horizon)
        if request.horizon > 0:
            self._stretch = max(1, plan.makespan / request.horizon)
