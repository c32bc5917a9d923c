"""The notices of the lab and of each campaign, by long polling."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Response

from dispatcher.api.notices import latest_notices
from dispatcher.api.routes.context import Context, Service, pruned_header
from dispatcher.model.views import Notice

_SLICE = 0.5
"""Seconds that a waiting request may hold up the service's exit."""

After = Annotated[int, Query(ge=0, lt=2**63, description="The last number that you have seen.")]
Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to wait if there is none yet.")]

router = APIRouter(tags=["events"])


@router.get("/events")
def lab_events(service: Service, after: After = 0, wait: Wait = 0) -> list[Notice]:
    """Up to 1,000 notices of the whole lab, oldest first."""
    return _awaited(service, None, after, wait)


@router.get("/events/latest")
def latest_events(
    service: Service, count: Annotated[int, Query(ge=1, le=1000)] = 50
) -> list[Notice]:
    """The lab's newest notices, oldest first."""
    return list(latest_notices(service.lab_api, count))


@router.get("/campaigns/{campaign}/events")
def campaign_events(
    service: Service, response: Response, campaign: str, after: After = 0, wait: Wait = 0
) -> list[Notice]:
    """Up to 1,000 notices of a campaign, and of the lab during its life, oldest first."""
    response.headers.update(pruned_header(service, campaign))
    return _awaited(service, campaign, after, wait)


def _awaited(service: Context, campaign: str | None, after: int, wait: float) -> list[Notice]:
    deadline = time.monotonic() + wait
    while True:
        left = max(0, deadline - time.monotonic())
        notices = service.lab_api.notices(campaign, after, min(left, _SLICE))
        if notices or left <= _SLICE or service.stopping.is_set():
            return list(notices)
        if campaign is not None and service.lab_api.summary(campaign).state == "finished":
            return list(service.lab_api.notices(campaign, after))
