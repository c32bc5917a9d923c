"""Finds the valid name that is nearest to a wrong one."""

from bisect import bisect
from collections.abc import Collection
from difflib import SequenceMatcher
from functools import cached_property

from dispatcher.inputs.faults import quoted

NEIGHBOURS = 25
"""A typo leaves the start or the end of a name intact, so only names that sort near it, forwards
or backwards, are compared. That keeps a hint quick among 100,000 names."""
COMPARED_CHARACTERS = 200
LEAST_LIKENESS = 0.55
LISTED = 8


class Names:
    """The names that are valid in some place."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._nearest: dict[str, str | None] = {}

    def nearest(self, wrong: str) -> str | None:
        """The most similar name, if any is similar."""
        if wrong not in self._nearest:
            self._nearest[wrong] = self._search(wrong.casefold())
        return self._nearest[wrong]

    def _search(self, folded: str) -> str | None:
        near = {*_around(self._forwards, folded), *_around(self._backwards, folded[::-1])}
        likeness, name = max(((_likeness(folded, name), name) for name in near), default=(0, ""))
        return name if likeness >= LEAST_LIKENESS else None

    def hint(self, wrong: str, owner: str) -> str:
        """`did you mean "x"?`, or else `OWNER "a", "b"`, as in `the lab has "a", "b"`."""
        if nearest := self.nearest(wrong):
            return f"did you mean {quoted(nearest)}?"
        return f"{owner} {listed(self._names) or 'none'}"

    @cached_property
    def _forwards(self) -> list[tuple[str, str]]:
        return sorted((name.casefold(), name) for name in self._names)

    @cached_property
    def _backwards(self) -> list[tuple[str, str]]:
        return sorted((name.casefold()[::-1], name) for name in self._names)


def listed(names: Collection[str]) -> str:
    """The first few names, quoted, and how many more there are."""
    shown = ", ".join(quoted(name) for name, _ in zip(names, range(LISTED), strict=False))
    return shown if len(names) <= LISTED else f"{shown} and {len(names) - LISTED:,} more"


def _around(ordered: list[tuple[str, str]], key: str) -> list[str]:
    place = bisect(ordered, (key, ""))
    return [name for _, name in ordered[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS]]


def _likeness(folded: str, name: str) -> float:
    wrong, right = folded[-COMPARED_CHARACTERS:], name.casefold()[-COMPARED_CHARACTERS:]
    return SequenceMatcher(None, wrong, right, autojunk=False).ratio()
