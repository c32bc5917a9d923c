"""What every route is given."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Header, Request
from prometheus_client.registry import Collector
from pydantic import StringConstraints

from dispatcher.model.lab_api import LabApi


@dataclass(frozen=True, slots=True)
class Context:
    """The running service."""

    lab_api: LabApi
    state: Path
    registry: Collector
    stopping: threading.Event


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=1000,
        description="Requests with the same key start one campaign, and all get its id.",
    ),
]
Person = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
ANONYMOUS = "an API client"
"""Tokens are shared, so the record has only the caller's word for who acted."""


def pruned_header(service: Context, campaign: str) -> dict[str, str]:
    """For an answer whose body has no place to say why it is empty."""
    return {"Tcsched-Pruned": "true"} if service.lab_api.summary(campaign).pruned else {}
