"""Measures from the record where the lab's time went."""

from collections.abc import Mapping
from typing import Any

from dispatcher.model.archive import Busy, LabUsage
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Lab
from dispatcher.policy.problem import problem_of
from dispatcher.record.archive import Archive
from scheduler.problem_json import to_data
from scheduler.validation import ProblemError

_HOUR = 3600


def measure(archive: Archive, lab: Lab, seconds: float, now: float) -> LabUsage:
    """Without the `saving`, which takes too much CPU time to work out beside a coordinator."""
    since = max((now - seconds) // _HOUR * _HOUR, archive.first_submission() or now)
    workloads = archive.workloads(since)

    def busy(totals: Mapping[str, float], units: Mapping[str, int]) -> tuple[Busy, ...]:
        held = {**dict.fromkeys(units, 0.0), **totals}
        shares = {
            n: min(1, time / (max(now - since, 1) * units.get(n, 1))) for n, time in held.items()
        }
        return tuple(Busy(n, held[n], shares[n]) for n in sorted(held, key=lambda n: -shares[n]))

    capacities = {name: resource.capacity for name, resource in lab.resources.items()}
    problems = (_workload(archive, lab, campaign) for _, _, campaign in workloads if campaign)
    return LabUsage(
        since_at=since,
        until_at=now,
        campaigns=sum(runs for _, runs, _ in workloads),
        machines=busy(archive.totals("machine busy", since), dict.fromkeys(lab.machines, 1)),
        resources=busy(archive.totals("resource busy", since), capacities),
        resource_waits=archive.totals("resource wait", since),
        machine_wait=sum(archive.totals("machine wait", since).values()),
        flakiest=tuple(archive.flakiest(since)),
        faults={name: round(count) for name, count in archive.totals("faults", since).items()},
        workload=next(filter(None, problems), None),
    )


def _workload(archive: Archive, lab: Lab, campaign: str) -> tuple[str, dict[str, Any]] | None:
    """With the durations that its tests really had. None if it no longer fits the lab."""
    stored = archive.record.campaign(campaign)
    measured = {
        a.test: a.result.duration
        for a in stored.attempts
        if a.kind == "test" and a.result and a.outcome == "passed"
    }
    durations = {test: measured.get(test) or guess for test, guess in stored.spec.estimates.items()}
    definition = stored.spec.submission.campaign
    fits = all(
        name in lab.resources and units <= lab.resources[name].capacity
        for test in definition.tests
        for name, units in test.resources.items()
    )
    try:
        return (definition.name, to_data(problem_of(definition, lab, durations))) if fits else None
    except (InputError, ProblemError):
        return None
