"""What every report and the terminal say of a campaign, in the same words."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence

from dispatcher.model.lab import is_web_address, unit_key
from dispatcher.model.text import counted, printable
from dispatcher.model.views import (
    AttemptView,
    CampaignSummary,
    CampaignView,
    Holder,
    TestView,
    Verdict,
)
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


PRUNED = "Its logs, artifacts and cases have been pruned."


def is_link(text: str) -> bool:
    """Whether a report may link to it. Any other scheme could run a script or open a file."""
    return text.isprintable() and is_web_address(text)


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
    applies = {
        "a cross-check": attempt.cross_check,
        "before its group started over": attempt.void,
        counted(len(attempt.restarts), "restart"): attempt.restarts,
    }
    return [words for words, true in applies.items() if true]


def describe_peer(part: AttemptView) -> str:
    """`callee on m2`, with how it ended if that was not by being stopped after the test."""
    role = one_line(part.role or "")
    if part.verdict in ("passed", None):
        return f"{role} on {one_line(part.machine)}"
    return f"{role} {describe(part)}"


def list_by_name(groups: Mapping[str, Sequence[str]]) -> str:
    """Peers or units: `callee: m2, m3; recorder: m4`."""
    return one_line("; ".join(f"{key}: {', '.join(names)}" for key, names in groups.items()))


def list_resources(
    resources: Mapping[str, int], units: Mapping[str, Sequence[str]], named: Container[str]
) -> str:
    """`scope/left, licence x2`. Which numbered units they are would tell people nothing."""
    words = []
    for name, count in resources.items():
        if name in named and units.get(name):
            words += [unit_key(name, unit) for unit in units[name]]
        else:
            words.append(name if count == 1 else f"{name} x{count}")
    return one_line(", ".join(words))


def company(attempt: AttemptView, named: Container[str]) -> str:
    """The peers and the named units that an attempt had, if any."""
    pools = {name: len(units) for name, units in attempt.units.items() if name in named}
    parts = (list_by_name(attempt.peers), list_resources(pools, attempt.units, named))
    return "; ".join(filter(None, parts))


def work(holder: Holder) -> str:
    """What a holder does: a test's name, with the role if it is a peer; or else its kind."""
    if holder.test is None or holder.kind not in ("test", "peer"):
        return holder.kind
    return f"{holder.test} ({holder.role})" if holder.kind == "peer" else holder.test


def state_of(test: TestView) -> str:
    """Its verdict, or else `running` or `waiting`."""
    running = test.attempts and test.attempts[-1].verdict is None
    return test.verdict or ("running" if running else "waiting")


def shown_attempt(test: TestView) -> AttemptView | None:
    """The one to show beside the test's machine."""
    return next((each for each in reversed(test.attempts) if each.machine == test.machine), None)


def service_state(service: AttemptView) -> str:
    """`stopped` is the usual end: it was no longer needed, or its machine was restarted or lost."""
    return "died" if service.verdict in FAILURES else "stopped" if service.verdict else "running"


def failed_attempts(test: TestView) -> list[AttemptView]:
    """The attempts that count against a test, which the lab's faults never do."""
    return [each for each in test.attempts if each.verdict in FAILURES and not each.void]


def last_failure(test: TestView) -> AttemptView | None:
    """The one to show first. A cross-check is about a machine, and never gives a failed verdict."""
    failures = sorted(failed_attempts(test), key=lambda attempt: not attempt.cross_check)
    return failures[-1] if failures else None


def failed_peers(attempt: AttemptView) -> list[AttemptView]:
    """Those whose command ended, or never became ready, while the test needed it."""
    return [part for part in attempt.parts if part.verdict in FAILURES]


def retried(view: CampaignView) -> list[TestView]:
    """The tests that passed only on a retry, where no bad machine explains it."""
    return [test for test in view.tests if test.verdict == "flaky" and not test.bad_machine]


def bad_machines(view: CampaignView) -> dict[str, str]:
    """For each machine that a cross-check has blamed, the evidence."""
    tests: dict[str, list[str]] = {}
    for test in view.tests:
        if test.bad_machine:
            tests.setdefault(test.bad_machine, []).append(one_line(test.name))
    return {
        machine: f"{first_few(names, 5)} failed there and passed on its twins, "
        "so it was quarantined"
        for machine, names in tests.items()
    }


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
    found = []
    if bad := [one_line(name) for name in bad_machines(view)]:
        found.append(f"bad machine{'s' * (len(bad) > 1)}: {first_few(bad, 3)}")
    if deaths := len(dead_services(view)):
        found.append(f"the service died {times(deaths)}")
    return found


def count_verdicts(summary: CampaignSummary) -> dict[Verdict, int]:
    """The verdicts that some test has, in the order of display."""
    return {verdict: count for verdict in MARKS if (count := summary.verdicts.get(verdict))}


def totals(summary: CampaignSummary) -> str:
    """`32 passed, 1 failed in 12.4 s (planned 12.1 s)`."""
    words = []
    for verdict, count in count_verdicts(summary).items():
        over = summary.over_budget if verdict == "skipped" else 0
        words += [f"{count - over:,} {verdict}"] if count > over else []
        words += [f"{over:,} left out by the budget"] if over else []
    text = ", ".join(words) or ("no verdict yet" if summary.total else "no tests")
    if summary.makespan:
        text += f" in {spoken(summary.makespan)}"
        if summary.planned_makespan is not None:
            text += f" (planned {spoken(summary.planned_makespan)})"
    return text


def headline(summary: CampaignSummary) -> tuple[str, str]:
    """The campaign's state as a style and in words."""
    if summary.state != "finished":
        return "running", summary.state
    if sum(summary.verdicts.get(verdict, 0) for verdict in FAILURES) > summary.known_issues:
        return "failed", "failed"
    if summary.verdicts.get("error"):
        return "error", "incomplete"
    if summary.verdicts.get("cancelled"):
        return "cancelled", "cancelled"
    if summary.total and summary.over_budget == summary.total:
        return "skipped", "ran nothing within its budget"
    return "passed", "passed, but for known issues" if summary.known_issues else "passed"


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
    more = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(items[:shown]) + more


def times(count: int) -> str:
    """`once`, `2 times`."""
    return "once" if count == 1 else counted(count, "time")


def clock(seconds: float) -> str:
    """A time that ticks, in a steady width: `0:07`, `12:30`, `1:02:03`."""
    minutes, rest = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
