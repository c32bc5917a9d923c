"""Runs CP-SAT on a model, and stops it when the budget says so."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from ortools.sat.python import cp_model

from scheduler.budget import Budget

POLL_SECONDS = 0.01
STOP_SECONDS = 0.05
"""CP-SAT ignores a stop while it loads a model. After this long the caller no longer waits."""

T = TypeVar("T")
Values = Callable[[cp_model.LinearExprT], int]


class SolutionStream(cp_model.CpSolverSolutionCallback, Generic[T]):
    """One search, in one thread of its own, so that the result is repeatable."""

    def __init__(self, read: Callable[[Values], T], **parameters: Any) -> None:
        super().__init__()
        self._read = read
        self._found: SimpleQueue[T | None] = SimpleQueue()
        self._solver = cp_model.CpSolver()
        self._ended = threading.Event()
        for name, value in {"num_workers": 1, "catch_sigint_signal": False, **parameters}.items():
            setattr(self._solver.parameters, name, value)
        self.bound = 0
        """What the search proved of the objective, once it has ended."""

    def on_solution_callback(self) -> None:
        """CP-SAT calls this in its own thread."""
        self._found.put(self._read(self.value))

    def solutions(
        self, model: cp_model.CpModel, budget: Budget, meanwhile: Callable[[], None] | None = None
    ) -> Iterator[T]:
        """Each better solution, as it is found. Between them, `meanwhile` is called over and over.

        CP-SAT does not hold the interpreter's lock, so that work runs on another core.
        """
        pool = ThreadPoolExecutor(1, "cp-sat")
        search = pool.submit(self._search, model)
        pool.shutdown(wait=False)
        try:
            while budget.left():
                if meanwhile and self._found.empty():
                    meanwhile()
                    continue
                with suppress(Empty):
                    if (solution := self._found.get(timeout=POLL_SECONDS)) is None:
                        search.result()
                        return
                    yield solution
        finally:
            threading.Thread(target=self._stop, name="cp-sat-stop").start()
            self._ended.wait(STOP_SECONDS)

    def _search(self, model: cp_model.CpModel) -> None:
        try:
            status = self._solver.solve(model, self)
            if status == cp_model.MODEL_INVALID:
                raise RuntimeError(f"CP-SAT refused the model: {model.validate()}")
            if status != cp_model.INFEASIBLE:
                self.bound = self._solver.response_proto.inner_objective_lower_bound
        finally:
            self._ended.set()
            self._found.put(None)

    def _stop(self) -> None:
        # A request that comes before the search has begun is lost, so it is repeated.
        while not self._ended.is_set():
            self._solver.stop_search()
            self._ended.wait(POLL_SECONDS)
