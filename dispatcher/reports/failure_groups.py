"""Groups a campaign's failures by their message, with the new ones first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dispatcher.model.views import Case, TestView, Trend
from dispatcher.reports import wording

FailureKind = Literal["new", "known", "flaky", "failed", "issue"]
"""A trend; `failed` where there is none; or `issue`, for what a `known_issue` covers."""

LONGEST_MESSAGE = 300
_ORDER: Sequence[FailureKind] = ("new", "failed", "known", "flaky", "issue")
_CASES_COMPARED = 20
_PATH = re.compile(r"[/\\]|\.[A-Za-z]\w*[:(]\d")
_NUMBER = re.compile(
    r"\b(?:0x[\da-f]+|[\da-f]{2}(?::[\da-f]{2}){5}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}"
    r"|(?=[a-f]*\d)[\da-f]{7,})\b|[-+]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?",
    re.IGNORECASE,
)
# What test runners, make and shells print last, whatever the cause was.
_CLOSING_WORDS = re.compile(
    r"""[\W\d_]*$
    | \W*\d+\ (?:failed|passed|errors?|skipped|tests?)\b(?:[,.]|\ in\ \d|\W*$)
    | \W*(?:fail|failed|failure|error|done|aborted|segmentation\ fault)\W*(?:core\ dumped\))?$
    | FAILED\ \(\w+=\d | Ran\ \d+\ tests?\ in | FAIL\t
    | \[\ *(?:FAILED|PASSED|=+|-+)\ *\] | \d+\ FAILED\ TESTS?$
    | (?:Output|Log|Report|XUnit):\ +/
    | g?make(?:\[\d+\])?:\ (?:\*\*\*\ \[|Leaving) | exit\ (?:status|code)\ \d+$
    | at\ \S+\ ?\(.*\)$ | \.\.\.\ \d+\ more$ | note:\ run\ with\ `RUST_BACKTRACE
    """,
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(frozen=True, slots=True)
class FailureGroup:
    """Tests of one kind that failed with the same message, numbers and paths aside."""

    message: str
    """As the first of them gave it."""
    kind: FailureKind
    tests: tuple[TestView, ...]

    @property
    def trend(self) -> Trend | None:
        """The same for all its tests."""
        return self.tests[0].trend

    @property
    def known_issue(self) -> str | None:
        """The one that covers all its tests, if one does."""
        return self.tests[0].known_issue if self.kind == "issue" else None


def group_failures(tests: Sequence[TestView]) -> list[FailureGroup]:
    """Of the tests that failed or timed out. Within a kind: those with new cases, then by size."""
    members: dict[object, tuple[str, list[TestView]]] = {}
    for test in tests:
        if test.verdict in wording.FAILURES:
            last, messages = wording.last_failure(test), _messages(test)
            reason = brief((last and wording.cause(last)) or test.reason)
            # With nothing else to go by, an exit code is no number to set aside.
            patterns = frozenset(map(_pattern, messages)) or (
                _pattern(reason),
                last and last.exit_code,
            )
            issue = is_known_issue(test) and test.known_issue
            key = (test.verdict, last and last.signal, test.trend, issue, patterns)
            members.setdefault(key, ([*messages, reason][0], []))[1].append(test)
    groups = [FailureGroup(text, kind_of(same[0]), tuple(same)) for text, same in members.values()]
    return sorted(groups, key=_rank)


def is_known_issue(test: TestView) -> bool:
    """Whether it has failed as its author expects. A timeout is never expected."""
    return test.verdict == "failed" and bool(test.known_issue)


def kind_of(test: TestView) -> FailureKind:
    """Of a test that failed or timed out."""
    if is_known_issue(test):
        return "issue"
    return "failed" if test.trend is None or test.trend == "fixed" else test.trend


def failed_cases(test: TestView) -> list[Case]:
    """The new ones first."""
    return sorted((c for c in test.cases if c.verdict == "failed"), key=lambda case: not case.new)


def is_explained_by_cases(test: TestView) -> bool:
    """Whether a failed test has failed cases, and neither hung nor crashed besides."""
    last = wording.last_failure(test)
    crashed = last is not None and (last.signal or 128 < (last.exit_code or 0) < 160)
    has_failed_case = any(case.verdict == "failed" for case in test.cases)
    return test.verdict == "failed" and has_failed_case and not crashed


def brief(message: str) -> str:
    """Its beginning, on one line."""
    text = wording.one_line(" ".join(message[: 10 * LONGEST_MESSAGE].split()))
    return text if len(text) <= LONGEST_MESSAGE else f"{text[: LONGEST_MESSAGE - 3]}..."


def _rank(group: FailureGroup) -> tuple[int, bool, int]:
    has_new_case = any(case.new for test in group.tests for case in test.cases)
    return _ORDER.index(group.kind), group.kind != "new" and not has_new_case, -len(group.tests)


def _messages(test: TestView) -> list[str]:
    """Those of its failed cases; else the last line of output that says something, if any."""
    cases = failed_cases(test)[:_CASES_COMPARED]
    if messages := [text for case in cases if (text := brief(case.message))]:
        return messages
    last = wording.last_failure(test)
    for attempt in (*wording.failed_peers(last), last) if last else ():
        for line in reversed(wording.last_output(attempt).split("\n")):
            if not _CLOSING_WORDS.match(line.strip()[:LONGEST_MESSAGE]):
                return [brief(line)]
    return []


def _pattern(message: str) -> str:
    words = ["/" if _PATH.search(word) else word for word in message.split()]
    # A message that was cut short ends at a place that depends on the length of its numbers.
    return _NUMBER.sub("0", " ".join(words))[: LONGEST_MESSAGE // 2]
