"""The time contract: when a solver must stop."""

import threading
import time
from collections.abc import Callable

PATIENCE = 0.1
"""With no time limit, wait this share of the best possible saving for the next improvement."""
LONGEST_PATIENCE = 5.0
"""Seconds. A search that has found nothing for this long seldom finds anything."""
LONGEST_SHARE = 0.02
"""With no time limit, never solve for longer than this share of the makespan."""
LONGEST_SOLVE = 60.0


class Budget:
    """Counts from its creation. Any thread may ask it.

    With no time limit, the deadline follows the search: see `progress`.
    """

    def __init__(self, time_limit: float | None, stop: threading.Event | None = None) -> None:
        self._began = time.monotonic()
        self._time_limit = time_limit
        self._stop = stop or threading.Event()
        self._deadline = LONGEST_SOLVE if time_limit is None else time_limit
        self._reserved = 0.0

    def elapsed(self) -> float:
        """Seconds since the call."""
        return time.monotonic() - self._began

    def left(self) -> float:
        """Seconds until the solver must stop; 0 once it must."""
        if self._stop.is_set():
            return 0
        return max(0, self._deadline - self._reserved - self.elapsed())

    def reserve(self, seconds: float) -> None:
        """Stop this much before a given time limit, to leave room for what follows."""
        if self._time_limit is not None:
            self._reserved = seconds

    def progress(self, makespan: float, lower_bound: float) -> None:
        """Note a better plan or bound. The smaller the gap, the less time more solving is worth."""
        if self._time_limit is None:
            patience = min(PATIENCE * (makespan - lower_bound), LONGEST_PATIENCE)
            longest = min(LONGEST_SHARE * makespan, LONGEST_SOLVE)
            self._deadline = min(self.elapsed() + patience, longest)

    def allow(self, seconds: float) -> None:
        """With no time limit, give the last step of a solve this long, whatever it finds."""
        if self._time_limit is None:
            self._time_limit = self._deadline = self.elapsed() + seconds

    def steps(self, count: int) -> Callable[[], bool]:
        """A function that says yes `count` times, or until the time is up."""
        remaining = iter(range(count))
        return lambda: next(remaining, None) is not None and self.left() > 0
