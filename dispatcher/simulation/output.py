"""A simulated run as JSON, or as a table for people."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from rich.cells import cell_len

from dispatcher.model.text import counted, printable
from dispatcher.simulation.study import Outcome, Setup
from scheduler.wording import spoken

SHOWN_RESOURCES = 5
"""The busiest few are the ones that a second unit could help."""


def as_json(outcome: Outcome, setup: Setup, unchanged: Outcome | None) -> str:
    """`unchanged` is the run in the real lab, if `outcome` is a what-if."""
    document = {**asdict(setup), **_figures(outcome)}
    if unchanged:
        document["unchanged"] = _figures(unchanged)
    return json.dumps({**document, "tests": [asdict(slot) for slot in outcome.tests]}, indent=2)


def as_table(outcome: Outcome, setup: Setup, unchanged: Outcome | None, changes: str) -> str:
    """Every test in the order of its start, then the result, where the eye lands."""
    uses = {test.name: test.resources for test in outcome.true.tests}
    rows: list[tuple[str, ...]] = [("test", "machine", "start", "end", "resources")]
    for slot in outcome.tests:
        resources = (
            name if units == 1 else f"{name} x{units}" for name, units in uses[slot.name].items()
        )
        times = (_clock(time, outcome.makespan) for time in (slot.start, slot.end))
        rows.append((slot.name, slot.machine, *times, ", ".join(resources)))
    return "\n".join(
        [*_aligned(rows), "", *map(_one_line, _summary(outcome, setup, unchanged, changes))]
    )


def _figures(outcome: Outcome) -> dict[str, float]:
    return {"makespan": outcome.makespan, "lower_bound": outcome.lower_bound}


def _summary(
    outcome: Outcome, setup: Setup, unchanged: Outcome | None, changes: str
) -> Iterator[str]:
    yield (
        f"{counted(len(outcome.tests), 'test')} on {counted(len(outcome.true.machines), 'machine')}"
        f"; policy {setup.policy}, noise {setup.noise:g}, seed {setup.seed}"
    )
    if outcome.makespan:
        yield f"in use: {', '.join(_use(outcome))}"
    if unchanged is None:
        yield f"makespan: {_result(outcome)}"
        return
    yield f"the lab as it is: {_result(unchanged)}"
    yield f"{changes}: {_result(outcome)}"
    saved = unchanged.makespan - outcome.makespan
    if abs(saved) <= unchanged.makespan * 1e-9:
        yield "the change makes no difference"
    else:
        verb = "saves" if saved > 0 else "costs"
        yield f"the change {verb} {spoken(abs(saved))} ({abs(saved) / unchanged.makespan:.1%})"


def _result(outcome: Outcome) -> str:
    excess = outcome.makespan / outcome.lower_bound - 1 if outcome.lower_bound else 0
    return (
        f"{spoken(outcome.makespan)}, {excess:.1%} above the bound of {spoken(outcome.lower_bound)}"
    )


def _use(outcome: Outcome) -> Iterator[str]:
    """The share of the run for which the machines, and the busiest resources, were taken."""
    problem = outcome.true
    work = sum(test.duration for test in problem.tests)
    yield f"machines {work / len(problem.machines) / outcome.makespan:.0%}"
    capacity = {resource.name: resource.capacity for resource in problem.resources}
    shares: dict[str, float] = defaultdict(float)
    for test in problem.tests:
        for name, units in test.resources.items():
            shares[name] += test.duration * units / capacity[name] / outcome.makespan
    for name in sorted(shares, key=shares.__getitem__, reverse=True)[:SHOWN_RESOURCES]:
        yield f"{name} {shares[name]:.0%}"


def _clock(seconds: float, makespan: float) -> str:
    if makespan < 60:
        return f"{seconds:.3f}"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n").replace("\t", "\\t")


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Names to the left and times to the right."""
    cells = [[_one_line(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = []
        for heading, cell, width in zip(rows[0], row, widths, strict=True):
            gap = " " * (width - cell_len(cell))
            padded.append(gap + cell if heading in ("start", "end") else cell + gap)
        yield "  ".join(padded).rstrip()
