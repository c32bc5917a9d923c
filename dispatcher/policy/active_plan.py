"""The plan in force, and how much of it is still worth following."""

import math

from dispatcher.policy.backlog import ROUNDING, Backlog, Outlook
from dispatcher.policy.catalog import Catalog
from dispatcher.policy.plan_order import PlanOrder
from scheduler.plan import Plan

DRIFT = 0.001
"""Falling behind the bound by this share of the time left does not count as drift."""

NOISE_COST = 1.5
"""Times the noise squared, about the share of time that a fixed order loses in simulations."""

WORTH_SHARE = 0.5
"""The rule that replaces a plan makes up about half of what search gained on a first schedule."""


class ActivePlan:
    """Holds a plan twice: `exact` with its machines, `loose` with only its order on resources.

    Each is None once a test has started out of its turn there.
    """

    def __init__(
        self, catalog: Catalog, schedule: list[tuple[int, str, float]], plan: Plan, horizon: float
    ) -> None:
        """`schedule` is the plan fitted to now. `horizon` was the bound when it was asked for."""
        self.exact: PlanOrder | None = PlanOrder(catalog, schedule, on_machines=True)
        self.loose: PlanOrder | None = PlanOrder(catalog, schedule, on_machines=False)
        self._gap = max(0, plan.makespan - horizon)
        self._worth = WORTH_SHARE * _gain_of_search(plan)

    def advance(self, number: int, machine: str) -> None:
        """A test has started."""
        if self.exact and not self.exact.advance(number, machine):
            self.exact = None
        if self.loose and not self.loose.advance(number, machine):
            self.loose = None

    def disturb(self, number: int) -> None:
        """A test has joined or left the waiting ones, as no plan foresees."""
        self.exact = None
        if self.loose and self.loose.involves(number):
            self.loose = None

    def exact_holds(self, backlog: Backlog, outlook: Outlook) -> bool:
        """Whether to keep to the plan's machines too. Where they bind, its worth is its packing."""
        worth = self._worth if outlook.machine_bound else 0
        return self._holds(self.exact, backlog, outlook, worth)

    def loose_holds(self, backlog: Backlog, outlook: Outlook) -> bool:
        """Whether to keep to the plan's order on resources."""
        return not outlook.machine_bound and self._holds(self.loose, backlog, outlook, self._worth)

    def beats(self, other: "ActivePlan", backlog: Backlog, outlook: Outlook) -> bool:
        """Whether it ends sooner than the other, or as soon and with better use of machines."""
        for mine, theirs in (
            (self._main(outlook), other._main(outlook)),
            (self.exact, other.exact),
        ):
            length, rival = _length(mine, backlog, outlook), _length(theirs, backlog, outlook)
            if not math.isclose(length, rival, rel_tol=ROUNDING):
                return length < rival
        return False

    def has_drifted(self, backlog: Backlog, outlook: Outlook) -> bool:
        """Whether a new plan could do better."""
        length = _length(self._main(outlook), backlog, outlook)
        return length > (1 + DRIFT) * outlook.horizon + self._gap

    def _main(self, outlook: Outlook) -> PlanOrder | None:
        return self.exact if outlook.machine_bound else self.loose

    def _holds(
        self, route: PlanOrder | None, backlog: Backlog, outlook: Outlook, worth: float
    ) -> bool:
        """The plan's worth must cover what it has lost so far, and what noise will yet cost it."""
        tolerance = DRIFT + worth - NOISE_COST * backlog.pace.noise**2
        return (
            route is not None
            and tolerance > 0
            and route.length(backlog, outlook) <= (1 + tolerance) * outlook.horizon + self._gap
        )


def _length(route: PlanOrder | None, backlog: Backlog, outlook: Outlook) -> float:
    return route.length(backlog, outlook) if route else math.inf


def _gain_of_search(plan: Plan) -> float:
    """The share by which the best schedule of the scheduler's first, simplest method was longer."""
    steps = plan.improvements
    simple = [step.makespan for step in steps if step.method == steps[0].method]
    return min(simple) / plan.makespan - 1 if simple and plan.makespan else 0
