"""The one way in which the coordinator waits. Each step looks at which deadlines have passed."""

import math


class Deadline:
    """A moment on the coordinator's clock, or none."""

    __slots__ = ("at",)

    def __init__(self, at: float = math.inf) -> None:
        self.at = at

    def __bool__(self) -> bool:
        return self.at != math.inf

    def set(self, at: float) -> None:
        """Whether or not it was set before."""
        self.at = at

    def set_by(self, at: float) -> None:
        """Unless it is set to an earlier moment."""
        self.at = min(self.at, at)

    def clear(self) -> None:
        """It will not pass."""
        self.at = math.inf

    def passed(self, now: float) -> bool:
        """It stays passed until it is set or cleared."""
        return now >= self.at


def backoff(first: float, failures: int, longest: float) -> float:
    """The pause after so many failures in a row. It doubles each time."""
    return min(first * (1 << min(max(0, failures - 1), 16)), longest)
