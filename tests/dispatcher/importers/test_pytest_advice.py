"""`--by file` is suggested only where it would help."""

import pytest

from dispatcher.importers.pytest_advice import advice_after_run, advice_at_import
from dispatcher.model.campaign import Test
from dispatcher.model.views import Case
from tests.harness.views import a_test, an_attempt


@pytest.mark.parametrize(
    ("count", "files", "seconds", "advice"),
    [
        (20, 2, 0.01, "; most are far shorter"),
        (200, 2, None, "; if most are far shorter"),
        (20, 2, None, None),
        (200, 2, 30, None),
        (200, 200, 0.01, None),
    ],
)
def test_the_import_goes_by_markers_and_numbers(count, files, seconds, advice):
    tests = [Test(f"test_{n % files}.py::test_{n}", duration=seconds) for n in range(count)]
    said = advice_at_import(tests, start=0.4)
    assert advice in said if advice else not said


@pytest.mark.parametrize(
    ("name", "seconds", "advised"),
    [("test_a.py::test_{}", 0.01, True), ("test_a.py::test_{}", 0.7, False), ("t{}", 0.01, False)],
)
def test_a_run_goes_by_the_cases_own_times(name, seconds, advised):
    cases = (Case("a", "passed", seconds, ""),)
    tests = [a_test(name.format(n), an_attempt(end=1.0), cases=cases) for n in range(12)]
    assert ("12 of 12 tests were far shorter" in advice_after_run(tests)) == advised
