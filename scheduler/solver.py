"""Solves a problem under a time contract."""

import threading

from scheduler.plan import Plan
from scheduler.problem import Problem
from scheduler.quick import quick_plan


def solve(
    problem: Problem,
    time_limit: float | None = None,
    *,
    strategy: str = "auto",
    seed: int = 0,
    stop: threading.Event | None = None,
) -> Plan:
    """The best plan found."""
    return quick_plan(problem)
