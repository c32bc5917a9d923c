"""Answers the `simulate` command: a campaign's run in virtual time, beside its bound."""

from dataclasses import dataclass, field, replace

from dispatcher.model.errors import InputError
from dispatcher.model.history import NO_RISKS, Risks, Samples
from dispatcher.policy.availability import after_deploy
from dispatcher.policy.budget import within_budget
from dispatcher.simulation.adaptive import Budget
from dispatcher.simulation.trial import planner_for, simulate, with_noise
from scheduler.bounds import lower_bound
from scheduler.plan import Slot
from scheduler.problem import Problem
from scheduler.validation import obstacles


@dataclass(frozen=True, slots=True)
class Scenario:
    """How to simulate."""

    policy: str
    noise: float
    seed: int


@dataclass(frozen=True, slots=True)
class SimulatedRun:
    """One simulated run. The bound is for the true durations."""

    makespan: float
    lower_bound: float
    tests: tuple[Slot, ...]
    true: Problem
    """The problem with the durations that the tests turned out to have."""
    over_budget: int = 0
    """How many tests were left out."""
    deploy: float = 0
    """The seconds before the first test."""


@dataclass(frozen=True, slots=True)
class Terms:
    """What is known of the campaign beside its tests' needs."""

    samples: Samples = field(default_factory=dict)
    risks: Risks = NO_RISKS
    deploy: float = 0
    budget: Budget | None = None


_NO_TERMS = Terms()


def evaluate(
    believed: Problem, expected: Problem, scenario: Scenario, terms: Terms = _NO_TERMS
) -> SimulatedRun:
    """The policy plans with `believed`. True durations vary around those of `expected`."""
    if faults := obstacles(believed):
        raise InputError(*faults)
    budget, deploy = terms.budget, terms.deploy
    if budget:
        believed = within_budget(believed, budget.always, terms.samples, budget.seconds, deploy)
        budget = replace(budget, seconds=budget.seconds - deploy)
    true = with_noise(expected, scenario.noise, scenario.seed)
    run = simulate(believed, true, scenario.policy, planner_for(scenario.seed), terms.risks, budget)
    if budget:
        true = _only(true, {slot.name for slot in run.tests})
    # Adding the same durations in another order can leave the bound a last digit too high.
    run = after_deploy(replace(run, lower_bound=min(lower_bound(true), run.makespan)), deploy)
    left_out = len(expected.tests) - len(run.tests)
    return SimulatedRun(run.makespan, run.lower_bound, run.tests, true, left_out, deploy)


def _only(problem: Problem, names: set[str]) -> Problem:
    tests = (
        replace(test, after=tuple(name for name in test.after if name in names))
        for test in problem.tests
        if test.name in names
    )
    return replace(problem, tests=tuple(tests))
