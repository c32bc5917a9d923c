"""Tells what a column holds from its heading."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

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
class HeadingMatch:
    """The key that a heading stands for."""

    key: str
    rank: int
    """Of several columns for one key, that of the lowest rank is used."""
    unit: str | None = "s"
    """The unit of a bare number. None if the heading has a note that is not understood."""


class KnownHeadings:
    """Each key's headings, separated by commas, with the preferred ones first.

    The keys in `durations` may have a unit in their heading; those in `lists`, several columns.
    A near miss of a `minor` key's heading is more likely another word than a typo. A key in `words`
    takes only a column that holds one of its words: "TTY" may as well list serial ports.
    """

    def __init__(
        self,
        by_key: Mapping[str, str],
        *,
        durations: Collection[str],
        lists: Collection[str] = (),
        minor: Collection[str] = (),
        words: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        self.preferred = {key: headings.partition(", ")[0] for key, headings in by_key.items()}
        self.durations, self.lists, self.minor, self.words = durations, lists, minor, words or {}
        self._known = {
            heading.replace(" ", ""): (key, rank, heading)
            for key, headings in by_key.items()
            for rank, heading in enumerate(headings.split(", "))
        }

    def match(self, heading: str) -> HeadingMatch | None:
        """Look a heading up, ignoring case, spaces and punctuation. A unit or note may follow."""
        if not heading or len(heading) > LONGEST_HEADING:
            return None
        folded = unicodedata.normalize("NFKC", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)).lower()
        words = _words(_NOTE.sub(" ", folded))
        note = " ".join(_NOTE.findall(folded)).strip()
        if found := self._known.get("".join(words)):
            return HeadingMatch(found[0], found[1], _unit(note))
        if not words:
            return None
        if len(words) == 1 and words[0] in UNITS and words[0][:3] in ("sec", "min", "hou"):
            return HeadingMatch("duration", len(self._known), words[0])
        if found := self._known.get("".join(words[:-1]).removesuffix("in")):
            key, rank, _ = found
            if key in self.durations and words[-1] in UNITS:
                return HeadingMatch(key, rank, words[-1])
            if key in self.lists and words[-1].isdigit():
                return HeadingMatch(key, rank)
        return None

    def misspelled(self, heading: str) -> tuple[str, str] | None:
        """The key and the right spelling, if this is a known heading with a typo, or a bare key."""
        typed = "".join(_words(_NOTE.sub(" ", heading[:LONGEST_HEADING].lower())))
        if typed in self.preferred and typed not in self._known:
            return typed, self.preferred[typed]
        alike = [
            known
            for known in self._known
            if known[0] == typed[:1] and abs(len(known) - len(typed)) < 2
        ]
        for close in get_close_matches(typed, alike, 1, TYPO_LIKENESS):
            # "Required" and "Tested" are not typos for "requires" and "tests".
            if not typed.endswith("ed"):
                return self._known[close][0], self._known[close][2]
        return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", text)


def _unit(note: str) -> str | None:
    if note in ("", "h:mm:ss", "hh:mm:ss"):
        return "s"
    return _CLOCK_UNITS.get(note) or next((word for word in _words(note) if word in UNITS), None)
