"""Plans test campaigns: build a `Problem`, `solve` it, `check` the `Plan`."""

from scheduler.checker import check
from scheduler.plan import Improvement, Plan, Slot, Status
from scheduler.problem import Machine, Problem, Resource, Role, Test
from scheduler.solver import solve
from scheduler.validation import ProblemError

__all__ = [
    "Improvement",
    "Machine",
    "Plan",
    "Problem",
    "ProblemError",
    "Resource",
    "Role",
    "Slot",
    "Status",
    "Test",
    "check",
    "solve",
]
