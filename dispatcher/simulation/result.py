"""Answers the `simulate` command: a campaign's run in virtual time, beside its bound."""

from dataclasses import dataclass

from dispatcher.model.errors import InputError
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


def evaluate(believed: Problem, expected: Problem, scenario: Scenario) -> SimulatedRun:
    """The policy plans with `believed`. True durations vary around those of `expected`."""
    if faults := obstacles(believed):
        raise InputError(*faults)
    true = with_noise(expected, scenario.noise, scenario.seed)
    run = simulate(believed, true, scenario.policy, planner_for(scenario.seed))
    # Adding the same durations in another order can leave the bound a last digit too high.
    return SimulatedRun(run.makespan, min(lower_bound(true), run.makespan), run.tests, true)
