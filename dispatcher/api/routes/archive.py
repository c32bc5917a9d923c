"""Answers from the record, across campaigns. None of them holds up the coordinator."""

import time
from typing import Annotated

from fastapi import APIRouter, Query

from dispatcher.api.routes.context import Service
from dispatcher.model.archive import MOST_RUNS, LabUsage, TestRun, Timeline
from dispatcher.record.archive import open_archive
from dispatcher.runtime.histories import Histories
from dispatcher.runtime.lab_usage import measure

router = APIRouter(tags=["history"])
Seconds = Annotated[float, Query(ge=0, le=1e10)]
_DAY = 86400


@router.get("/runs")
def list_runs(
    service: Service, name: str, test: str, limit: Annotated[int, Query(ge=1, le=MOST_RUNS)] = 100
) -> list[TestRun]:
    """One test's verdicts and durations in the campaigns of this name, newest first."""
    return Histories(service.state).test_runs(name, test, limit)


@router.get("/timeline")
def show_timeline(
    service: Service, seconds: Seconds = _DAY, until_at: Seconds | None = None
) -> Timeline:
    """The attempts of all campaigns in so many seconds up to `until_at`, or up to now."""
    until = time.time() if until_at is None else until_at
    with open_archive(service.state) as archive:
        return archive.timeline(until - seconds, until)


@router.get("/usage")
def show_usage(service: Service, seconds: Seconds = 30 * _DAY) -> LabUsage:
    """Where the lab's time went. `tcsched usage` works out the `saving` from the `workload`."""
    with open_archive(service.state) as archive:
        return measure(archive, service.lab_api.lab(), seconds, time.time())
