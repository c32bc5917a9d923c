"""One campaign's unfinished tests, the plan for them, and when to ask for a new one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from dispatcher.model.history import NO_RISKS, Risks
from dispatcher.policy import replanning
from dispatcher.policy.active_plan import ActivePlan, can_hold
from dispatcher.policy.backlog import Backlog, RunningTest, Workload
from dispatcher.policy.flashing import Quota, quota_for
from dispatcher.policy.reordering.search import reordered_schedule
from scheduler.plan import Plan
from scheduler.problem import Problem
from scheduler.quick import quick_plan
from scheduler.validation import obstacles

SOLVING_SHARE = 0.01
"""The share of the time left that the scheduler may take; about what a good plan can save."""

SHORTEST_SOLVE, LONGEST_SOLVE = 0.1, 2.0
"""Seconds. Less is not worth a message, and more seldom finds a better plan."""

REPLAN_SHARE = 0.3
"""Between two replans this share of the waiting tests must start. Stating a problem costs time
for each waiting test, so the cost for each start is constant."""

REPLAN_PAUSE, REPLAN_PAUSE_PER_TEST = 2.0, 0.002
"""Seconds between replans, however fast tests end or machines come and go."""

PLAN_SLACK_SHARE = 0.5
"""One plan spends this share of the slack for likely failures. The tests that have started before
it, and later plans, may cost the rest."""


@dataclass(frozen=True, slots=True)
class PlanRequest:
    """What to ask the scheduler. The problem's times are estimated seconds from `asked`."""

    problem: Problem
    time_limit: float
    asked: float
    bound: float
    """The policy's own bound for the problem, to judge the answer by."""


class CampaignPolicy:
    """Is told of every event. Times are seconds on one clock of any origin.

    `active_plan` is the plan in force. It covers every test that can be planned, or else is None.
    """

    def __init__(
        self,
        campaign_id: str,
        problem: Problem,
        *,
        priority: int,
        submitted: float,
        risks: Risks = NO_RISKS,
        opening: Problem | None = None,
        budgeted: bool = False,
    ) -> None:
        """`opening` is the problem in the lab as it is now, if some of that is taken or away.

        A `budgeted` campaign was cut to fit its quick plan, so it has no time to spend.
        """
        self.campaign_id = campaign_id
        self.priority = priority
        self.submitted = submitted
        self.opening = opening or problem
        self.first_plan = quick_plan(self.opening)
        """The quick one, before failures are put first."""
        self.quota: Quota | None = None
        """The machines to deploy on, for a campaign with a build."""
        self._is_hindered = self.opening is not problem
        self._slack = 0 if budgeted else PLAN_SLACK_SHARE * risks.slack
        self.backlog = Backlog(problem, risks)
        self.deploy_cost: float | None = None
        self.active_plan: ActivePlan | None = None
        self.last_served: float | None = None
        """When a test last ran, or else when the campaign was first heard of."""
        self._stretch = 1.0
        self._asked: float | None = None
        self._outstanding = False
        self._starts_since_asked = 0
        self._lab_changed = self._retried = False
        self._spare_answer: tuple[PlanRequest, Plan] | None = None
        request = PlanRequest(self.opening, 0, 0, self.backlog.workload(0).bound)
        if self._is_hindered:
            request = replace(request, bound=self.first_plan.lower_bound)
        self._take(request, self.first_plan, 0)
        # A quick plan spends the narrow tests early, which leaves nothing to fill later gaps.
        if self.backlog.catalog.wide and self.first_plan.status != "optimal" and not budgeted:
            self.active_plan = None

    def started(self, test: str, machine: str, now: float, peers: Collection[str] = ()) -> None:
        """The test runs on that machine, and holds the peers. Its group stays on that machine."""
        number, possible = self.backlog.catalog.number[test], self.backlog.possible
        repinned = self.backlog.start(number, RunningTest((machine, *peers), now))
        self._starts_since_asked += 1
        self.last_served = now
        if self.active_plan:
            self.active_plan.advance(number, (machine, *peers))
        self._after_repinning(repinned, possible)

    def restrict(self, test: str, machines: Collection[str] | None, first: bool = False) -> None:
        """From now on, the test may start only with one of these as its main machine.

        An empty collection holds it back, and None lifts the restriction. With `first` it goes
        before the campaign's other tests. Each call replaces the last one for that test, and
        never allows a machine that the test's own needs or its group rule out.
        """
        number, possible = self.backlog.catalog.number[test], self.backlog.possible
        self._after_repinning(self.backlog.restrict(number, machines, first), possible)

    def finished(self, test: str, now: float, seconds: float | None = None) -> None:
        """A running or waiting test has passed, so its successors are free.

        `seconds` is its own length, where that is known. Time spent on its way to the machine
        says nothing of the estimates.
        """
        self.backlog.finish(self._leaving(test, now), now, seconds)

    def returned(self, test: str, now: float) -> None:
        """A running test waits again."""
        number = self._leaving(test, now)
        self.backlog.put_back(number)
        self._retried = True
        if self.active_plan:
            self.active_plan.invalidate(number)

    def dropped(self, test: str, now: float) -> None:
        """A running or waiting test will never pass. Its successors are free.

        Those that must not run now have to be dropped too, before the next decision.
        """
        self.backlog.drop(self._leaving(test, now))

    def set_lab(self, machines: Collection[str], capacities: Mapping[str, int], now: float) -> None:
        """The machines and units that the campaign may count on. Tests that fit nowhere wait."""
        self._note_time(now)
        backlog, usable = self.backlog, frozenset(machines)
        same_units = all(
            capacities.get(name, 0) == backlog.capacities.get(name, 0)
            for name in backlog.catalog.users
        )
        if same_units and usable == backlog.machines:
            return
        possible = backlog.possible
        backlog.set_lab(usable, capacities)
        self._lab_changed = True
        if self.active_plan and same_units and backlog.possible == possible:
            self.active_plan.exact = None
        else:
            self.active_plan = None

    def set_deploy_cost(self, seconds: float | None) -> None:
        """How long a deploy takes. None: the campaign has no build, and runs on any machine."""
        self.deploy_cost = seconds
        if seconds is not None and self.quota is None:
            self.quota = quota_for(self.opening, self.first_plan, self.backlog.catalog)

    def replan_request(self, now: float) -> PlanRequest | None:
        """A problem for the scheduler, if one is worth solving. Answer it with `adopt`."""
        self._note_time(now)
        self._refit(now)
        if not self._may_ask(now):
            return None
        workload = self.backlog.workload(now)
        seconds = workload.bound * self.backlog.calibration.scale
        if self._asked is not None and (seconds < REPLAN_PAUSE or not self._is_off_plan(workload)):
            return None
        if self._is_hindered and now == self.submitted and not self._starts_since_asked:
            problem, bound = self.opening, self.first_plan.lower_bound
        else:
            problem, bound = replanning.remaining_problem(self.backlog, workload), workload.bound
        self._asked, self._outstanding = now, True
        self._starts_since_asked, self._lab_changed, self._retried = 0, False, False
        # Each test of a group may fit a shrunken lab while no one machine suits them all.
        if self.backlog.in_new_group & self.backlog.catalog.wide and obstacles(problem):
            self._outstanding = False
            return None
        time_limit = min(max(SOLVING_SHARE * seconds, SHORTEST_SOLVE), LONGEST_SOLVE)
        return PlanRequest(problem, time_limit, now, bound)

    def adopt(self, request: PlanRequest, plan: Plan | None, now: float) -> None:
        """Take the scheduler's checked answer, however late. None if it gave none."""
        self._outstanding = False
        if plan is not None:
            self._spare_answer = (request, plan)
            self._take(request, plan, now)

    def waiting_for(self, free: Mapping[str, int]) -> dict[str, int]:
        """How many ready tests lack each resource. The rest lack a machine, and count as ""."""
        catalog, ready = self.backlog.catalog, self.backlog.ready
        plenty, counts = dict(self.backlog.capacities), {}
        for name in catalog.users:
            lacking = ready & ~catalog.fitting({**plenty, name: free.get(name, 0)})
            counts[name], ready = lacking.bit_count(), ready & ~lacking
        return {name: count for name, count in {**counts, "": ready.bit_count()}.items() if count}

    def remaining(self, now: float) -> float:
        """The expected seconds until the last test ends, if no other campaign is in the way."""
        return self.backlog.workload(now).bound * self._stretch * self.backlog.calibration.scale

    def _note_time(self, now: float) -> None:
        if self.last_served is None:
            self.last_served = now

    def _after_repinning(self, repinned: Collection[int], was_possible: int) -> None:
        backlog = self.backlog
        for number in repinned:
            if not self.active_plan or not backlog.waiting >> number & 1:
                continue
            if not (was_possible ^ backlog.possible) >> number & 1:
                self.active_plan.repinned(number)
            elif backlog.catalog.successors[number]:
                self.active_plan = None
            else:
                self.active_plan.invalidate(number)

    def _leaving(self, test: str, now: float) -> int:
        number = self.backlog.catalog.number[test]
        if number in self.backlog.running:
            self.last_served = now
        elif self.active_plan and self.backlog.waiting >> number & 1:
            self.active_plan.invalidate(number)
        return number

    def _may_ask(self, now: float) -> bool:
        backlog = self.backlog
        could_go_on = backlog.waiting & backlog.possible if backlog.running else backlog.ready
        if self._outstanding or not could_go_on:
            return False
        if self._asked is None:
            return True
        waiting = backlog.waiting.bit_count()
        return (
            waiting > 1
            and now - self._asked >= REPLAN_PAUSE + REPLAN_PAUSE_PER_TEST * waiting
            and (self._lab_changed or self._starts_since_asked >= REPLAN_SHARE * waiting)
        )

    def _is_off_plan(self, workload: Workload) -> bool:
        if self.active_plan is None or self._lab_changed or self._retried:
            return True
        return self.active_plan.has_drifted(self.backlog, workload)

    def _refit(self, now: float) -> None:
        """Try the last answer once more when the lab is whole again, as it is after start-up."""
        backlog = self.backlog
        if self._spare_answer and not self.active_plan and not backlog.waiting & ~backlog.possible:
            answer, self._spare_answer = self._spare_answer, None
            self._take(*answer, now)

    def _take(self, request: PlanRequest, plan: Plan, now: float) -> None:
        """Fit the plan to what has happened since, unless it lacks a test or is worse."""
        backlog = self.backlog
        after = {test.name: test.after for test in replanning.plannable(backlog)}
        slots = [slot for slot in plan.tests if slot.name in after]
        if not slots or len(slots) < len(after):
            return
        workload = backlog.workload(now)
        elapsed = (now - request.asked) / backlog.calibration.scale
        slots = replanning.in_order(list(replanning.longest_first(slots, backlog.catalog)), after)
        schedule = list(replanning.replay(backlog, workload, slots, elapsed))
        if len(schedule) < len(slots):
            return
        spent = 0.0
        if backlog.risks.chances and can_hold(plan, backlog):
            schedule, spent = reordered_schedule(backlog, workload, schedule, self._slack)
        active_plan = ActivePlan(backlog.catalog, schedule, plan, request.bound, spent)
        if not self.active_plan or not self.active_plan.beats(active_plan, backlog, workload):
            self.active_plan = active_plan
        if request.bound > 0:
            self._stretch = max(1, plan.makespan / request.bound)
