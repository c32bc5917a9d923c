"""Finds the tests that can no longer end within a campaign's time budget."""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Mapping, Sequence

from dispatcher.policy.teardowns import Teardowns

_ROUNDING = 1e-7


class Cutoff:
    """Each test is looked at once, when the time left falls below what it needs."""

    def __init__(
        self,
        after: Mapping[str, Sequence[str]],
        always: Collection[str],
        seconds: Mapping[str, float],
    ) -> None:
        self.teardowns = teardowns = Teardowns(after, always)
        self._successors = defaultdict(list)
        for name in after.keys() - teardowns.before.keys():
            for earlier in after[name]:
                self._successors[earlier].append(name)
        self._needs = sorted(
            (seconds[name] + teardowns.seconds_after(name, seconds), name)
            for name in after
            if name not in teardowns.before
        )
        self._watched: list[tuple[float, str]] = []
        """Those that were running when their time came. They may wait again, for a retry."""

    def too_late(
        self,
        left: float,
        decided: Container[str],
        running: Container[str],
        is_owed: Callable[[str], bool],
    ) -> list[str]:
        """The waiting tests to leave out, with `left` estimated seconds to go.

        Those that come after them are among them, and teardowns with nothing to take down.
        """
        while self._needs and self._needs[-1][0] > left + _ROUNDING:
            self._watched.append(self._needs.pop())
        late = [name for _, name in self._watched if name not in decided and name not in running]
        self._watched = [each for each in self._watched if each[1] in running]
        seen = set(late)

        def is_open(name: str) -> bool:
            return name not in seen and name not in decided

        def add(name: str) -> None:
            if is_open(name) and name not in running:
                seen.add(name)
                late.append(name)

        for name in late:
            for successor in self._successors[name]:
                add(successor)
        before = self.teardowns.before
        teardowns = {each for test in late for each in self.teardowns.of.get(test, ())}
        for name in sorted(teardowns, key=lambda each: (len(before[each]), each)):
            wanted = (*before[name], *self._successors[name])
            if not any(map(is_open, wanted)) and not is_owed(name):
                add(name)
        return late
