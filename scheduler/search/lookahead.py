"""Lets a search use the time spent waiting for another core, and still repeat its results."""

from collections import deque
from collections.abc import Callable, Iterator

from scheduler.instance import Schedule


class Lookahead:
    """A search that never ends and takes no input. Steps made early count only in their turn."""

    def __init__(self, steps: Iterator[Schedule | None]) -> None:
        self._steps = steps
        self._made = self._counted = 0
        self._found: deque[tuple[int, Schedule]] = deque()

    def step(self) -> None:
        """Make one step ahead of its turn."""
        self._made += 1
        if schedule := next(self._steps):
            self._found.append((self._made, schedule))

    def take(self, count: int, go_on: Callable[[], bool]) -> Iterator[Schedule]:
        """What the next `count` steps find, whether they were made already or not."""
        self._counted += count
        while go_on():
            if self._found and self._found[0][0] <= self._counted:
                yield self._found.popleft()[1]
            elif self._made < self._counted:
                self.step()
            else:
                return

    def uncounted(self) -> list[Schedule]:
        """What was found ahead of its turn. It is for when the clock has ended the solve."""
        return [schedule for _, schedule in self._found]
