"""What every report and the terminal say of a campaign, in the same words."""

from collections.abc import Iterable, Mapping, Sequence

from dispatcher.model.text import printable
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
    return f"{text}: {why}" if (why := cause(attempt)) else text


def state_of(test: TestView) -> str:
    """Its verdict, or else `running` or `waiting`."""
    running = test.attempts and test.attempts[-1].verdict is None
    return test.verdict or ("running" if running else "waiting")


def failed_attempts(test: TestView) -> list[AttemptView]:
    """The attempts that count against a test, which the lab's faults never do."""
    return [attempt for attempt in test.attempts if attempt.verdict in FAILURES]


def failed_deploys(view: CampaignView) -> list[AttemptView]:
    """The deploys that ran and did not succeed."""
    return [deploy for deploy in view.deploys if deploy.verdict in FAILURES]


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


def clock(seconds: float) -> str:
    """A time that ticks, in a steady width: `0:07`, `12:30`, `1:02:03`."""
    minutes, rest = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
