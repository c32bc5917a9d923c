"""The best schedule and the best bound of one solve."""

from scheduler.bounds.bound import Bound, strongest
from scheduler.budget import Budget
from scheduler.instance import Instance, Schedule
from scheduler.plan import Improvement, Plan
from scheduler.plan_builder import plan_of


class Incumbent:
    """The makespan only falls and the bound only rises. Each change moves the budget's deadline."""

    def __init__(
        self, instance: Instance, budget: Budget, bound: Bound, first: Schedule, method: str
    ) -> None:
        self.instance, self.budget, self.bound, self.schedule = instance, budget, bound, first
        self._improvements: list[Improvement] = []
        self._improved(method)

    @property
    def target(self) -> int:
        """A makespan of this or less is optimal."""
        return self.bound.ticks + self.instance.scale.slack

    def can_improve(self) -> bool:
        """Whether there is both reason and time to go on."""
        return self.schedule.makespan > self.target and self.budget.left() > 0

    def offer(self, schedule: Schedule, method: str) -> None:
        """Keep a valid schedule if it is shorter."""
        old = self.schedule.makespan
        if schedule.makespan < old:
            self.schedule = schedule
            if schedule.makespan <= self.instance.scale.shorter(old):
                self._improved(method)

    def prove(self, bound: Bound) -> None:
        """Keep a true bound if it is higher."""
        old, self.bound = self.bound, strongest(self.bound, bound)
        if self.bound is not old:
            self._report()

    def plan(self) -> Plan:
        """The answer as of now."""
        elapsed = self.budget.elapsed()
        return plan_of(self.instance, self.schedule, self.bound, elapsed, self._improvements)

    def _improved(self, method: str) -> None:
        makespan = self.instance.scale.seconds(self.schedule.makespan)
        self._improvements.append(Improvement(self.budget.elapsed(), makespan, method))
        self._report()

    def _report(self) -> None:
        seconds = self.instance.scale.seconds
        self.budget.progress(seconds(self.schedule.makespan), seconds(self.bound.ticks))
