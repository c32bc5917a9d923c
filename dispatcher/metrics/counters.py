"""Adds up the coordinator's observations."""

import threading
from collections import defaultdict
from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from dispatcher.model.observations import (
    Failed,
    Faulted,
    FaultKind,
    Finished,
    HandedOver,
    Measured,
    Observation,
    Quarantined,
    RecoveryTried,
    Restarted,
    Solved,
    Used,
    Waited,
)
from dispatcher.model.views import Trend
from scheduler.plan import Status

LockKind = Literal["machine", "resource"]
FAILURE_TRENDS: tuple[Trend, ...] = ("new", "known", "flaky")


class Counters:
    """Counts since the service started. Known labels start at 0, so rates see a first event."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self._lock = threading.Lock()
        self._busy: defaultdict[tuple[LockKind, str], float] = defaultdict(float)
        self._events: defaultdict[Restarted | RecoveryTried | Failed, int] = defaultdict(int)
        self._waits: defaultdict[str | None, float] = defaultdict(float)
        self._solver_seconds = Histogram(
            "tcsched_solver_seconds",
            "Time that the scheduler took for a plan.",
            buckets=(0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300),
            registry=registry,
        )
        self._plans = Counter(
            "tcsched_solver_plans", "Plans by outcome.", ["status"], registry=registry
        )
        self._gap = Gauge(
            "tcsched_solver_gap_ratio",
            "The latest plan's makespan over its lower bound, less 1.",
            registry=registry,
        )
        self._estimates = Histogram(
            "tcsched_estimate_error_ratio",
            "How far a passed test's duration was from its estimate, as a share of the estimate.",
            buckets=(0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 5, 10),
            registry=registry,
        )
        self._handovers = Histogram(
            "tcsched_handover_seconds",
            "From one attempt's end to the start of an attempt that it made room for.",
            buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
            registry=registry,
        )
        self._faults = Counter(
            "tcsched_lab_faults", "Faults of the lab, not of a test.", ["kind"], registry=registry
        )
        self._failures = Counter(
            "tcsched_test_failures",
            "Tests of finished campaigns that failed or were flaky, by trend. No known issues.",
            ["trend"],
            registry=registry,
        )
        self._quarantines = Counter(
            "tcsched_quarantines", "Machines and units that were quarantined.", registry=registry
        )
        for trend in FAILURE_TRENDS:
            self._failures.labels(trend)
        for status in get_args(Status):
            self._plans.labels(status)
        for kind in get_args(FaultKind):
            self._faults.labels(kind)

    def observe(self, observation: Observation) -> None:
        """Count one observation. Safe from any thread."""
        match observation:
            case Used(machine, resources, seconds):
                with self._lock:
                    self._busy["machine", machine] += max(0, seconds)
                    for name, units in resources.items():
                        self._busy["resource", name] += max(0, seconds) * units
            case Measured(estimate, duration) if estimate > 0:
                self._estimates.observe(abs(duration - estimate) / estimate)
            case HandedOver(seconds):
                self._handovers.observe(seconds)
            case Solved(status, seconds, gap):
                self._plans.labels(status).inc()
                self._solver_seconds.observe(seconds)
                self._gap.set(gap)
            case Faulted(kind):
                self._faults.labels(kind).inc()
            case Finished(summary):
                for trend in FAILURE_TRENDS:
                    self._failures.labels(trend).inc(summary.trends.get(trend, 0))
            case Quarantined():
                self._quarantines.inc()
            case Waited(resource, seconds):
                with self._lock:
                    self._waits[resource] += seconds
            case Restarted() | RecoveryTried() | Failed():
                with self._lock:
                    self._events[observation] += 1

    def count(self, event: Restarted | RecoveryTried | Failed) -> int:
        """How often just this has been observed."""
        with self._lock:
            return self._events.get(event, 0)

    def busy_seconds(self, kind: LockKind, name: str) -> float:
        """For how long ended attempts have held it, counting each unit of a resource."""
        with self._lock:
            return self._busy.get((kind, name), 0)

    def waited_seconds(self, resource: str | None) -> float:
        """For how long ready tests have waited for a resource, or else for machines."""
        with self._lock:
            return self._waits.get(resource, 0)
