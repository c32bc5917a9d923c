"""Metrics of the machines and resources that the lab has now."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from dispatcher.metrics.counters import Counters, LockKind
from dispatcher.model.observations import Failed, RecoveryTried, Restarted
from dispatcher.model.views import LabView, MachineState, MachineView, ResourceView

_View = TypeVar("_View", MachineView, ResourceView)


def machine_metrics(lab: LabView, counters: Counters) -> Iterator[Metric]:
    """Labelled by machine."""
    states = GaugeMetricFamily(
        "tcsched_machine_state", "1 for the machine's state, else 0.", labels=["machine", "state"]
    )
    for machine in lab.machines:
        for state in get_args(MachineState):
            states.add_metric([machine.name, state], machine.state == state)
    yield states
    gauge = partial(_gauge, "machine", lab.machines)
    yield gauge(
        "overrun_seconds",
        "How far the machine's test is past its estimate.",
        lambda each: _overrun(each, lab.now_at),
    )
    yield gauge(
        "peer",
        "1 while the machine is a peer in another machine's test.",
        lambda each: any(holder.kind == "peer" for holder in each.holders),
    )
    yield from _holding("machine", lab.machines, counters)
    for name, meaning, label, event in (
        ("restarts", "Restarts of the machine under a test or deploy.", "expected", Restarted),
        ("recoveries", "Runs of the machine's recover command.", "succeeded", RecoveryTried),
    ):
        family = CounterMetricFamily(f"tcsched_machine_{name}", meaning, labels=["machine", label])
        for machine in lab.machines:
            for word, flag in (("true", True), ("false", False)):
                family.add_metric([machine.name, word], counters.count(event(machine.name, flag)))
        yield family
    failures = CounterMetricFamily(
        "tcsched_machine_failures", "Attempts of tests that failed there.", labels=["machine"]
    )
    for machine in lab.machines:
        failures.add_metric([machine.name], counters.count(Failed(machine.name)))
    yield failures
    yield CounterMetricFamily(
        "tcsched_machine_wait_seconds",
        "Time that ready tests waited for a machine, summed over the tests.",
        counters.waited_seconds(None),
    )


def resource_metrics(lab: LabView, counters: Counters) -> Iterator[Metric]:
    """Labelled by resource."""
    gauge = partial(_gauge, "resource", lab.resources)
    yield gauge("capacity", "Units that the lab has.", lambda each: each.capacity)
    yield gauge(
        "in_use",
        "Units that attempts hold.",
        lambda each: sum(holder.units for holder in each.holders),
    )
    yield gauge(
        "waiting_tests", "Unstarted tests that need the resource.", lambda each: each.waiting
    )
    yield gauge(
        "reserved",
        "1 while a person has reserved the resource.",
        lambda each: each.reservation is not None,
    )
    yield gauge(
        "drained", "1 while the whole resource is drained.", lambda each: bool(each.drained_by)
    )
    # Counted and not named, since a capacity can be vast.
    out = GaugeMetricFamily(
        "tcsched_resource_units_out",
        "Units that are out of service by themselves, by cause.",
        labels=["resource", "state"],
    )
    for resource in lab.resources:
        counts = Counter(unit.state for unit in resource.units)
        for state in ("quarantined", "drained", "reserved"):
            out.add_metric([resource.name, state], counts[state])
    yield out
    waits = CounterMetricFamily(
        "tcsched_resource_wait_seconds",
        "Time that ready tests waited for the resource, summed over the tests.",
        labels=["resource"],
    )
    for resource in lab.resources:
        waits.add_metric([resource.name], counters.waited_seconds(resource.name))
    yield waits
    yield from _holding("resource", lab.resources, counters)


def _overrun(machine: MachineView, now: float) -> float:
    overruns = [
        now - holder.since_at - holder.estimate
        for holder in machine.holders
        if holder.estimate is not None and not holder.stuck and holder.kind != "peer"
    ]
    return max([0, *overruns])


def _gauge(
    kind: LockKind, views: Sequence[_View], name: str, meaning: str, read: Callable[[_View], float]
) -> Metric:
    gauge = GaugeMetricFamily(f"tcsched_{kind}_{name}", meaning, labels=[kind])
    for view in views:
        gauge.add_metric([view.name], read(view))
    return gauge


def _holding(kind: LockKind, views: Sequence[_View], counters: Counters) -> Iterator[Metric]:
    """What is measured of machines and resources alike."""
    meaning = f"Attempts that hold the {kind} and cannot be shown to have stopped."
    yield _gauge(
        kind,
        views,
        "stuck_holders",
        meaning,
        lambda each: sum(bool(one.stuck) for one in each.holders),
    )
    meaning = f"Time for which ended attempts held the {kind}, times the units that they held."
    busy = CounterMetricFamily(f"tcsched_{kind}_busy_seconds", meaning, labels=[kind])
    for view in views:
        busy.add_metric([view.name], counters.busy_seconds(kind, view.name))
    yield busy
