"""The last lines of a run: what went wrong, then how it went."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from dispatcher.importers.pytest_advice import advice_after_run
from dispatcher.model.text import counted
from dispatcher.model.views import AttemptView, CampaignSummary, CampaignView, Case, LabView
from dispatcher.reports import comparison, wording
from dispatcher.reports.failure_groups import (
    FailureGroup,
    brief,
    failed_cases,
    group_failures,
    is_explained_by_cases,
)
from dispatcher.reports.wording import by_reason, one_line
from dispatcher.terminal.display import Line

# Enough to act on, and little enough to leave the first failure in the scrollback.
OUTPUTS = 10
OUTPUT_LINES = 15
OUTPUT_WIDTH = 500
ENTRIES = 30
NAMES = 5
CASES = 10
TONES = {
    "new": "failed",
    "failed": "failed",
    "known": "warning",
    "flaky": "flaky",
    "issue": "warning",
}


def ending(view: CampaignView, lab: LabView) -> Iterator[Line]:
    """Sections with nothing to say are left out. The summary is always the last line."""
    sections: list[Iterable[Line]] = [
        *_failures(view),
        _flaky(view),
        _bad_machines(view),
        *(_listed(each.heading, each.tone, each.tests) for each in comparison.findings(view)),
        _alike("deploy", "failed", wording.failed_deploys(view)),
        _alike("service", "died", wording.dead_services(view)),
        *(
            _grouped("test", words, verdict, wording.reasons(view, verdict))
            for verdict, words in wording.UNRUN.items()
        ),
        _grouped("machine", "left out", "warning", by_reason(view.summary.left_out.items())),
        _grouped(
            "machine", "needed recovery", "warning", by_reason(wording.recoveries(view).items())
        ),
        _stuck(lab),
        [Line(advice)] if (advice := advice_after_run(view.tests)) else [],
    ]
    troubled = False
    for section in sections:
        if lines := list(section):
            troubled = True
            yield from (Line(""), *lines)
    if troubled:
        yield Line("")
    yield from _labels(view.summary)
    yield _summary(view)


def _failures(view: CampaignView) -> list[list[Line]]:
    """A section for each kind. The first failures of all get their output."""
    sections, shown = [], 0
    for kind, heading, groups in comparison.by_kind(group_failures(view.tests)):
        lines = [Line(f"{heading}:", TONES[kind])]
        for group in groups[:ENTRIES]:
            lines += _group(group, view, in_full=shown < OUTPUTS)
            shown += 1
        sections.append([*lines, *_more(sum(len(group.tests) for group in groups[ENTRIES:]))])
    return sections


def _group(group: FailureGroup, view: CampaignView, in_full: bool) -> Iterator[Line]:
    """The first test stands for them all."""
    test, *others = group.tests
    attempts, last = wording.failed_attempts(test), wording.last_failure(test)
    describe = wording.describe(last) if last else one_line(test.reason)
    tries = f" ({len(attempts)} attempts)" if len(attempts) > 1 and test.pass_rate is None else ""
    if others:
        names = wording.first_few([one_line(each.name) for each in group.tests], NAMES)
        yield Line(f"  {len(group.tests):,} tests with the same message: {names}")
    yield Line(f"{'    ' if others else '  '}{one_line(test.name)} {describe}{tries}")
    if last and (company := wording.company(last, view.named_units)):
        yield Line(f"    with {company}")
    if group.known_issue:
        yield Line(f"    known issue: {one_line(group.known_issue)}")
    yield from (Line(f"    {note}") for note in comparison.notes(group.tests))
    yield from _cases(group, CASES if in_full else 1)
    if not last or is_explained_by_cases(test):
        return
    if in_full:
        yield from _output(last)
        for peer in wording.failed_peers(last)[:1]:
            yield Line(f"    {wording.describe_peer(peer)}")
            yield from _output(peer)
    elif wording.last_output(last):
        yield Line(f"    | {group.message}", "output")


def _cases(group: FailureGroup, most: int) -> Iterator[Line]:
    def named(case: Case) -> str:
        age = comparison.case_age(case)
        return brief(case.name) + (f" ({age})" if age else "")

    cases = failed_cases(group.tests[0])
    for case in cases[:most]:
        yield Line(f"    ✗ {': '.join(filter(None, (named(case), brief(case.message))))}")
    rest = [*cases[most:], *(case for test in group.tests[1:] for case in failed_cases(test))]
    if rest:
        names = ", ".join(map(named, rest[:NAMES])) + ", ..." * (len(rest) > NAMES)
        yield Line(f"    and {counted(len(rest), 'more failed case')}: {names}")


def _flaky(view: CampaignView) -> Iterator[Line]:
    tests = wording.retried(view)
    if tests:
        yield Line(f"{counted(len(tests), 'test')} passed only on a retry:", "flaky")
    for test in tests[:ENTRIES]:
        first = "".join(f" {wording.describe(one)}" for one in wording.failed_attempts(test)[:1])
        yield Line(f"  {one_line(test.name)}{first}")
        yield from (Line(f"    {note}") for note in comparison.notes([test]))
    yield from _more(len(tests) - ENTRIES)


def _bad_machines(view: CampaignView) -> Iterator[Line]:
    """A broken machine fails every test alike, so one output is shown for each."""
    machines = wording.bad_machines(view)
    if machines:
        yield Line(f"{counted(len(machines), 'bad machine')} found:", "warning")
    for machine, evidence in list(machines.items())[:ENTRIES]:
        yield Line(f"  {one_line(machine)}: {evidence}")
        test = next(test for test in view.tests if test.bad_machine == machine)
        failures = [each for each in wording.failed_attempts(test) if each.machine == machine]
        for attempt in failures[:1]:
            yield Line(f"  {one_line(test.name)} {wording.describe(attempt)}")
            yield from _output(attempt)
    yield from _more(len(machines) - ENTRIES)
    if machines:
        yield Line("  These tests count as flaky. After a repair: tcsched undrain NAME")


def _alike(noun: str, verb: str, attempts: Sequence[AttemptView]) -> Iterator[Line]:
    """A bad build fails alike on every machine, so one output is shown."""
    if attempts:
        yield Line(f"{counted(len(attempts), noun)} {verb}:", "error")
        yield Line(f"  {noun} {wording.describe(attempts[0])}")
        yield from _output(attempts[0])
        yield from _more(len(attempts) - 1)


def _output(attempt: AttemptView) -> Iterator[Line]:
    """The margin also keeps a CI server from taking a test's words for its own commands."""
    if text := wording.last_output(attempt):
        for line in text.split("\n")[-OUTPUT_LINES:]:
            cut = line if len(line) <= OUTPUT_WIDTH else f"...{line[-OUTPUT_WIDTH:]}"
            yield Line(f"    | {cut}", "output")


def _grouped(
    noun: str, words: str, tone: str, groups: Mapping[str, Sequence[str]]
) -> Iterator[Line]:
    return _listed(f"{counted(sum(map(len, groups.values())), noun)} {words}", tone, groups)


def _listed(heading: str, tone: str, groups: Mapping[str, Sequence[str]]) -> Iterator[Line]:
    if groups:
        yield Line(f"{heading}:", tone)
    for reason, names in list(groups.items())[:ENTRIES]:
        listed = one_line(wording.first_few(names, NAMES))
        yield Line(f"  {listed}: {reason}" if reason else f"  {listed}")
    yield from _more(sum(map(len, list(groups.values())[ENTRIES:])))


def _stuck(lab: LabView) -> Iterator[Line]:
    locks = [(one.name, one.holders) for one in lab.resources]
    locks += [(one.name, one.holders) for one in lab.machines]
    stuck = [(name, holder) for name, holders in locks for holder in holders if holder.stuck]
    if not stuck:
        return
    yield Line(f"{counted(len(stuck), 'lock')} still stuck:", "warning")
    for name, holder in stuck[:ENTRIES]:
        user = f"{wording.work(holder)} on {holder.machine}"
        yield Line("  " + one_line(f"{name}, held by {user}: {holder.stuck}"))
    yield from _more(len(stuck) - ENTRIES)
    yield Line(
        "  Once it is safe: tcsched unlock NAME --note WHY, with this run's --state or --server"
    )


def _more(count: int) -> Iterator[Line]:
    if count > 0:
        yield Line(f"  and {count:,} more")


def _labels(summary: CampaignSummary) -> Iterator[Line]:
    if summary.pruned:
        yield Line(f"Campaign {summary.id} is old. {wording.PRUNED}", "warning")
    if summary.labels:
        labels = ", ".join(f"{key}={value}" for key, value in summary.labels.items())
        yield Line(one_line(f"campaign {summary.id}: {labels}"), "output")


def _summary(view: CampaignView) -> Line:
    summary = view.summary
    parts = [f"{one_line(summary.name)}: {wording.totals(summary)}"]
    failures = comparison.count_failures(view)
    if failures.keys() - {"new"}:
        parts.append(f"failures: {', '.join(failures.values())}")
    incidents = wording.incidents(view)
    tone = "failed" if summary.exit_code else "warning" if incidents or failures else "passed"
    return Line("; ".join([*parts, *incidents]), tone)
