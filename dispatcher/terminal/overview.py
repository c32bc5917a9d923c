"""Draws the lab at one moment, within a terminal's width and height."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from math import ceil

from rich.cells import cell_len
from rich.text import Text

from dispatcher.model.text import counted
from dispatcher.model.views import CampaignSummary, Holder, LabView, MachineView, ResourceView
from dispatcher.reports.wording import MARKS, clock, count_verdicts, one_line, work
from scheduler.wording import spoken

STYLES = {
    "passed": "green",
    "flaky": "yellow",
    "failed": "red",
    "timeout": "red",
    "error": "magenta",
    "warning": "yellow",
    "output": "dim",
    "down": "red",
    "quarantined": "red",
    "reserved": "yellow",
    "drained": "yellow",
    "suspect": "yellow",
    "restarting": "cyan",
    "recovering": "red",
}
TROUBLED = ("down", "quarantined", "suspect", "recovering")
NARROWEST_CELL = 30
"""A machine's name, the end of a test's name and a time."""
WIDEST_CELL = 100
LONGEST_NAME = 20
GAP = "  "


def draw_overview(summary: CampaignSummary, lab: LabView, width: int, height: int) -> Text:
    """Resources get up to a third of the lines. Machines that don't fit are counted."""
    head = [Text(), _progress(summary, lab.now_at, width), _counts(summary)]
    if lab.trouble:
        head.append(Text(f"nothing can start: {one_line(lab.trouble)}", "bold red"))
    room = max(2, height - len(head))
    resources = _resources(lab, width, max(1, room // 3))
    machines = _machines(lab, summary.id, width, room - len(resources))
    lines = [*head, *machines, *resources][:height]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n", no_wrap=True).join(lines)


def _progress(summary: CampaignSummary, now: float, width: int) -> Text:
    done = sum(summary.verdicts.values())
    times = f" {done}/{summary.total}  {clock(summary.elapsed)}"
    if summary.state == "cancelling":
        times += "  cancelling"
    elif summary.remaining is not None:
        form = "%H:%M:%S" if summary.remaining < 600 else "%H:%M"
        finish = time.strftime(form, time.localtime(now + summary.remaining))
        times += f"  about {spoken(ceil(summary.remaining))} left, ends {finish}"
    name = Text(one_line(summary.name), "bold")
    name.truncate(LONGEST_NAME, overflow="ellipsis")
    length = max(0, min(width // 4, width - name.cell_len - len(times) - 1))
    filled = length * done // max(1, summary.total)
    return Text.assemble(name, " ", ("━" * filled, "cyan"), ("─" * (length - filled), "dim"), times)


def _counts(summary: CampaignSummary) -> Text:
    counts = count_verdicts(summary)
    parts = [Text(f"{MARKS[kind]} {n} {kind}", STYLES.get(kind, "")) for kind, n in counts.items()]
    waiting = summary.total - sum(counts.values()) - summary.running
    return Text(GAP).join([*parts, Text(f"{summary.running} running{GAP}{waiting} waiting")])


def _machines(lab: LabView, campaign: str, width: int, height: int) -> list[Text]:
    def urgency(machine: MachineView) -> int:
        if machine.state in TROUBLED or any(one.stuck for one in machine.holders):
            return 0
        if machine.holders:
            return 1 if machine.holders[0].campaign == campaign else 2
        return 3

    def cell(index: int, room: int) -> Text:
        machine = shown[index]
        if machine.holders and machine.state in ("restarting", "suspect"):
            state = Text.assemble((machine.state, STYLES[machine.state]), " ")
            return state + _work(machine.holders[0], campaign, lab.now_at, room - len(state))
        if machine.holders and machine.state != "recovering":
            return _work(machine.holders[0], campaign, lab.now_at, room)
        words = one_line(machine.reason) or machine.state
        if not words.startswith(machine.state):
            words = f"{machine.state}: {words}"
        return Text(words, STYLES.get(machine.state, "dim"))

    shown = list(lab.machines)
    rest = []
    if len(shown) > _capacity(width, height):
        ranked = sorted(shown, key=urgency)
        hidden = ranked[_capacity(width, height - 1) :]
        states = Counter(machine.state for machine in hidden).most_common()
        names = {machine.name for machine in hidden}
        shown = [machine for machine in shown if machine.name not in names]
        listed = ", ".join(f"{count} {state}" for state, count in states)
        rest = [Text(f"and {counted(len(hidden), 'more machine')}: {listed}", "dim")]
    return _grid([machine.name for machine in shown], cell, width, height - len(rest)) + rest


def _work(holder: Holder, campaign: str, now: float, room: int) -> Text:
    if holder.stuck:
        return Text(f"stuck: {one_line(holder.stuck)}", "red")
    times = clock(now - holder.since_at)
    if holder.estimate is not None and room >= NARROWEST_CELL:
        times += f"/{clock(ceil(holder.estimate))}"
    name = one_line(work(holder)) if holder.test is not None else f"({holder.kind})"
    foreign = holder.campaign not in (campaign, None)
    if foreign:
        name += f" ({one_line(str(holder.campaign))})"
    room -= len(times) + 1
    return Text.assemble((times, "dim"), " ", (_tail(name, room), "dim" if foreign else ""))


def _resources(lab: LabView, width: int, height: int) -> list[Text]:
    shown = list(lab.resources)
    rest = []
    if len(shown) > _capacity(width, height):
        shown.sort(key=lambda one: (not any(held.stuck for held in one.holders), not one.holders))
        shown = shown[: _capacity(width, height - 1)]
        rest = [Text(f"and {counted(len(lab.resources) - len(shown), 'more resource')}", "dim")]
    names = [resource.name for resource in shown]
    return _grid(names, lambda index, _: _use(shown[index]), width, height - len(rest)) + rest


def _use(resource: ResourceView) -> Text:
    listed = {unit.name for unit in resource.units}
    out = [unit for unit in resource.units if unit.state not in ("idle", "busy")]

    def holding(holder: Holder) -> str:
        names = ", ".join(name for name in holder.unit_names if name in listed)
        return one_line(f"{holder.machine} ({names})" if names else holder.machine)

    holders = ", ".join(map(holding, resource.holders))
    if any(holder.stuck for holder in resource.holders):
        text = Text(f"stuck on {holders}", "red")
    elif holders:
        units = sum(holder.units for holder in resource.holders)
        share = f"{units}/{resource.capacity} " if resource.capacity > 1 else ""
        text = Text(f"{share}held by {holders}", "cyan")
    elif resource.reservation:
        text = Text(f"reserved by {one_line(resource.reservation.by)}", "yellow")
    elif resource.drained_by:
        text = Text(f"drained by {one_line(resource.drained_by)}", "yellow")
    else:
        text = Text("free" if len(out) < resource.capacity else "none in service", "dim")
    for unit in out:
        text.append(f", {one_line(unit.name)} {unit.state}", STYLES[unit.state])
    return text.append(f", {resource.waiting} waiting" if resource.waiting else "", "dim")


def _capacity(width: int, height: int) -> int:
    return max(1, (width + len(GAP)) // (NARROWEST_CELL + len(GAP))) * max(0, height)


def _grid(
    names: Sequence[str], cell: Callable[[int, int], Text], width: int, height: int
) -> list[Text]:
    """Each name beside its `cell(index, room)`, down as few columns as fit the height."""
    if not names:
        return []
    columns = ceil(len(names) / height)
    rows = ceil(len(names) / columns)
    room = min(WIDEST_CELL, (width + len(GAP)) // columns - len(GAP))
    labels = [one_line(name) for name in names]
    label_room = min(max(map(cell_len, labels)), LONGEST_NAME, room // 2)
    cells = []
    for index, label in enumerate(labels):
        text = Text.assemble((_tail(label, label_room), "bold"))
        text.pad_right(label_room + 1 - text.cell_len)
        text.append(cell(index, room - label_room - 1))
        text.truncate(room if columns > 1 else width, overflow="ellipsis", pad=columns > 1)
        cells.append(text)
    return [Text(GAP).join(cells[row::rows]) for row in range(rows)]


def _tail(name: str, room: int) -> str:
    """Names in one lab or suite begin alike, so it is the end that is kept."""
    if cell_len(name) <= room:
        return name
    name = name[-max(1, room) :]
    while name and cell_len(name) >= room:
        name = name[1:]
    return f"…{name}"
