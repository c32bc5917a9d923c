"""Suggests `--by file` where starting pytest costs more than the tests do."""

from collections.abc import Sequence

from dispatcher.model.campaign import Test
from dispatcher.model.views import TestView

_FAR_SHORTER = 4
_MANY_TESTS = 10
_MANY_UNKNOWN_TESTS = 50
_REMEDY = "--by file is much faster, and still reports every case"


def advice_at_import(tests: Sequence[Test], start: float) -> str:
    """Nothing has run yet, so only markers tell durations. `start` is pytest's, in seconds."""
    short = sum(
        test.duration is not None and test.duration < start / _FAR_SHORTER for test in tests
    )
    unknown = [test.name for test in tests if test.duration is None]
    fact = f"each test starts its own pytest, which takes {start:.1f} s here"
    if not _share_files([test.name for test in tests]):
        return ""
    if short > len(tests) / 2:
        return f"{fact}; most are far shorter, so {_REMEDY}"
    if short + len(unknown) > max(_MANY_UNKNOWN_TESTS, len(tests) / 2):
        return f"{fact}; if most are far shorter, {_REMEDY}"
    return ""


def advice_after_run(tests: Sequence[TestView]) -> str:
    """From the time that each test took beyond its one case."""
    short = [
        test.name
        for test in tests
        if ".py::" in test.name and len(test.cases) == 1 and test.duration
        if (seconds := test.cases[0].duration) is not None
        if seconds < (test.duration - seconds) / _FAR_SHORTER
    ]
    if len(short) < _MANY_TESTS or len(short) <= len(tests) / 2 or not _share_files(short):
        return ""
    return (
        f"{len(short):,} of {len(tests):,} tests were far shorter than the start of their pytest; "
        f"tcsched import pytest {_REMEDY}"
    )


def _share_files(names: Sequence[str]) -> bool:
    return len(names) >= 2 * len({name.partition("::")[0] for name in names})
