"""A simulated run as JSON, or as a table for people."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from rich.cells import cell_len

from dispatcher.model.text import counted, printable
from dispatcher.policy.placement import width
from dispatcher.simulation.result import Scenario, SimulatedRun
from scheduler.wording import spoken

SHOWN_RESOURCES = 5
"""The busiest few are the ones that a second unit could help."""


def as_json(run: SimulatedRun, scenario: Scenario, unchanged: SimulatedRun | None) -> str:
    """`unchanged` is the run in the real lab, if `run` is a what-if."""
    document = {**asdict(scenario), **_figures(run)}
    if unchanged:
        document["unchanged"] = _figures(unchanged)
    tests = [asdict(slot) for slot in run.tests]
    if not any(slot.peers for slot in run.tests):
        for test in tests:
            del test["peers"]
    return json.dumps({**document, "tests": tests}, indent=2)


def as_table(
    run: SimulatedRun,
    scenario: Scenario,
    unchanged: SimulatedRun | None,
    changes: str,
) -> str:
    """Every test in the order of its start, then the result."""
    uses = {test.name: test.resources for test in run.true.tests}
    rows: list[tuple[str, ...]] = [("test", "machine", "start", "end", "resources", "peers")]
    for slot in run.tests:
        resources = (
            name if units == 1 else f"{name} x{units}" for name, units in uses[slot.name].items()
        )
        times = (_clock(time, run.makespan) for time in (slot.start, slot.end))
        peers = (f"{role}: {', '.join(names)}" for role, names in slot.peers.items())
        rows.append((slot.name, slot.machine, *times, ", ".join(resources), "; ".join(peers)))
    if not any(slot.peers for slot in run.tests):
        rows = [row[:-1] for row in rows]
    summary = map(_one_line, _summary(run, scenario, unchanged, changes))
    return "\n".join([*_aligned(rows), "", *summary])


def _figures(run: SimulatedRun) -> dict[str, float]:
    rare = {"over_budget": run.over_budget, "deploy": run.deploy}
    figures = {"makespan": run.makespan, "lower_bound": run.lower_bound}
    return figures | {name: value for name, value in rare.items() if value}


def _summary(
    run: SimulatedRun,
    scenario: Scenario,
    unchanged: SimulatedRun | None,
    changes: str,
) -> Iterator[str]:
    size = f"{counted(len(run.tests), 'test')} on {counted(len(run.true.machines), 'machine')}"
    yield f"{size}; policy {scenario.policy}, noise {scenario.noise:g}, seed {scenario.seed}"
    if run.over_budget:
        yield f"{counted(run.over_budget, 'test')} left out by the budget"
    if run.deploy:
        yield f"the deploy takes the first {spoken(run.deploy)}"
    if run.makespan:
        yield f"in use: {', '.join(_use(run))}"
    if unchanged is None:
        yield f"makespan: {_against_bound(run)}"
        return
    yield f"the lab as it is: {_against_bound(unchanged)}"
    yield f"{changes}: {_against_bound(run)}"
    if more := unchanged.over_budget - run.over_budget:
        yield f"the change fits {counted(abs(more), 'test')} {'more' if more > 0 else 'fewer'}"
        return
    saved = unchanged.makespan - run.makespan
    if abs(saved) <= unchanged.makespan * 1e-9:
        yield "the change makes no difference"
    else:
        verb = "saves" if saved > 0 else "costs"
        yield f"the change {verb} {spoken(abs(saved))} ({abs(saved) / unchanged.makespan:.1%})"


def _against_bound(run: SimulatedRun) -> str:
    excess = run.makespan / run.lower_bound - 1 if run.lower_bound else 0
    return f"{spoken(run.makespan)}, {excess:.1%} above the bound of {spoken(run.lower_bound)}"


def _use(run: SimulatedRun) -> Iterator[str]:
    """The share of the run for which the machines, and the busiest resources, were taken."""
    problem = run.true
    work = sum(test.duration * width(test) for test in problem.tests)
    yield f"machines {work / len(problem.machines) / run.makespan:.0%}"
    capacity = {resource.name: resource.capacity for resource in problem.resources}
    shares: dict[str, float] = defaultdict(float)
    for test in problem.tests:
        for name, units in test.resources.items():
            shares[name] += test.duration * units / capacity[name] / run.makespan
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
        for heading, cell, room in zip(rows[0], row, widths, strict=True):
            gap = " " * (room - cell_len(cell))
            padded.append(gap + cell if heading in ("start", "end") else cell + gap)
        yield "  ".join(padded).rstrip()
