"""Compares a campaign's verdicts with those of earlier campaigns of its name."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

from dispatcher.model.history import BRANCH, TestResult
from dispatcher.model.views import Build, CampaignView, Case, TestView, Trend
from dispatcher.record.files import Files
from dispatcher.record.record import Record
from dispatcher.record.results import Results

_WINDOW = 10
"""Campaigns, with the present one."""
_CHANGES_OF_A_FLAKY_TEST = 3
_FAILURES = ("failed", "timeout")


def earlier(
    results: Results, test: str, campaign: int, branch: str
) -> tuple[list[TestResult], str]:
    """The results to compare with, newest first, and the branch that they keep to, if they do."""
    own = results.before(test, campaign, branch, _WINDOW - 1) if branch else []
    return (own, branch) if own else (results.before(test, campaign, "", _WINDOW - 1), "")


def trend(verdict: str, before: Sequence[TestResult]) -> Trend | None:
    """`verdict` is as in a TestResult."""
    failed = [each in _FAILURES for each in (verdict, *(result.verdict for result in before))]
    if verdict == "flaky" or sum(a != b for a, b in pairwise(failed)) >= _CHANGES_OF_A_FLAKY_TEST:
        return "flaky"
    failed_before = len(failed) > 1 and failed[1]
    if failed[0]:
        return "known" if failed_before else "new"
    return "fixed" if failed_before else None


def with_trends(view: CampaignView, record: Record, files: Files) -> CampaignView:
    """Add to each test that has passed or failed how that compares."""
    number, results = int(view.summary.id), record.results(view.summary.name)

    @cache
    def build(campaign: int) -> Build:
        labels = view.summary.labels if campaign == number else record.summary(str(campaign)).labels
        return Build(str(campaign), labels)

    def compared(test: TestView) -> TestView:
        if test.verdict not in ("passed", "flaky", *_FAILURES):
            return test
        before, branch = earlier(results, test.name, number, view.summary.labels.get(BRANCH, ""))
        found = trend("passed" if test.bad_machine else test.verdict, before)
        if test.verdict == "passed":
            return replace(test, trend=found) if found else test
        test = replace(test, trend=found, fails_only_on=_only_machine(test, before))
        if test.verdict == "flaky":
            return test
        last_pass, first_failure = results.failing_since(test.name, number, branch)
        return replace(
            test,
            failing_since=build(first_failure),
            last_passed=build(last_pass) if last_pass else None,
            cases=_marked(test.cases, before[0] if before else None, files),
        )

    return replace(view, tests=tuple(map(compared, view.tests)))


def _only_machine(test: TestView, before: Sequence[TestResult]) -> str | None:
    """One failure says nothing, and nor does a test that has passed nowhere else."""
    failures = [each.machine for each in test.attempts if each.verdict in _FAILURES]
    failures += [machine for result in before for machine in result.failed_on]
    passes = {each.machine for each in test.attempts if each.verdict == "passed"}
    passes |= {each.machine for each in before if each.machine and each.verdict not in _FAILURES}
    alone = len(failures) > 1 and len(set(failures)) == 1 and passes - set(failures)
    return failures[0] if alone else None


def _marked(cases: tuple[Case, ...], last: TestResult | None, files: Files) -> tuple[Case, ...]:
    """If the last run failed and its cases are pruned, there is no telling which are new."""
    old: set[str] = set()
    if cases and last and last.verdict in _FAILURES:
        if not (earlier_cases := files.cases(str(last.campaign), last.attempt or "")):
            return cases
        old = {case.name for case in earlier_cases if case.verdict == "failed"}
    return tuple(replace(c, new=c.name not in old) if c.verdict == "failed" else c for c in cases)
