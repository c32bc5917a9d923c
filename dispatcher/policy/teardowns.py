"""Which `always` tests follow which others, however indirectly."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence


class Teardowns:
    """A teardown is an `always` test that comes after others."""

    def __init__(self, after: Mapping[str, Sequence[str]], always: Collection[str]) -> None:
        self.before: dict[str, set[str]] = {}
        """For each teardown, all the tests that it comes after."""
        self.of: dict[str, list[str]] = defaultdict(list)
        """For each test, the teardowns that follow it."""
        for teardown in (name for name in after if name in always and after[name]):
            found = self.before[teardown] = set()
            pending = [teardown]
            while pending:
                new = set(after[pending.pop()]) - found
                found |= new
                pending += new
            for name in found:
                self.of[name].append(teardown)

    def seconds_after(self, test: str, seconds: Mapping[str, float]) -> float:
        """The longest sequence of the teardowns that follow a test."""
        ends: dict[str, float] = {}
        for name in sorted(self.of.get(test, ()), key=lambda name: len(self.before[name])):
            earlier = (end for other, end in ends.items() if other in self.before[name])
            ends[name] = seconds[name] + max(earlier, default=0)
        return max(ends.values(), default=0)
