"""The plan in force, and how much of it is still worth following."""

import math
from collections.abc import Collection

from dispatcher.policy.backlog import ROUNDING, Backlog, Workload
from dispatcher.policy.catalog import Catalog
from dispatcher.policy.placement import Placement
from dispatcher.policy.plan_order import PlanOrder
from scheduler.plan import Plan

DRIFT = 0.001
"""Falling behind the bound by this share of the time left does not count as drift."""

NOISE_COST = 1.5
"""In simulations, a fixed order loses a share of the time of about this times the noise squared."""

WIDE_NOISE_COST = 0.5
"""Tests with peers also lose this times the noise, as each waits for the last of its machines."""

WORTH_SHARE = 0.5
"""Dispatch without a plan recovers about half of what search gained on its first try."""


class ActivePlan:
    """Holds a plan twice: `exact` with its machines, `loose` with only its order on resources.

    Each is None once a test has started out of that order.
    """

    def __init__(
        self,
        catalog: Catalog,
        schedule: list[tuple[int, Placement, float]],
        plan: Plan,
        bound: float,
        spent: float = 0,
    ) -> None:
        """`schedule` is the plan fitted to now. `bound` was the bound when it was asked for.

        `spent` is the time that was added to it for the sake of likely failures.
        """
        self.exact: PlanOrder | None = PlanOrder(catalog, schedule, on_machines=True)
        self.loose: PlanOrder | None = PlanOrder(catalog, schedule, on_machines=False)
        self._gap = max(0, plan.makespan + spent - bound)
        self._worth = WORTH_SHARE * _gain_of_search(plan)

    def advance(self, number: int, machines: Collection[str]) -> None:
        """A test has started."""
        if self.exact and not self.exact.advance(number, machines):
            self.exact = None
        if self.loose and not self.loose.advance(number, machines):
            self.loose = None

    def invalidate(self, number: int) -> None:
        """A test has joined or left the waiting ones, as no plan foresees."""
        self.exact = None
        if self.loose and self.loose.involves(number):
            self.loose = None

    def repinned(self, number: int) -> None:
        """A waiting test may now have other main machines."""
        if self.exact and not self.exact.allows(number):
            self.exact = None

    def exact_holds(self, backlog: Backlog, workload: Workload) -> bool:
        """Whether to keep to the plan's machines too. That pays only where packing matters."""
        worth = self._worth if workload.packing_matters else 0
        return self._holds(self.exact, backlog, workload, worth)

    def loose_holds(self, backlog: Backlog, workload: Workload) -> bool:
        """Whether to keep to the plan's order on resources."""
        order = None if workload.packing_matters else self.loose
        return self._holds(order, backlog, workload, self._worth)

    def beats(self, other: "ActivePlan", backlog: Backlog, workload: Workload) -> bool:
        """Whether it ends sooner than the other, or as soon and with better use of machines."""
        main = self._main(workload), other._main(workload)
        for mine, theirs in (main, (self.exact, other.exact)):
            length, rival = _length(mine, backlog, workload), _length(theirs, backlog, workload)
            if not math.isclose(length, rival, rel_tol=ROUNDING):
                return length < rival
        return False

    def has_drifted(self, backlog: Backlog, workload: Workload) -> bool:
        """Whether a new plan could do better."""
        length = _length(self._main(workload), backlog, workload)
        return length > (1 + DRIFT) * workload.bound + self._gap

    def _main(self, workload: Workload) -> PlanOrder | None:
        return self.exact if workload.packing_matters else self.loose

    def _holds(
        self, order: PlanOrder | None, backlog: Backlog, workload: Workload, worth: float
    ) -> bool:
        """The plan's worth must cover what it has lost so far, and what noise will yet cost it."""
        tolerance = _tolerance(backlog, worth)
        return (
            order is not None
            and tolerance > 0
            and order.length(backlog, workload) <= (1 + tolerance) * workload.bound + self._gap
        )


def can_hold(plan: Plan, backlog: Backlog) -> bool:
    """Whether the estimates have been good enough so far for this plan to be followed at all."""
    return _tolerance(backlog, WORTH_SHARE * _gain_of_search(plan)) > 0


def _tolerance(backlog: Backlog, worth: float) -> float:
    noise, waiting = backlog.calibration.noise, backlog.waiting
    wide_share = (waiting & backlog.catalog.wide).bit_count() / (waiting.bit_count() or 1)
    return DRIFT + worth - NOISE_COST * noise**2 - WIDE_NOISE_COST * wide_share * noise


def _length(order: PlanOrder | None, backlog: Backlog, workload: Workload) -> float:
    return order.length(backlog, workload) if order else math.inf


def _gain_of_search(plan: Plan) -> float:
    """The share by which the best schedule of the scheduler's first, simplest method was longer."""
    steps = plan.improvements
    simple = [step.makespan for step in steps if step.method == steps[0].method]
    return min(simple) / plan.makespan - 1 if simple and plan.makespan else 0
