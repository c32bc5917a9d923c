"""The real dispatch policy in virtual time, with the scheduler's answers arriving late."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from dispatcher.model.history import Risks
from dispatcher.policy.campaign_policy import CampaignPolicy, PlanRequest
from dispatcher.policy.cutoff import Cutoff
from dispatcher.policy.decide import LabSnapshot, Start, decide
from dispatcher.policy.placement import Placement
from scheduler.plan import Plan
from scheduler.problem import Problem

Planner = Callable[[Problem, float], Plan]
"""Solves a problem within so many seconds."""


@dataclass(frozen=True, slots=True)
class Budget:
    """The seconds that a campaign may take, and its `always` tests."""

    seconds: float
    always: frozenset[str]


class AdaptivePolicy:
    """Plays the coordinator for one campaign without a build.

    An answer arrives when its whole time limit has passed, so the result does not depend on how
    fast this computer is, as long as the plans are the same.
    """

    def __init__(
        self, problem: Problem, planner: Planner, risks: Risks, budget: Budget | None
    ) -> None:
        self._policy = CampaignPolicy(
            "simulated", problem, priority=0, submitted=0, risks=risks, budgeted=bool(budget)
        )
        self._budget = budget
        self._cutoff = budget and Cutoff(
            {test.name: test.after for test in problem.tests},
            budget.always,
            {test.name: test.duration for test in problem.tests},
        )
        self._started: set[str] = set()
        self._running: set[str] = set()
        self._decided: set[str] = set()
        self._builds = dict.fromkeys(machine.name for machine in problem.machines)
        self._planner = planner
        self._request: PlanRequest | None = None

    def starts(
        self, now: float, idle: Mapping[str, None], free: Mapping[str, int]
    ) -> list[tuple[str, Placement]]:
        """Take in an answer that is due, decide, and ask for a plan if the policy wants one."""
        policy, request = self._policy, self._request
        self._keep_budget(now)
        if request and now >= self.wake_at(now):
            policy.adopt(request, self._planner(request.problem, request.time_limit), now)
            self._request = None
        actions = decide([policy], LabSnapshot(now, idle, free, self._builds))
        starts = [(a.test, Placement(a.machine, a.peers)) for a in actions if isinstance(a, Start)]
        for test, placement in starts:
            self._started.add(test)
            self._running.add(test)
            policy.started(test, placement.machine, now, placement.machines[1:])
        self._request = self._request or policy.replan_request(now)
        return starts

    def finished(self, test: str, now: float) -> None:
        """Every simulated test passes."""
        self._policy.finished(test, now)
        self._running.remove(test)
        self._decided.add(test)

    def left_out(self) -> int:
        """Those that would no longer have ended within the budget."""
        return len(self._decided) + len(self._running) - len(self._started)

    def wake_at(self, now: float) -> float:
        """When the scheduler's answer arrives."""
        return self._request.asked + self._request.time_limit if self._request else math.inf

    def _keep_budget(self, now: float) -> None:
        if self._budget and (cutoff := self._cutoff):
            left = (self._budget.seconds - now) / self._policy.backlog.calibration.scale
            for test in cutoff.too_late(
                left,
                self._decided,
                self._running,
                lambda teardown: not self._started.isdisjoint(cutoff.teardowns.before[teardown]),
            ):
                self._decided.add(test)
                self._policy.dropped(test, now)
