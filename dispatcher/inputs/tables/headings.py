"""Tells what a column holds from its heading."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from dispatcher.inputs.durations import UNITS

NAME_HEADINGS = (
    "name, test name, test case name, test, test case, tests, test cases, node id, test id, "
    "test case id, case, id, title"
)
DURATION_HEADINGS = (
    "duration, durations, test duration, estimated duration, expected duration, est duration, "
    "average duration, avg duration, run time, running time, execution time, exec time, "
    "estimated time, estimate, elapsed, elapsed time, time taken, time, length"
)
LONGEST_HEADING = 80
TYPO_LIKENESS = 0.83
"""One wrong, missing or swapped letter in a word of six or more."""

_CLOCK_UNITS = {"mm:ss": "min", "m:ss": "min", "min:sec": "min", "hh:mm": "h", "h:mm": "h"}
_NOTE = re.compile(r"[(\[]([^)\]]*)[)\]]")


@dataclass(frozen=True, slots=True)
class Topic:
    """One thing that a table can hold."""

    headings: str
    """Separated by commas. Where a table has several, the earliest here is used."""
    form: Literal["single", "duration", "list"] = "single"
    """A list may be spread over several columns."""


@dataclass(frozen=True, slots=True)
class Meaning:
    """What a heading says."""

    key: str
    rank: int
    unit: str | None = "s"
    """Of a bare number. None where the heading has a note that is not understood."""


class Vocabulary:
    """The headings of one kind of table."""

    def __init__(self, topics: Mapping[str, Topic]) -> None:
        self.topics = topics
        self._known = {
            heading.replace(" ", ""): (key, rank, heading)
            for key, topic in topics.items()
            for rank, heading in enumerate(topic.headings.split(", "))
        }

    def meaning(self, heading: str) -> Meaning | None:
        """Whatever its case, spaces and punctuation, and with a unit or a note after it."""
        if not heading or len(heading) > LONGEST_HEADING:
            return None
        folded = unicodedata.normalize("NFKC", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)).lower()
        words = _words(_NOTE.sub(" ", folded))
        note = " ".join(_NOTE.findall(folded)).strip()
        if found := self._known.get("".join(words)):
            return Meaning(found[0], found[1], _unit(note))
        if not words:
            return None
        if words == [words[0]] and words[0] in UNITS and words[0][:3] in ("sec", "min", "hou"):
            return Meaning("duration", len(self._known), words[0])
        if found := self._known.get("".join(words[:-1]).removesuffix("in")):
            form = self.topics[found[0]].form
            if form == "duration" and words[-1] in UNITS:
                return Meaning(found[0], found[1], words[-1])
            if form == "list" and words[-1].isdigit():
                return Meaning(found[0], found[1])
        return None

    def misspelled(self, heading: str) -> tuple[str, str] | None:
        """The key and the spelling of a heading that differs from this one only by a slip."""
        typed = "".join(_words(_NOTE.sub(" ", heading[:LONGEST_HEADING].lower())))
        alike = [
            known
            for known in self._known
            if known[0] == typed[:1] and abs(len(known) - len(typed)) < 2
        ]
        for close in get_close_matches(typed, alike, 1, TYPO_LIKENESS):
            # "Required" and "Tested" are words of their own.
            if not typed.endswith("ed"):
                return self._known[close][0], self._known[close][2]
        return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", text)


def _unit(note: str) -> str | None:
    if note in ("", "h:mm:ss", "hh:mm:ss"):
        return "s"
    return _CLOCK_UNITS.get(note) or next((word for word in _words(note) if word in UNITS), None)
