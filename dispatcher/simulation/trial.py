"""One simulated campaign: draw the true durations, run a policy, and find the bound."""

import math
import random
from dataclasses import replace
from itertools import chain, repeat

from dispatcher.model.history import NO_RISKS, Risks
from dispatcher.simulation.adaptive import AdaptivePolicy, Budget, Planner
from dispatcher.simulation.engine import SimulatedPolicy, run_all
from dispatcher.simulation.plan_follower import PlanFollower
from dispatcher.simulation.queues import ORDERS, QueuePolicy
from scheduler.plan import Plan
from scheduler.problem import Problem
from scheduler.solver import solve

BASELINES = (*ORDERS, "plan-clock", "plan-order")

BASELINE_SOLVE = 2.0
"""Seconds for the one plan that a baseline follows: as long as the adaptive policy ever waits."""

REPLAN_SOLVE = 0.2
"""Real seconds for each later plan, so that a simulation of hours ends in seconds."""


def with_noise(problem: Problem, sigma: float, seed: int) -> Problem:
    """Each duration times exp(N(0, sigma)).

    A test's factor depends only on its name and the seed, so that two labs, two policies or two
    choices of tests are compared on the same durations.
    """
    factors = (random.Random(f"{seed}/{test.name}").gauss(0, sigma) for test in problem.tests)
    tests = (
        replace(test, duration=test.duration * math.exp(factor))
        for test, factor in zip(problem.tests, factors, strict=True)
    )
    return replace(problem, tests=tuple(tests))


def planner_for(seed: int) -> Planner:
    """The real scheduler, for one run. After the first plan it gets less time than in a lab."""
    limits = chain([math.inf], repeat(REPLAN_SOLVE))
    return lambda problem, seconds: solve(problem, min(seconds, next(limits)), seed=seed)


def simulate(
    believed: Problem,
    true: Problem,
    policy: str,
    planner: Planner,
    risks: Risks = NO_RISKS,
    budget: Budget | None = None,
) -> Plan:
    """What happens to `true` under a policy that knows only `believed`. It states no bound."""
    durations = {test.name: test.duration for test in true.tests}
    slots = run_all(believed, durations, _policy(policy, believed, planner, risks, budget))
    return Plan("feasible", max((slot.end for slot in slots), default=0), 0, 0, slots)


def _policy(
    name: str, problem: Problem, planner: Planner, risks: Risks, budget: Budget | None
) -> SimulatedPolicy:
    if name == "adaptive":
        return AdaptivePolicy(problem, planner, risks, budget)
    if name in ORDERS:
        return QueuePolicy(problem, name)
    plan = planner(problem, BASELINE_SOLVE)
    return PlanFollower(problem, plan, by_the_clock=name == "plan-clock")
