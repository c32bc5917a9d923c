"""The state of a lab or a campaign, in words and columns."""

import time
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from dispatcher.api.answers import LockView, unit_lock
from dispatcher.model.text import printable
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
        return cls(lab.now_at, lab.trouble, lab.machines, lab.resources, tuple(summaries), waiting)


def lab_text(status: LabStatus) -> str:
    """Campaigns, machines, resources, then the waiting tests by reason."""
    now = status.now_at
    sections = [
        _line(f"NOTHING CAN START: {status.trouble}") if status.trouble else "",
        table(("CAMPAIGN", "NAME", "STATE", "TESTS"), map(_campaign_row, status.campaigns))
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
    return _line("{} ({}): {}; {}".format(*_campaign_row(summary)))


def lock_line(view: LockView, now: float) -> str:
    """One machine, resource or unit on one line."""
    name, *rest = _lock_row(view, now)
    return _line(f"{name}: {'; '.join(filter(None, rest))}")


def _campaign_row(summary: CampaignSummary) -> tuple[str, ...]:
    done = sum(summary.verdicts.values())
    counts = [*summary.verdicts.items(), ("running", summary.running)]
    counts.append(("waiting", summary.total - done - summary.running))
    state: str = summary.state
    if summary.finished_at is not None:
        state = f"finished {_moment(summary.finished_at)}"
    elif summary.state == "running" and summary.remaining:
        state = f"running, {spoken(summary.remaining)} left"
    tests = ", ".join(f"{count} {word}" for word, count in counts if count)
    return summary.id, summary.name, state, tests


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
    return f"reserved by {reservation.by} until {_moment(reservation.until_at)}: {reservation.note}"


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
    notes = [test.reason]
    if attempt := shown_attempt(test):
        held = company(attempt, named)
        notes += [*remarks(attempt), held and f"with {held}"]
    return test.name, state, test.machine or "", took, "; ".join(filter(None, notes))


def _attempt_row(attempt: AttemptView, state: str) -> tuple[str, ...]:
    why = "; ".join(filter(None, (attempt.reason, *remarks(attempt))))
    return attempt.id, state, attempt.machine, why


def _moment(unix_time: float) -> str:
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
