"""The scheduler service: a Celery worker that solves problems and posts the plans to Redis."""

import json
import logging
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from redis import RedisError

from scheduler import solve
from scheduler.broker import EVENT_SECONDS, PLAN_TASK, append, make_app, work
from scheduler.ortools_loader import preload
from scheduler.problem_json import from_data

_SOLVERS = 2
"""Two, so that one campaign's long solve does not hold up another's first plan."""


def serve(redis_url: str, queue: str) -> None:
    """Answer requests on the queue until the process ends."""
    app = make_app(redis_url)

    def plan(problem: dict[str, Any], time_limit: float | None, event_queue: str, tag: str) -> None:
        try:
            answer = asdict(solve(from_data(problem), time_limit))
        except Exception:  # The coordinator goes on without a plan, but should hear so at once.
            logging.getLogger(__name__).exception("could not plan")
            answer = None
        event = json.dumps({"type": "planned", "tag": tag, "plan": answer})
        with suppress(RedisError):
            append(app.redis, event_queue, [event], EVENT_SECONDS)
        # Most campaigns are solved without ortools. After one that was not, load it, since a
        # short contract has no time for that.
        if answer and answer["status"] == "feasible":
            preload()

    app.task(plan, name=PLAN_TASK)
    work(app, [queue], _SOLVERS)
