"""Metrics of the machines and resources that the lab has now."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from dispatcher.metrics.counters import Counters, LockKind
from dispatcher.model.views import LabView, MachineState, MachineView


def machine_metrics(lab: LabView, counters: Counters) -> Iterator[Metric]:
    """Labelled by machine."""
    states = GaugeMetricFamily(
        "tcsched_machine_state", "1 for the machine's state, else 0.", labels=["machine", "state"]
    )
    for machine in lab.machines:
        for state in get_args(MachineState):
            states.add_metric([machine.name, state], machine.state == state)
    yield states
    yield _gauge(
        "machine",
        "overrun_seconds",
        "How far the machine's test is past its estimate.",
        {each.name: _overrun(each, lab.now_at) for each in lab.machines},
    )
    yield _gauge(
        "machine",
        "stuck_holders",
        "Attempts that hold the machine and cannot be shown to have stopped.",
        {each.name: sum(bool(holder.stuck) for holder in each.holders) for each in lab.machines},
    )
    yield _busy("machine", [each.name for each in lab.machines], counters)


def resource_metrics(lab: LabView, counters: Counters) -> Iterator[Metric]:
    """Labelled by resource."""
    resources = lab.resources
    yield _gauge(
        "resource",
        "capacity",
        "Units that the lab has.",
        {each.name: each.capacity for each in resources},
    )
    yield _gauge(
        "resource",
        "in_use",
        "Units that attempts hold.",
        {each.name: sum(holder.units for holder in each.holders) for each in resources},
    )
    yield _gauge(
        "resource",
        "waiting_tests",
        "Unstarted tests that need the resource.",
        {each.name: each.waiting for each in resources},
    )
    yield _gauge(
        "resource",
        "reserved",
        "1 while a person has reserved the resource.",
        {each.name: each.reservation is not None for each in resources},
    )
    yield _gauge(
        "resource",
        "stuck_holders",
        "Attempts that hold the resource and cannot be shown to have stopped.",
        {each.name: sum(bool(holder.stuck) for holder in each.holders) for each in resources},
    )
    yield _busy("resource", [each.name for each in resources], counters)


def _overrun(machine: MachineView, now: float) -> float:
    overruns = [
        now - holder.since_at - holder.estimate
        for holder in machine.holders
        if holder.estimate is not None and not holder.stuck
    ]
    return max([0, *overruns])


def _gauge(kind: LockKind, name: str, meaning: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"tcsched_{kind}_{name}", meaning, labels=[kind])
    for label, value in values.items():
        gauge.add_metric([label], value)
    return gauge


def _busy(kind: LockKind, names: list[str], counters: Counters) -> Metric:
    counter = CounterMetricFamily(
        f"tcsched_{kind}_busy_seconds",
        f"Time for which ended attempts held the {kind}, times the units that they held.",
        labels=[kind],
    )
    for name in names:
        counter.add_metric([name], counters.busy_seconds(kind, name))
    return counter
