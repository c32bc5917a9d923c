"""Tells how CTest's fixtures tie tests together."""

from collections import defaultdict
from collections.abc import Mapping

from dispatcher.importers.ctest_listing import ListedTest

_SETUP, _REQUIRED, _CLEANUP = _PARTS = "FIXTURES_SETUP", "FIXTURES_REQUIRED", "FIXTURES_CLEANUP"


class Fixtures:
    """A fixture's state lies on one machine, so tests that fixtures connect form one group."""

    def __init__(self, tests: Mapping[str, ListedTest]) -> None:
        self._tests = tests
        self._members: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        for name in tests:
            for part in _PARTS:
                for fixture in self._fixtures(name, part):
                    self._members[fixture, part].append(name)
        self._groups: dict[str, str] = {}
        self._grouped_fixtures: set[str] = set()
        for fixture, _ in list(self._members):
            self._gather(fixture)

    def setups_for(self, name: str) -> list[str]:
        """The tests that set up what this one requires."""
        required = self._fixtures(name, _REQUIRED)
        return [test for fixture in required for test in self._members[fixture, _SETUP]]

    def cleaned_by(self, name: str) -> list[str]:
        """The tests that set up or use what this one cleans up."""
        return [
            test
            for fixture in self._fixtures(name, _CLEANUP)
            for part in (_SETUP, _REQUIRED)
            for test in self._members[fixture, part]
        ]

    def group_of(self, name: str) -> str | None:
        """The test's group, which is named after its first fixture."""
        return self._groups.get(name)

    def _fixtures(self, name: str, part: str) -> list[str]:
        return [each for each in self._tests[name].properties.get(part, ()) if each.strip()]

    def _gather(self, first: str) -> None:
        pending = [first]
        while pending:
            fixture = pending.pop()
            has_state = self._members[fixture, _SETUP] or self._members[fixture, _CLEANUP]
            if fixture in self._grouped_fixtures or not has_state:
                continue
            self._grouped_fixtures.add(fixture)
            for name in (name for part in _PARTS for name in self._members[fixture, part]):
                self._groups[name] = first
                pending += [other for part in _PARTS for other in self._fixtures(name, part)]
