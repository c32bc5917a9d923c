"""A summary in Markdown, for a CI job's page or a comment on a change."""

import re
from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import quote

from dispatcher.model.text import counted
from dispatcher.model.views import CampaignView, TestView
from dispatcher.reports import comparison, wording
from dispatcher.reports.failure_groups import (
    FailureGroup,
    brief,
    failed_cases,
    group_failures,
    is_explained_by_cases,
)

MOST_BYTES = 60_000
"""It then fits in a comment on GitHub, which takes 65,536 characters."""
_GROUPS, _ENTRIES, _NAMES, _CASES = 20, 20, 10, 10
_OUTPUTS, _OUTPUT_LINES, _OUTPUT_WIDTH = 5, 15, 200
_LONGEST_TEXT = 600
# Words that no flavour of Markdown takes for markup, a link, an emoji or a mention.
_PLAIN = re.compile(
    r"(?=[^\W\d_])(?:[^\W_]|[ ,;()%'/-]|(?<=[^\W_])_(?=[^\W_])|[.:](?= |$)|(?<=\d)\.(?=\d))*"
)


def render_markdown(view: CampaignView) -> str:
    """The most urgent comes first, since the end is dropped if it is too long."""
    blocks, room = [], MOST_BYTES
    for block in _blocks(view):
        room -= len(block.encode()) + 2
        if room < 0:
            blocks.append("There is more than fits here. The HTML and JSON reports have it all.")
            break
        blocks.append(block)
    return "\n\n".join(blocks) + "\n"


def _blocks(view: CampaignView) -> Iterator[str]:
    summary = view.summary
    style, state = wording.headline(summary)
    mark = dict(wording.MARKS.items(), running="▸")[style]
    yield f"## {mark} {_code(summary.name)} {state}"
    counts = comparison.count_failures(view).values()
    failures = [f"failures: **{', '.join(counts)}**"] if counts else []
    totals = f"Campaign {summary.id}: {wording.totals(summary)}"
    yield "; ".join([totals, *failures, *map(_text, wording.incidents(view))]) + "."
    if labels := summary.labels:
        yield _list([f"{_text(key)}: {_label(value)}" for key, value in labels.items()], 40)
    if summary.pruned:
        yield wording.PRUNED
    shown = 0
    for _, heading, groups in comparison.by_kind(group_failures(view.tests)):
        yield f"### {heading}"
        for group in groups[:_GROUPS]:
            yield from _group(group, with_output=shown < _OUTPUTS)
            shown += 1
        if more := sum(len(group.tests) for group in groups[_GROUPS:]):
            yield f"And {more:,} more."
    retried = wording.retried(view)
    yield from _section(
        f"{counted(len(retried), 'test')} passed only on a retry", list(map(_retry, retried))
    )
    bad = wording.by_reason(wording.bad_machines(view).items())
    yield from _named(f"{counted(sum(map(len, bad.values())), 'bad machine')} found", bad)
    for finding in comparison.findings(view):
        yield from _named(finding.heading, finding.tests)
    for noun, verb, attempts in (
        ("deploy", "failed", wording.failed_deploys(view)),
        ("service", "died", wording.dead_services(view)),
    ):
        lines = [_text(wording.describe(attempt)) for attempt in attempts]
        yield from _section(f"{counted(len(lines), noun)} {verb}", lines)
    for verdict, words in wording.UNRUN.items():
        reasons = wording.reasons(view, verdict)
        yield from _named(f"{counted(sum(map(len, reasons.values())), 'test')} {words}", reasons)
    left_out = wording.by_reason(summary.left_out.items())
    yield from _named(f"{counted(len(summary.left_out), 'machine')} left out", left_out)
    recovered = wording.recoveries(view)
    heading = f"{counted(len(recovered), 'machine')} needed recovery"
    yield from _named(heading, wording.by_reason(recovered.items()))


def _group(group: FailureGroup, with_output: bool) -> Iterator[str]:
    first, last = group.tests[0], wording.last_failure(group.tests[0])
    names = _names([test.name for test in group.tests])
    lines = []
    if len(group.tests) > 1:
        yield f"**{len(group.tests):,} tests** with the same message: {names}"
    else:
        yield f"**{names}** {_text(wording.describe(last) if last else first.reason)}"
    if group.known_issue:
        lines.append(f"known issue: {_label(group.known_issue)}")
    lines += map(_text, comparison.notes(group.tests))
    cases = [case for test in group.tests for case in failed_cases(test)]
    for case in cases[:_CASES]:
        age = f" ({age})" if (age := comparison.case_age(case)) else ""
        message = f": {_code(brief(case.message))}" if case.message else ""
        lines.append(f"✗ {_code(case.name)}{age}{message}")
    if cases[_CASES:]:
        lines.append(f"and {counted(len(cases) - _CASES, 'more failed case')}")
    output = wording.last_output(last) if last and not is_explained_by_cases(first) else ""
    if not cases and not (output and with_output) and (output or len(group.tests) > 1):
        lines.append(_code(group.message))
    if lines:
        yield _list(lines, len(lines))
    if output and with_output:
        yield _fenced(output)


def _retry(test: TestView) -> str:
    first = [wording.describe(each) for each in wording.failed_attempts(test)[:1]]
    return f"{_code(test.name)} {_text('; '.join([*first, *comparison.notes([test])]))}"


def _named(heading: str, groups: Mapping[str, Sequence[str]]) -> Iterator[str]:
    lines = [
        f"{_names(names)}: {_text(reason)}" if reason else _names(names)
        for reason, names in groups.items()
    ]
    return _section(heading, lines)


def _section(heading: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        yield f"### {heading}"
        yield _list(lines, _ENTRIES)


def _list(lines: Sequence[str], most: int) -> str:
    more = [f"and {len(lines) - most:,} more"] if len(lines) > most else []
    return "\n".join(f"- {line}" for line in (*lines[:most], *more))


def _names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES:,} more" if len(names) > _NAMES else ""
    return ", ".join(map(_code, names[:_NAMES])) + more


def _label(value: str) -> str:
    if not wording.is_link(value):
        return _code(value)
    address = quote(value, safe="%/:?#=&@+,;~").replace("&", "&amp;")
    return f"[{_code(value)}]({address})"


def _text(text: str) -> str:
    """Escapes would not stop a forge from making links and mentions. A code span does."""
    return (
        text if not text or (len(text) <= _LONGEST_TEXT and _PLAIN.fullmatch(text)) else _code(text)
    )


def _code(text: str) -> str:
    text = wording.one_line(text).strip() or " "
    text = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."
    ticks, space = "`" * (_most_ticks(text) + 1), " " * ("`" in text)
    return f"{ticks}{space}{text}{space}{ticks}"


def _fenced(output: str) -> str:
    text = "\n".join(line[-_OUTPUT_WIDTH:] for line in output.split("\n")[-_OUTPUT_LINES:])
    fence = "`" * max(3, _most_ticks(text) + 1)
    return f"{fence}text\n{text}\n{fence}"


def _most_ticks(text: str) -> int:
    return max(map(len, re.findall("`+", text)), default=0)
