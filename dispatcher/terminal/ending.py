"""The last lines of a run: what went wrong, then how it went."""

from collections.abc import Iterator, Mapping, Sequence

from dispatcher.model.text import counted
from dispatcher.model.views import AttemptView, CampaignView, LabView
from dispatcher.reports import wording
from dispatcher.reports.wording import by_reason, count_verdicts, one_line
from dispatcher.terminal.display import Line
from scheduler.wording import spoken

# Enough to act on, and little enough to leave the first failure in the scrollback.
OUTPUTS = 10
OUTPUT_LINES = 15
OUTPUT_WIDTH = 500
ENTRIES = 30
NAMES = 5


def ending(view: CampaignView, lab: LabView) -> Iterator[Line]:
    """Sections with nothing to say are left out. The summary is always the last line."""
    sections = [
        _failures(view),
        _flaky(view),
        _bad_machines(view),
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
    ]
    troubled = False
    for section in sections:
        if lines := list(section):
            troubled = True
            yield from (Line(""), *lines)
    if troubled:
        yield Line("")
    yield _summary(view)


def _failures(view: CampaignView) -> Iterator[Line]:
    tests = [test for test in view.tests if test.verdict in wording.FAILURES]
    if tests:
        yield Line(f"{counted(len(tests), 'test')} failed:", "failed")
    for index, test in enumerate(tests[:ENTRIES]):
        attempts, last = wording.failed_attempts(test), wording.last_failure(test)
        describe = wording.describe(last) if last else one_line(test.reason)
        tries = f" ({len(attempts)} attempts)" if len(attempts) > 1 else ""
        yield Line(f"  {one_line(test.name)} {describe}{tries}")
        if last and (company := wording.company(last, view.named_units)):
            yield Line(f"    with {company}")
        if last and index < OUTPUTS:
            yield from _output(last)
            for peer in wording.failed_peers(last)[:1]:
                yield Line(f"    {wording.describe_peer(peer)}")
                yield from _output(peer)
    yield from _more(len(tests) - ENTRIES)


def _flaky(view: CampaignView) -> Iterator[Line]:
    tests = [test for test in view.tests if test.verdict == "flaky" and not test.bad_machine]
    if tests:
        yield Line(f"{counted(len(tests), 'test')} passed only on a retry:", "flaky")
    for test in tests[:ENTRIES]:
        first = "".join(f" {wording.describe(one)}" for one in wording.failed_attempts(test)[:1])
        yield Line(f"  {one_line(test.name)}{first}")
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
    if groups:
        yield Line(f"{counted(sum(map(len, groups.values())), noun)} {words}:", tone)
    for reason, names in list(groups.items())[:ENTRIES]:
        listed = ", ".join(names[:NAMES])
        if len(names) > NAMES:
            listed += f" and {len(names) - NAMES:,} more"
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


def _summary(view: CampaignView) -> Line:
    summary = view.summary
    counts = ", ".join(f"{count:,} {verdict}" for verdict, count in count_verdicts(summary).items())
    text = f"{one_line(summary.name)}: {counts or 'no tests'}"
    if summary.makespan:
        text += f" in {spoken(summary.makespan)}"
        if summary.planned_makespan is not None:
            text += f" (planned {spoken(summary.planned_makespan)})"
    incidents = wording.incidents(view)
    tone = "failed" if summary.exit_code else "warning" if incidents else "passed"
    return Line("; ".join([text, *incidents]), tone)
