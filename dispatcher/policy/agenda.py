"""One campaign's unfinished tests, and the plan for them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from scheduler.plan import Plan
from scheduler.problem import Problem
from scheduler.quick import quick_plan


@dataclass(frozen=True, slots=True)
class PlanRequest:
    """What to ask the scheduler."""

    problem: Problem
    time_limit: float


class Agenda:
    """Told of every event by the coordinator or the simulator."""

    def __init__(
        self, campaign_id: str, problem: Problem, *, priority: int, submitted: float
    ) -> None:
        self.campaign_id = campaign_id
        self.priority = priority
        self.submitted = submitted
        self.first_plan = quick_plan(problem)
        self.tests = {test.name: test for test in problem.tests}
        self.waiting = dict(self.tests)
        self.passed: set[str] = set()
        self.machines = {machine.name for machine in problem.machines}
        self.deploy_cost: float | None = None
        self._request: PlanRequest | None = PlanRequest(problem, 1)
        self._follow(self.first_plan)

    def started(self, test: str, machine: str, now: float) -> None:
        """The test is running."""
        self.waiting.pop(test, None)

    def finished(self, test: str, now: float) -> None:
        """The test passed."""
        self.waiting.pop(test, None)
        self.passed.add(test)

    def returned(self, test: str, now: float) -> None:
        """A running test waits again."""
        self.waiting[test] = self.tests[test]

    def dropped(self, test: str, now: float) -> None:
        """The test will never pass."""
        self.waiting.pop(test, None)

    def set_lab(self, machines: Collection[str], capacities: Mapping[str, int], now: float) -> None:
        """What the campaign may count on."""
        self.machines = set(machines)

    def set_deploy_cost(self, seconds: float | None) -> None:
        """None: the campaign has no build."""
        self.deploy_cost = seconds

    def replan_request(self, now: float) -> PlanRequest | None:
        """A problem worth solving in the background."""
        request, self._request = self._request, None
        return request

    def adopt(self, request: PlanRequest, plan: Plan | None, now: float) -> None:
        """Take the scheduler's answer."""
        if plan:
            self._follow(plan)

    def remaining(self, now: float) -> float:
        """Expected time left."""
        return self.first_plan.makespan * len(self.waiting) / max(1, len(self.tests))

    def _follow(self, plan: Plan) -> None:
        starts = {slot.name: slot.start for slot in plan.tests}
        self.waiting = dict(sorted(self.waiting.items(), key=lambda item: starts.get(item[0], 0)))
