"""Tells a fault once, however many rows or cases of a file have it."""

import re
from collections.abc import Iterator
from typing import NoReturn

from dispatcher.inputs.faults import Faults

LISTED_LINES = 3
_VALUES = re.compile(r'"[^"]*"|[0-9]+')

_Groups = dict[str, tuple[str, list[int]]]
"""For each kind of cause, its first wording and all its lines."""


class GroupedFaults(Faults):
    """Causes are of one kind if they differ only in their numbers and quoted values."""

    def __init__(self, file: str) -> None:
        super().__init__(file)
        self._fault_groups: _Groups = {}
        self._warning_groups: _Groups = {}

    def add(self, line: int, cause: str) -> None:
        """Note a fault."""
        self._fault_groups.setdefault(_VALUES.sub("", cause), (cause, []))[1].append(line)

    def pass_over(self, line: int, what: str) -> None:
        """Warn that one case is left out."""
        cause = f"passing over {what}"
        self._warning_groups.setdefault(_VALUES.sub("", cause), (cause, []))[1].append(line)

    def stop(self, line: int, cause: str) -> NoReturn:
        """Give up on the file."""
        self._tell()
        super().stop(line, cause)

    def check(self) -> None:
        """Complete the warnings, and raise the faults if there are any."""
        self._tell()
        super().check()

    def _tell(self) -> None:
        for line, cause in _once_each(self._fault_groups):
            super().add(line, cause)
        for line, cause in _once_each(self._warning_groups):
            self.warn(line, cause)
        self._fault_groups, self._warning_groups = {}, {}


def _once_each(groups: _Groups) -> Iterator[tuple[int, str]]:
    for cause, lines in groups.values():
        first, *others = dict.fromkeys(lines)
        shown = ", ".join(map(str, others[:LISTED_LINES])) + ", ..." * (len(others) > LISTED_LINES)
        where = f", also on line{'s' * (len(others) > 1)} {shown}" if others else ""
        yield first, f"{cause} ({len(lines):,} like this{where})" if len(lines) > 1 else cause
