"""Suggests the known name that is nearest to a misspelled one."""

from bisect import bisect
from collections.abc import Collection
from difflib import SequenceMatcher
from functools import cached_property

from dispatcher.model.text import listed, quoted

NEIGHBOURS = 25
"""A typo leaves the start or the end of a name intact, so only names that sort near it, forwards
or backwards, are compared. That keeps a hint quick among 100,000 names."""
COMPARED_CHARACTERS = 200
LEAST_LIKENESS = 0.55


def did_you_mean(word: str, known: Collection[str]) -> str:
    """`; did you mean "x"?` to end a message with, or nothing if no known name is similar."""
    nearest = Names(known).nearest(word)
    return f"; {suggestion(quoted(nearest))}" if nearest else ""


def suggestion(shown: str) -> str:
    """The question that offers a name, which is already in the form to show."""
    return f"did you mean {shown}?"


class Names:
    """The names that are valid in some place, sorted once for any number of look-ups."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._nearest: dict[str, str | None] = {}

    def nearest(self, wrong: str) -> str | None:
        """The most similar name, if any is similar."""
        if wrong not in self._nearest:
            self._nearest[wrong] = self._search(wrong.casefold())
        return self._nearest[wrong]

    def hint(self, wrong: str, lead_in: str) -> str:
        """The nearest name as a question, or else a list such as `the lab has "a", "b"`."""
        if nearest := self.nearest(wrong):
            return suggestion(quoted(nearest))
        return f"{lead_in} {listed(self._names) or 'none'}"

    def _search(self, folded: str) -> str | None:
        near = {*_around(self._forwards, folded), *_around(self._backwards, folded[::-1])}
        likeness, name = max(((_likeness(folded, name), name) for name in near), default=(0, ""))
        return name if likeness >= LEAST_LIKENESS else None

    @cached_property
    def _forwards(self) -> list[tuple[str, str]]:
        return sorted((name.casefold(), name) for name in self._names)

    @cached_property
    def _backwards(self) -> list[tuple[str, str]]:
        return sorted((name.casefold()[::-1], name) for name in self._names)


def _around(ordered: list[tuple[str, str]], key: str) -> list[str]:
    place = bisect(ordered, (key, ""))
    return [name for _, name in ordered[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS]]


def _likeness(folded: str, name: str) -> float:
    wrong, right = folded[-COMPARED_CHARACTERS:], name.casefold()[-COMPARED_CHARACTERS:]
    return SequenceMatcher(None, wrong, right, autojunk=False).ratio()
