"""Matches the names in other tools' results to a campaign's tests."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from dispatcher.importers.history.past_result import PastResult, ResultsFile

_Key = tuple[str, ...]
_SEPARATORS = re.compile(r"\.py(?:::|$)|::|[./\\#]")
MAX_NAME_PARTS = 32
"""Only so many last parts of a name are compared, or a long one would index quadratically."""


class NameMatcher:
    """Finds a test by its name, however the parts of the name are separated.

    `tests/test_a.py::test_x` in a campaign is `tests.test_a` and `test_x` in JUnit XML. Either side
    may lack the first parts of the other, if that leaves only one candidate.
    """

    def __init__(self, names: Collection[str]) -> None:
        self._names = set(names)
        # None marks a key that several tests share.
        self._whole: dict[_Key, str | None] = {}
        self._suffixes: dict[_Key, str | None] = {}
        for name in names:
            key = _key(name)
            self._whole[key] = None if key in self._whole else name
            for suffix in _suffixes(key):
                self._suffixes[suffix] = None if suffix in self._suffixes else name

    def assign(self, found: ResultsFile) -> tuple[list[PastResult], list[PastResult]]:
        """The results under the campaign's names, and those that match none.

        Where a test of the campaign is a whole file or class, its cases are summed.
        """
        sources = {(result.classname, result.name) for result in found.results}
        direct = {source: self._test(*source) for source in sources}
        sources_by_test: dict[str | None, list[tuple[str, str]]] = {}
        for source, test in direct.items():
            sources_by_test.setdefault(test, []).append(source)
        for test, candidates in sources_by_test.items():
            if test and len(candidates) > 1:
                # Cases of one name in two classes are two tests; only a whole match tells which.
                direct |= {each: None for each in candidates if _full_key(*each) != _key(test)}
        matched, unmatched = [], []
        cases: dict[str, list[PastResult]] = {}
        for result in found.results:
            source = result.classname, result.name
            if test := direct[source]:
                matched.append(replace(result, name=test))
            elif found.one_run and (test := self._container(_full_key(*source))):
                cases.setdefault(test, []).append(result)
            else:
                unmatched.append(result)
        return matched + [_summed(*each) for each in cases.items()], unmatched

    def _test(self, classname: str, name: str) -> str | None:
        key = _full_key(classname, name)
        if classname and (test := self._whole.get(key)):
            return test
        return name if name in self._names else self._find(key)

    def _find(self, key: _Key) -> str | None:
        if key in self._suffixes:
            return self._whole.get(key) or self._suffixes[key]
        return next((self._whole[each] for each in _suffixes(key) if each in self._whole), None)

    def _container(self, key: _Key) -> str | None:
        """The test that is the case's class, file or folder, the innermost first."""
        parts = (part for end in range(len(key) - 1, 0, -1) for part in _suffixes(key[:end]))
        return next(filter(None, map(self._whole.get, parts)), None)


def likely_name(result: PastResult) -> str:
    """The name that the test would have in an imported campaign: for pytest, its node id."""
    if not result.classname:
        return result.name
    parts = result.classname.split(".")
    for index in reversed(range(len(parts))):
        if re.fullmatch(r"test_\w*|\w+_test", parts[index]):
            path = "/".join(parts[: index + 1])
            return "::".join([f"{path}.py", *parts[index + 1 :], result.name])
    return f"{result.classname}.{result.name}"


def one_for_each_name(results: list[PastResult]) -> list[PastResult]:
    """Cases of one name in one report, such as a data provider's, are summed into one run."""
    cases: dict[str, list[PastResult]] = {}
    for result in results:
        cases.setdefault(result.name, []).append(result)
    return [_summed(name, same) if len(same) > 1 else same[0] for name, same in cases.items()]


def _key(name: str) -> _Key:
    stem, bracket, parameters = name.partition("[")
    parts = [part for part in _SEPARATORS.split(stem.removesuffix("()")) if part] or [""]
    return (*parts[-MAX_NAME_PARTS:-1], parts[-1] + bracket + parameters)


def _full_key(classname: str, name: str) -> _Key:
    return (*_key(classname), *_key(name)) if classname else _key(name)


def _suffixes(key: _Key) -> Iterator[_Key]:
    return (key[start:] for start in range(len(key)))


def _summed(name: str, cases: list[PastResult]) -> PastResult:
    return PastResult(
        name,
        round(sum(case.duration for case in cases), 6),
        next((case.verdict for case in cases if case.verdict != "passed"), "passed"),
        max((case.ended_at for case in cases if case.ended_at), default=None),
    )
