"""What every report and the terminal say of a campaign beside the builds before it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from dispatcher.model.text import counted
from dispatcher.model.views import Build, CampaignView, Case, TestView
from dispatcher.reports.failure_groups import FailureGroup, FailureKind, kind_of
from dispatcher.reports.wording import FAILURES, first_few, one_line

KINDS: Mapping[FailureKind, str] = {
    "new": "new",
    "known": "known",
    "flaky": "flaky",
    "issue": "known issue",
}
"""The word for each kind of failure that says more than its verdict."""

_HEADINGS: Mapping[FailureKind, tuple[str, str]] = {
    "new": ("new failure", ""),
    "failed": ("test", " failed"),
    "known": ("known failure", ", as in the run before"),
    "flaky": ("flaky test", " failed"),
    "issue": ("test", " failed with a known issue"),
}
_LONGEST_LABEL = 40
_SHORT_COMMIT = 12
_NOTES = 3

Note = tuple[str | Build, ...]
"""A line of text, with the builds in it kept apart so that a page can link to them."""


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that holds for several tests, with those tests under each detail of it."""

    id: str
    heading: str
    tone: str
    tests: Mapping[str, Sequence[str]]
    """The details are safe to show, and the names are raw."""


def by_kind(groups: Sequence[FailureGroup]) -> list[tuple[FailureKind, str, list[FailureGroup]]]:
    """The groups of each kind, with a heading such as `2 new failures`."""
    kinds: dict[FailureKind, list[FailureGroup]] = {}
    for group in groups:
        kinds.setdefault(group.kind, []).append(group)
    sections = []
    for kind, alike in kinds.items():
        noun, rest = _HEADINGS[kind]
        tests = [test for group in alike for test in group.tests]
        sections.append(
            (kind, counted(len(tests), noun) + (_new_cases(kind, tests) or rest), alike)
        )
    return sections


def count_failures(view: CampaignView) -> dict[FailureKind, str]:
    """`2 new`, `1 known issue`."""
    failed = [test for test in view.tests if test.verdict in FAILURES]
    counts = {}
    for kind, word in KINDS.items():
        if tests := [test for test in failed if kind_of(test) == kind]:
            plural = "" if kind == "issue" else word
            counts[kind] = counted(len(tests), word, plural) + _new_cases(kind, tests)
    return counts


def name_build(build: Build) -> str:
    """`campaign 7 (commit 4f2a91c)`. With no commit, its first other label tells it apart."""
    labels = {key: value for key, value in build.labels.items() if key not in ("branch", "url")}
    if commit := labels.get("commit"):
        is_hash = len(commit) in (40, 64) and commit.isalnum()
        labels = {"commit": commit[:_SHORT_COMMIT] if is_hash else commit}
    words = [f" ({key} {value[:_LONGEST_LABEL]})" for key, value in labels.items()]
    return one_line(f"campaign {build.id}{''.join(words[:1])}")


def notes(tests: Sequence[TestView]) -> list[str]:
    """What history says of tests that failed alike."""
    return ["".join(map(_in_words, note)) for note in notes_with_builds(tests)]


def notes_with_builds(tests: Sequence[TestView]) -> list[Note]:
    """A note that holds for only some of the tests names those."""
    lines: list[Note] = []
    for read in (_good_and_bad, _on_one_machine):
        found: dict[str, tuple[Note, list[str]]] = {}
        for test in tests:
            if note := read(test):
                key = "".join(map(_in_words, note))
                found.setdefault(key, (note, []))[1].append(one_line(test.name))
        for note, names in list(found.values())[:_NOTES]:
            lines.append(note if len(names) == len(tests) else (f"{first_few(names, 3)}: ", *note))
    return lines


def case_age(case: Case) -> str:
    """Of a failed case: `new`, `known`, or nothing if there is no telling."""
    return "" if case.new is None else "new" if case.new else "known"


def pass_rate(test: TestView) -> str | None:
    """In a campaign that repeats its tests: `passed 3 of 4 runs (75%)`."""
    if test.pass_rate is None or test.verdict == "skipped":
        return None
    ended = ("passed", "skipped", *FAILURES)
    runs = [each.verdict for each in test.attempts if each.verdict in ended and not each.void]
    # One failure in a thousand must not read as 100%.
    percent = 100 * test.pass_rate
    percent = min(99, max(1, percent)) if 0 < percent < 100 else percent
    return f"passed {runs.count('passed'):,} of {counted(len(runs), 'run')} ({percent:.0f}%)"


def findings(view: CampaignView) -> list[Finding]:
    """What there is to say of tests besides their failures."""
    found = []
    for name, tone, words, read in (
        ("warnings", "warning", "passed with a warning", _warning),
        ("unsteady", "flaky", "passed, with a flaky record", _unsteady),
        ("mended", "passed", "mended", _mended),
        ("issue-passes", "passed", "passed despite a known issue", _passes_again),
        ("pass-rates", "", "repeated", pass_rate),
    ):
        if tests := _by_detail(sorted(view.tests, key=lambda test: test.pass_rate or 0), read):
            heading = f"{counted(sum(map(len, tests.values())), 'test')} {words}"
            found.append(Finding(name, heading, tone, tests))
    return found


def _new_cases(kind: FailureKind, tests: Sequence[TestView]) -> str:
    """A suite that has long had one bad case must not hide the next."""
    count = sum(bool(case.new) for test in tests for case in test.cases) if kind == "known" else 0
    return f" (with {counted(count, 'new failed case')})" if count else ""


def _in_words(part: str | Build) -> str:
    return part if isinstance(part, str) else name_build(part)


def _good_and_bad(test: TestView) -> Note:
    if test.failing_since is None:
        return ()
    if test.last_passed:
        return "last good: ", test.last_passed, "; first bad: ", test.failing_since
    if test.trend == "new":
        return ("it has no earlier result",)
    return "it has never passed; first bad: ", test.failing_since


def _on_one_machine(test: TestView) -> Note:
    if not (machine := one_line(test.fails_only_on or "")):
        return ()
    return (f"its recent failures are all on {machine}, and it has passed elsewhere",)


def _by_detail(
    tests: Sequence[TestView], read: Callable[[TestView], str | None]
) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for test in tests:
        if detail := read(test):
            found.setdefault(detail, []).append(test.name)
    return found


def _warning(test: TestView) -> str | None:
    """Such as of a results file that could not be read, whose cases are missing."""
    if test.verdict not in ("passed", "flaky"):
        return None
    reasons = (each.reason for each in test.attempts if each.verdict == "passed" and not each.void)
    return one_line(next(filter(None, reasons), ""))


def _unsteady(test: TestView) -> str | None:
    if test.verdict == "passed" and test.trend == "flaky":
        return "its outcome keeps changing from build to build"
    return None


def _mended(test: TestView) -> str | None:
    return "it failed in the run before" if test.trend == "fixed" else None


def _passes_again(test: TestView) -> str | None:
    if test.known_issue and test.verdict in ("passed", "flaky"):
        return f"it passes again; if {one_line(test.known_issue)} is fixed, remove its known_issue"
    return None
