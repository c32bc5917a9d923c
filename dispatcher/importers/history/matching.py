"""Matches the names in other tools' results to a campaign's tests."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from dispatcher.importers.history.result import Result, Results

_Key = tuple[str, ...]
_SEPARATORS = re.compile(r"\.py(?:::|$)|::|[./\\#]")
MOST_PARTS = 32
"""Of a dotted name. Only the last ones are compared, which keeps the index linear."""


class Matcher:
    """Finds a test by its name, however the parts of the name are separated.

    `tests/test_a.py::test_x` in a campaign is `tests.test_a` and `test_x` in JUnit XML. Either side
    may lack the first parts of the other, if that leaves only one candidate.
    """

    def __init__(self, names: Collection[str]) -> None:
        self._names = set(names)
        self._whole: dict[_Key, str | None] = {}
        self._ends: dict[_Key, str | None] = {}
        for name in names:
            key = _key(name)
            self._whole[key] = None if key in self._whole else name
            for end in _ends(key):
                self._ends[end] = None if end in self._ends else name

    def assign(self, found: Results) -> tuple[list[Result], list[Result]]:
        """The results under the campaign's names, and those that match none.

        Where a test of the campaign is a whole file or class, its cases are summed.
        """
        sources = {(result.group, result.name) for result in found.results}
        direct = {source: self._test(*source) for source in sources}
        claims: dict[str | None, list[tuple[str, str]]] = {}
        for source, test in direct.items():
            claims.setdefault(test, []).append(source)
        for test, rivals in claims.items():
            if test and len(rivals) > 1:
                # Cases of one name in two classes are two tests; only a whole match tells which.
                direct |= {each: None for each in rivals if _full_key(*each) != _key(test)}
        matched, unmatched = [], []
        parts: dict[str, list[Result]] = {}
        for result in found.results:
            if test := direct[result.group, result.name]:
                matched.append(replace(result, name=test))
            elif found.one_run and (test := self._container(_full_key(result.group, result.name))):
                parts.setdefault(test, []).append(result)
            else:
                unmatched.append(result)
        return matched + [_summed(test, cases) for test, cases in parts.items()], unmatched

    def _test(self, group: str, name: str) -> str | None:
        key = _full_key(group, name)
        if group and (test := self._whole.get(key)):
            return test
        return name if name in self._names else self._find(key)

    def _find(self, key: _Key) -> str | None:
        if key in self._ends:
            return self._whole.get(key) or self._ends[key]
        return next((self._whole[end] for end in _ends(key) if end in self._whole), None)

    def _container(self, key: _Key) -> str | None:
        starts = (key[:length] for length in range(len(key) - 1, 0, -1))
        return next(
            (test for start in starts for end in _ends(start) if (test := self._whole.get(end))),
            None,
        )


def likely_name(result: Result) -> str:
    """The name that the test would have in an imported campaign: for pytest, its node id."""
    if not result.group:
        return result.name
    parts = result.group.split(".")
    for index in reversed(range(len(parts))):
        if re.fullmatch(r"test_\w*|\w+_test", parts[index]):
            path = "/".join(parts[: index + 1])
            return "::".join([f"{path}.py", *parts[index + 1 :], result.name])
    return f"{result.group}.{result.name}"


def _key(name: str) -> _Key:
    stem, bracket, parameters = name.partition("[")
    parts = [part for part in _SEPARATORS.split(stem.removesuffix("()")) if part] or [""]
    return (*parts[-MOST_PARTS:-1], parts[-1] + bracket + parameters)


def _full_key(group: str, name: str) -> _Key:
    return (*_key(group), *_key(name)) if group else _key(name)


def _ends(key: _Key) -> Iterator[_Key]:
    return (key[start:] for start in range(len(key)))


def _summed(name: str, cases: list[Result]) -> Result:
    return Result(
        name,
        round(sum(case.duration for case in cases), 6),
        next((case.verdict for case in cases if case.verdict != "passed"), "passed"),
        max((case.ended_at for case in cases if case.ended_at), default=None),
    )
