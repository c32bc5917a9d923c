"""What every report and the terminal say of a campaign, in the same words."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from dispatcher.model.text import counted, printable
from dispatcher.model.views import AttemptView, CampaignSummary, CampaignView, TestView, Verdict
from scheduler.wording import spoken

MARKS: Mapping[Verdict, str] = {
    "passed": "✓",
    "flaky": "~",
    "failed": "✗",
    "timeout": "◷",
    "error": "!",
    "skipped": "»",
    "cancelled": "⊘",
}
"""Every verdict in the order of display, with the sign that tells it apart without colour."""

FAILURES: tuple[Verdict, ...] = ("failed", "timeout")
"""The verdicts that are the test's own fault."""

UNRUN: Mapping[Verdict, str] = {
    "error": "left unrun by the lab",
    "skipped": "skipped",
    "cancelled": "cancelled",
}
"""The verdicts of tests that have no result of their own, with what is said of them."""


def one_line(text: str) -> str:
    """A name or a reason, safe to show and unable to start a line of its own."""
    return printable(text).replace("\n", "\\n").replace("\t", " ")


def last_output(attempt: AttemptView) -> str:
    """The end of the log as a terminal would have left it: a progress bar shows its last state."""
    lines = (line.rstrip("\r").rpartition("\r")[2] for line in attempt.output.split("\n"))
    return printable("\n".join(lines)).strip("\n")


def cause(attempt: AttemptView) -> str:
    """Why an attempt did not pass."""
    if attempt.reason:
        return one_line(attempt.reason)
    if attempt.signal:
        return f"killed by {one_line(attempt.signal)}"
    return f"exit code {attempt.exit_code}" if attempt.exit_code else ""


def describe(attempt: AttemptView) -> str:
    """An attempt in a few words: `failed on cell-1 after 2 s: exit code 1`."""
    verb = {None: "running", "timeout": "timed out", "error": "met a lab fault"}
    text = f"{verb.get(attempt.verdict, attempt.verdict)} on {one_line(attempt.machine)}"
    if attempt.duration is not None:
        text += f" {'in' if attempt.verdict == 'passed' else 'after'} {spoken(attempt.duration)}"
    if notes := remarks(attempt):
        text += f" ({', '.join(notes)})"
    return f"{text}: {why}" if (why := cause(attempt)) else text


def remarks(attempt: AttemptView) -> list[str]:
    """What was unusual about an attempt."""
    return [counted(len(attempt.restarts), "restart")] if attempt.restarts else []


def state_of(test: TestView) -> str:
    """Its verdict, or else `running` or `waiting`."""
    running = test.attempts and test.attempts[-1].verdict is None
    return test.verdict or ("running" if running else "waiting")


def service_state(service: AttemptView) -> str:
    """`stopped` is the usual end: it was no longer needed, or its machine was restarted or lost."""
    return "died" if service.verdict in FAILURES else "stopped" if service.verdict else "running"


def failed_attempts(test: TestView) -> list[AttemptView]:
    """The attempts that count against a test, which the lab's faults never do."""
    return [attempt for attempt in test.attempts if attempt.verdict in FAILURES]


def failed_deploys(view: CampaignView) -> list[AttemptView]:
    """The deploys that ran and did not succeed."""
    return [deploy for deploy in view.deploys if deploy.verdict in FAILURES]


def dead_services(view: CampaignView) -> list[AttemptView]:
    """The runs of the deploy's service that ended by themselves, or never became ready."""
    return [service for service in view.services if service.verdict in FAILURES]


def recoveries(view: CampaignView) -> dict[str, str]:
    """For each machine that stayed dead, what was done about it."""
    tries = Counter(each.machine for each in view.recoveries)
    return {name: f"its recover command was run {times(count)}" for name, count in tries.items()}


def count_restarts(view: CampaignView) -> int:
    """Those that a deploy or a test has been seen through."""
    attempts = (*view.deploys, *(each for test in view.tests for each in test.attempts))
    return sum(len(attempt.restarts) for attempt in attempts)


def incidents(view: CampaignView) -> list[str]:
    """What a summary must add, since the verdicts alone may look as if all were well."""
    deaths = len(dead_services(view))
    return [f"the service died {times(deaths)}"] if deaths else []


def count_verdicts(summary: CampaignSummary) -> dict[Verdict, int]:
    """The verdicts that some test has, in the order of display."""
    return {verdict: count for verdict in MARKS if (count := summary.verdicts.get(verdict))}


def by_reason(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Names grouped by their reason, the commonest first: one fault can explain thousands."""
    groups: dict[str, list[str]] = {}
    for name, reason in pairs:
        groups.setdefault(one_line(reason), []).append(one_line(name))
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def reasons(view: CampaignView, verdict: Verdict) -> dict[str, list[str]]:
    """The names of the tests with this verdict, by reason."""
    return by_reason((test.name, test.reason) for test in view.tests if test.verdict == verdict)


def first_few(items: Sequence[str], shown: int) -> str:
    """`a, b, c and 7 more`."""
    more = f" and {len(items) - shown} more" if len(items) > shown else ""
    return ", ".join(items[:shown]) + more


def times(count: int) -> str:
    """`once`, `2 times`."""
    return "once" if count == 1 else counted(count, "time")


def clock(seconds: float) -> str:
    """A time that ticks, in a steady width: `0:07`, `12:30`, `1:02:03`."""
    minutes, rest = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
