"""Lays out a campaign's Gantt chart: a row for each machine, resource and named unit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

from dispatcher.model.lab import unit_key
from dispatcher.model.views import AttemptView, CampaignView, TestView
from dispatcher.reports.axis import ZOOMS, Tick, ticks
from dispatcher.reports.lanes import Use, assign_lanes
from dispatcher.reports.planned_units import Units, planned_units
from dispatcher.reports.wording import (
    FAILURES,
    MARKS,
    dead_services,
    describe,
    describe_peer,
    list_by_name,
    one_line,
)
from scheduler.wording import spoken

ROOMY_ROWS = 30
"""With more rows than this, they are drawn lower, so that more of the lab is seen at once."""
FULL_LANES = 6
"""A resource's row grows to this many lanes; more than that share the same height."""
WINDOW_LETTERS = 150
"""About how many letters of a label fit across the chart at the first zoom."""
LONGEST_PLAN = 4
"""Times the run's length. A plan that is further off is cut, to leave the run room."""
SHORTEST_LABEL = 9
RIGHT_MARGIN = 1.02
EVENT_MARGIN = 0.006
"""The share of the chart that an event's sign needs to the left of its middle."""
SHORTEST_SPAN = 0.01
_SEPARATOR = re.compile(r"/|::")

EventKind = Literal["recovery", "service"]


@dataclass(frozen=True, slots=True)
class Bar:
    """An attempt or a planned slot. Times count from the first test's start."""

    kind: str
    """An attempt's outcome, or `running`, `deploy`, `restart` or `planned`."""
    start: float
    end: float
    title: str
    label: str = ""
    zoom: int | None = None
    """The first zoom at which the label has room."""
    attempt: str = ""
    restarts: tuple["Bar", ...] = ()
    """Drawn over it."""
    peer: bool = False
    """Its machine served a test that ran on another."""


@dataclass(frozen=True, slots=True)
class Event:
    """A moment in a machine's row."""

    kind: EventKind
    at: float
    title: str
    attempt: str = ""


@dataclass(frozen=True, slots=True)
class Box:
    """A bar's place in its row, in pixels."""

    bar: Bar
    top: float
    height: float


@dataclass(frozen=True, slots=True)
class Row:
    """A machine, a resource or a named unit."""

    name: str
    height: int
    boxes: Sequence[Box]
    busy: float
    """The share of the makespan during which its lanes were in use."""
    failures: int
    events: Sequence[Event]


@dataclass(frozen=True, slots=True)
class Chart:
    """All that the template draws."""

    span: float
    now: float | None
    """None unless tests have started and the campaign still runs."""
    end: float | None
    planned_end: float | None
    ticks: Mapping[int, Sequence[Tick]]
    machines: Sequence[Row]
    resources: Sequence[Row]
    kinds: frozenset[str]


@dataclass(frozen=True, slots=True)
class _Frame:
    """Where time begins for the attempts and for the plan, and how far the chart reaches."""

    origin: float
    plan_origin: float
    now: float
    span: float


def lay_out(view: CampaignView) -> Chart | None:
    """None while nothing is planned and no test has started."""
    summary = view.summary
    attempts = [attempt for test in view.tests for attempt in test.attempts]
    slots = [test.planned for test in view.tests if test.planned]
    if not attempts and not slots:
        return None
    live = summary.state != "finished"
    origin = min((attempt.start for attempt in attempts), default=summary.elapsed)
    plan_origin = min((slot.start for slot in slots), default=0)
    planned_end = max((slot.end - plan_origin for slot in slots), default=None)
    now = summary.elapsed - origin
    end = max((now if one.end is None else one.end - origin for one in attempts), default=0)
    reach = max(end, planned_end or 0, now + (summary.remaining or 0) if live else 0)
    if attempts and not live and reach > LONGEST_PLAN * end:
        reach, planned_end = end, None
    frame = _Frame(origin, plan_origin, now, max(reach * RIGHT_MARGIN, SHORTEST_SPAN))

    machines: dict[str, list[tuple[Bar, int]]] = defaultdict(list)
    resources: dict[str, list[tuple[Bar, int]]] = defaultdict(list)
    units_in_plan = planned_units(view) if view.named_units else {}
    for test in view.tests:
        for machine, bar, units in _bars(test, units_in_plan.get(test.name, {}), frame):
            machines[machine].append((bar, 1))
            for resource, count in () if bar.peer else test.resources.items():
                if resource in view.named_units and units.get(resource):
                    for unit in units[resource]:
                        resources[unit_key(resource, unit)].append((bar, 1))
                else:
                    resources[resource].append((bar, count))
    for deploy in view.deploys:
        if attempts and (deploy.end is None or deploy.end > origin):
            machines[deploy.machine].append((_bar(deploy, "deploy", "deploy", "", frame), 1))
    events: dict[str, list[Event]] = defaultdict(list)
    for machine, event in _events(view, frame) if attempts else ():
        events[machine].append(event)
        machines.setdefault(machine, [])
    drawn = [bar for bars in machines.values() for bar, _ in bars]
    kinds = {each.kind for bar in drawn for each in (bar, *bar.restarts)}
    kinds |= {"peer" for bar in drawn if bar.peer and bar.kind != "planned"}

    roomy = len(machines) + len(resources) <= ROOMY_ROWS
    so_far = now if live else end
    return Chart(
        span=frame.span,
        now=now if live and attempts else None,
        end=end if attempts and not live else None,
        planned_end=planned_end,
        ticks={zoom: ticks(frame.span, zoom) for zoom in ZOOMS},
        machines=[
            _row(name, machines[name], roomy, so_far, events[name]) for name in _ordered(machines)
        ],
        resources=[_row(name, resources[name], roomy, so_far) for name in _ordered(resources)],
        kinds=frozenset(kinds | {event.kind for each in events.values() for event in each}),
    )


def _bars(test: TestView, planned: Units, frame: _Frame) -> Iterator[tuple[str, Bar, Units]]:
    """Each with its machine, and the units that it holds."""
    name = one_line(test.name)
    plan = ""
    if slot := test.planned:
        start, end = slot.start - frame.plan_origin, slot.end - frame.plan_origin
        plan = f"\nplanned on {one_line(slot.machine)} at {spoken(start)} for {spoken(end - start)}"
        plan += f", with {list_by_name(slot.peers)}" if slot.peers else ""
        if start < frame.span:
            bar = Bar("planned", start, min(end, frame.span), name + plan)
            yield slot.machine, bar, planned
            for machine in chain(*slot.peers.values()):
                yield machine, replace(bar, peer=True), {}
    for attempt in test.attempts:
        kind = attempt.verdict or "running"
        notes = "".join(f"\n{describe_peer(part)}" for part in attempt.parts) + plan
        yield attempt.machine, _bar(attempt, kind, name, notes, frame), attempt.units
        for part in attempt.parts:
            # A peer is held for the whole test, whenever its own command ends.
            held = replace(attempt, id=part.id, restarts=part.restarts)
            bar = _bar(held, kind, f"{name} ({one_line(part.role or '')})", notes, frame)
            yield part.machine, replace(bar, peer=True), {}


def _bar(attempt: AttemptView, kind: str, name: str, notes: str, frame: _Frame) -> Bar:
    start = max(0, attempt.start - frame.origin)
    end = max(start, frame.now if attempt.end is None else attempt.end - frame.origin)
    letters = (end - start) / frame.span * WINDOW_LETTERS
    mark = f"{MARKS[attempt.verdict]} " if attempt.verdict and attempt.verdict != "passed" else ""
    label = mark + name
    if len(label) >= letters:
        # A suite's names begin alike, so a short bar is better off with the last part.
        label = mark + (_SEPARATOR.split(name)[-1] or name)
    room = min(len(label) + 1, SHORTEST_LABEL)
    zoom = next((zoom for zoom in ZOOMS if letters * zoom >= room), None)
    title = f"{name}\n{describe(attempt)}\nstarted at {spoken(start)}{notes}"
    restarts = tuple(
        Bar(
            "restart",
            max(0, each.start - frame.origin),
            each.end - frame.origin,
            f"{name}\n{one_line(attempt.machine)} restarted, in {spoken(each.end - each.start)}",
            attempt=attempt.id,
        )
        for each in attempt.restarts
        if each.end > frame.origin
    )
    zoom = 1 if kind == "running" else zoom
    return Bar(kind, start, end, title, label, zoom, attempt.id, restarts)


def _events(view: CampaignView, frame: _Frame) -> Iterator[tuple[str, Event]]:
    """One from before the first test or after the last is drawn at that edge."""

    def event(kind: EventKind, moment: float, what: str, attempt: str = "") -> Event:
        at = moment - frame.origin
        when = f"at {spoken(at)}" if at >= 0 else f"{spoken(-at)} before the first test"
        drawn_at = min(max(EVENT_MARGIN * frame.span, at), frame.span / RIGHT_MARGIN)
        return Event(kind, drawn_at, f"{what}\n{when}", attempt)

    for recovery in view.recoveries:
        what = f"{one_line(recovery.machine)} stayed dead, and its recover command was run"
        yield recovery.machine, event("recovery", recovery.start, what)
    for service in dead_services(view):
        what = f"the service died\n{describe(service)}"
        yield service.machine, event("service", service.end or service.start, what, service.id)


def _row(
    name: str,
    bars: Sequence[tuple[Bar, int]],
    roomy: bool,
    makespan: float,
    events: Sequence[Event] = (),
) -> Row:
    lane, strip, gap = (19, 5, 3) if roomy else (13, 3, 1)
    actual = [(bar, units) for bar, units in bars if bar.kind != "planned"]
    planned = [(bar, units) for bar, units in bars if bar.kind == "planned"]
    upper, lanes, below = _stack(actual, gap, lane)
    lower, _, bottom = _stack(planned, below + 1, strip)
    # Drawn last, a failure is not hidden by its neighbours, however short it is.
    upper.sort(key=lambda box: box.bar.kind != "passed")
    used = sum((bar.end - bar.start) * units for bar, units in actual)
    return Row(
        name=name,
        height=bottom + gap,
        boxes=lower + upper,
        busy=used / lanes / makespan if makespan > 0 else 0,
        failures=sum(bar.kind in FAILURES and not bar.peer for bar, _ in actual),
        events=events,
    )


def _stack(bars: Sequence[tuple[Bar, int]], top: int, lane: int) -> tuple[list[Box], int, int]:
    """The boxes, how many lanes they need, and where the lowest lane ends."""
    lanes = assign_lanes([Use(bar.start, bar.end, units) for bar, units in bars])
    count = max((parts[-1].stop for parts in lanes), default=1)
    height = lane * min(count, FULL_LANES)
    boxes = [
        Box(bar, top + part.start * height / count, len(part) * height / count)
        for (bar, _), parts in zip(bars, lanes, strict=True)
        for part in parts
    ]
    return boxes, count, top + height


def _ordered(names: Mapping[str, object]) -> list[str]:
    """As people count: cell-2 before cell-10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))
