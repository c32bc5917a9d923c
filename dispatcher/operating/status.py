"""The state of a lab or a campaign, in words and columns."""

import shlex
import time
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from dispatcher.api.answers import LockView, unit_lock
from dispatcher.model.text import counted, printable
from dispatcher.model.views import (
    AttemptView,
    CampaignSummary,
    CampaignView,
    Holder,
    LabView,
    MachineView,
    Reservation,
    ResourceView,
    TestView,
)
from dispatcher.reports.wording import (
    PRUNED,
    bad_machines,
    company,
    first_few,
    recoveries,
    remarks,
    service_state,
    shown_attempt,
    state_of,
    work,
)
from scheduler.wording import spoken

_WIDEST_COLUMN = 48
"""A longer cell pushes only its own row aside."""
_NAMED_FOR_A_REASON = 3
_REASONS_SHOWN = 15


@dataclass(frozen=True, slots=True)
class Waiting:
    """A test that has not started, and why."""

    campaign: str
    test: str
    reason: str


@dataclass(frozen=True, slots=True)
class LabStatus:
    """A `LabView`, with recent campaigns and every waiting test."""

    now_at: float
    trouble: str
    machines: tuple[MachineView, ...]
    resources: tuple[ResourceView, ...]
    campaigns: tuple[CampaignSummary, ...]
    waiting: tuple[Waiting, ...]
    refused_lab: str = ""

    @classmethod
    def of(
        cls, lab: LabView, summaries: Iterable[CampaignSummary], views: Iterable[CampaignView]
    ) -> Self:
        """`views` are the unfinished campaigns."""
        waiting = tuple(
            Waiting(view.summary.id, test.name, test.reason)
            for view in views
            for test in view.tests
            if state_of(test) == "waiting"
        )
        return cls(
            lab.now_at,
            lab.trouble,
            lab.machines,
            lab.resources,
            tuple(summaries),
            waiting,
            lab.refused_lab,
        )


def lab_text(status: LabStatus) -> str:
    """Campaigns, machines, resources, then the waiting tests by reason."""
    now = status.now_at
    sections = [
        _line(f"NOTHING CAN START: {status.trouble}") if status.trouble else "",
        _refusal_text(status.refused_lab),
        table(
            (
                "CAMPAIGN",
                "NAME",
                "STATE",
                "TESTS",
                "LABELS" * any(c.labels for c in status.campaigns),
            ),
            ((*_campaign_row(each), labels_text(each.labels)) for each in status.campaigns),
        )
        or "No campaign is running.",
        table(("MACHINE", "STATE", "HELD BY"), (_lock_row(each, now) for each in status.machines)),
        table(("RESOURCE", "STATE", "HELD BY"), _resource_rows(status.resources, now)),
        _waiting_text(status.waiting),
    ]
    return "\n\n".join(filter(None, sections))


def campaign_text(view: CampaignView, now: float) -> str:
    """Every test of one campaign, and its deploys, services and recoveries."""
    age = now - view.summary.submitted_at
    deploys = (_attempt_row(each, each.verdict or "running") for each in view.deploys)
    services = (_attempt_row(each, service_state(each)) for each in view.services)
    sections = [
        campaign_line(view.summary),
        PRUNED * view.summary.pruned,
        table(("LEFT OUT", "WHY"), view.summary.left_out.items()),
        table(("BAD MACHINE", "WHY"), bad_machines(view).items()),
        table(("RECOVERY", "WHAT"), recoveries(view).items()),
        table(("DEPLOY", "STATE", "MACHINE", "WHY"), deploys),
        table(("SERVICE", "STATE", "MACHINE", "WHY"), services),
        table(
            ("TEST", "STATE", "MACHINE", "TIME", "WHY"),
            (_test_row(each, age, view.named_units) for each in view.tests),
        ),
    ]
    return "\n\n".join(filter(None, sections))


def campaign_line(summary: CampaignSummary) -> str:
    """One campaign on one line."""
    parts = "{} ({}): {}; {}".format(*_campaign_row(summary)), labels_text(summary.labels)
    return _line("; ".join(filter(None, parts)))


def tests_text(summary: CampaignSummary) -> str:
    """How many tests have each verdict, and how many of the failures are new."""
    counts = Counter[str](dict([*summary.verdicts.items(), ("running", summary.running)]))
    counts["waiting"] = summary.total - counts.total()
    counts["skipped"] -= summary.over_budget
    counts["left out by the budget"] = summary.over_budget
    text = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    new = summary.trends.get("new", 0)
    notes = [counted(new, "new failure")] if new else []
    notes += [counted(summary.known_issues, "known issue")] if summary.known_issues else []
    return f"{text} ({', '.join(notes)})" if notes else text


def labels_text(labels: Mapping[str, str]) -> str:
    """Each in full, as `--label` takes it. The long URL comes last."""
    pairs = sorted(labels.items(), key=lambda pair: "://" in pair[1])
    return " ".join(shlex.quote(f"{k}={v}") if " " in k + v else f"{k}={v}" for k, v in pairs)


def lock_line(view: LockView, now: float) -> str:
    """One machine, resource or unit on one line."""
    name, *rest = _lock_row(view, now)
    return _line(f"{name}: {'; '.join(filter(None, rest))}")


def _campaign_row(summary: CampaignSummary) -> tuple[str, ...]:
    state: str = summary.state
    if summary.finished_at is not None:
        state = f"finished {moment(summary.finished_at)}" + ", pruned" * summary.pruned
    elif summary.state == "running" and summary.remaining:
        state = f"running, {spoken(summary.remaining)} left"
    return summary.id, summary.name, state, tests_text(summary)


def _refusal_text(why: str) -> str:
    lines = (f"  {_line(line)}" for line in why.splitlines())
    return why and "\n".join(["THE LAB FILE IS REFUSED, and the old one stays in force:", *lines])


def _resource_rows(resources: Iterable[ResourceView], now: float) -> Iterator[tuple[str, ...]]:
    """A holder is shown beside its units, if these have rows."""
    for resource in resources:
        units = [unit_lock(resource, unit) for unit in resource.units]
        yield _lock_row(resource, now, {holder for unit in units for holder in unit.holders})
        yield from (_lock_row(unit, now) for unit in units)


def _lock_row(view: LockView, now: float, omitted: Container[Holder] = ()) -> tuple[str, ...]:
    details = [_holding(each, view.name, now) for each in view.holders if each not in omitted]
    if not isinstance(view, ResourceView):
        state: str = view.state
        # A reservation or a stuck holder says more than the reason that repeats it.
        told = view.reservation is not None and view.state in ("reserved", "busy")
        told = told or any(view.reason in each.stuck for each in view.holders)
        details += [view.reason] if view.reason and not told else []
    else:
        used = sum(holder.units for holder in view.holders)
        state = f"{used} of {view.capacity} in use"
        state += f", {view.waiting} waiting" if view.waiting else ""
        details += [f"drained by {view.drained_by}"] if view.drained_by else []
    details += [_reserving(view.reservation)] if view.reservation else []
    return view.name, state, "; ".join(details)


def _holding(holder: Holder, lock: str, now: float) -> str:
    text = f"{work(holder)} [{holder.campaign}]" if holder.campaign else work(holder)
    text += "" if holder.machine == lock else f" on {holder.machine}"
    text += f" for {spoken(max(0, round(now - holder.since_at)))}"
    if holder.stuck:
        return f"{text}, STUCK: {holder.stuck}"
    return f"{text} of about {spoken(holder.estimate)}" if holder.estimate else text


def _reserving(reservation: Reservation) -> str:
    return f"reserved by {reservation.by} until {moment(reservation.until_at)}: {reservation.note}"


def _waiting_text(waiting: Sequence[Waiting]) -> str:
    groups: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for each in waiting:
        groups[each.campaign, each.reason].append(each.test)
    rows = [
        (campaign, first_few(tests, _NAMED_FOR_A_REASON), reason)
        for (campaign, reason), tests in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
    text = table(("CAMPAIGN", "WAITING", "WHY"), rows[:_REASONS_SHOWN])
    if len(rows) > _REASONS_SHOWN:
        text += f"\n... {len(rows) - _REASONS_SHOWN} more; `tcsched status CAMPAIGN` lists them all"
    return text


def _test_row(test: TestView, age: float, named: Container[str]) -> tuple[str, ...]:
    state = state_of(test)
    seconds = max(0, round(age - test.attempts[-1].start)) if state == "running" else test.duration
    took = "" if seconds is None else spoken(seconds)
    notes = [test.reason, *_comparisons(test)]
    if attempt := shown_attempt(test):
        held = company(attempt, named)
        notes += [*remarks(attempt), held and f"with {held}"]
    return test.name, state, test.machine or "", took, "; ".join(filter(None, notes))


def _comparisons(test: TestView) -> Iterator[str]:
    since = test.failing_since
    if test.known_issue and test.verdict == "failed":
        yield f"known issue: {test.known_issue}"
    elif test.trend == "known" and since:
        yield f"failing since campaign {since.id}"
    elif test.trend and test.trend != test.verdict:
        yield "new failure" if test.trend == "new" else test.trend
    if test.fails_only_on:
        yield f"fails only on {test.fails_only_on}"


def _attempt_row(attempt: AttemptView, state: str) -> tuple[str, ...]:
    why = "; ".join(filter(None, (attempt.reason, *remarks(attempt))))
    return attempt.id, state, attempt.machine, why


def moment(unix_time: float) -> str:
    """In local time, to the minute."""
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(unix_time))


def _line(text: str) -> str:
    return " ".join(printable(text).replace("\t", " ").splitlines())


def table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    """Empty without rows. Nothing is cut or wrapped, so that names can be copied and grepped."""
    lines = [header, *(tuple(map(_line, row)) for row in rows)]
    if len(lines) == 1:
        return ""
    widths = [min(_WIDEST_COLUMN, max(map(len, column))) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
