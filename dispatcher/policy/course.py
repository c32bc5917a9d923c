"""The plan in force, and how much of it is still worth following."""

import math

from dispatcher.policy.backlog import Backlog, Outlook
from dispatcher.policy.catalog import Catalog
from dispatcher.policy.route import Route
from scheduler.plan import Plan

DRIFT = 0.001
"""Falling behind the bound by this share of the time left does not count as drift."""

NOISE_COST = 0.1
"""In simulations, a fixed order loses about this share of the time left for each unit of noise."""

WORTH_SHARE = 0.5
"""The rule that replaces a plan makes up about half of what search gained on a first schedule."""


class Course:
    """Holds a plan twice: `exact` with its machines, `loose` with only its order on resources.

    Each is None once a test has started out of its turn there.
    """

    def __init__(
        self, catalog: Catalog, schedule: list[tuple[int, str, float]], plan: Plan, horizon: float
    ) -> None:
        """`schedule` is the plan fitted to now. `horizon` was the bound when it was asked for."""
        self.exact: Route | None = Route(catalog, schedule, on_machines=True)
        self.loose: Route | None = Route(catalog, schedule, on_machines=False)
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

    def length(self, backlog: Backlog, outlook: Outlook) -> float:
        """The estimated seconds left along the route that counts; infinity if it is spoilt."""
        route = self.exact if outlook.machine_bound else self.loose
        return route.length(backlog, outlook) if route else math.inf

    def has_drifted(self, backlog: Backlog, outlook: Outlook) -> bool:
        """Whether a new plan could do better."""
        return self.length(backlog, outlook) > (1 + DRIFT) * outlook.horizon + self._gap

    def _holds(self, route: Route | None, backlog: Backlog, outlook: Outlook, worth: float) -> bool:
        """The plan's worth must cover what it has lost so far, and what noise will yet cost it."""
        tolerance = DRIFT + worth - NOISE_COST * backlog.pace.noise
        return (
            route is not None
            and tolerance > 0
            and route.length(backlog, outlook) <= (1 + tolerance) * outlook.horizon + self._gap
        )


def _gain_of_search(plan: Plan) -> float:
    """The share by which the best schedule of the scheduler's first, simplest method was longer."""
    steps = plan.improvements
    simple = [step.makespan for step in steps if step.method == steps[0].method]
    return min(simple) / plan.makespan - 1 if simple and plan.makespan else 0
