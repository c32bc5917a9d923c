"""Sends the coordinator's orders as Celery messages."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from threading import Thread
from typing import Any

from kombu.exceptions import OperationalError
from redis import Redis, RedisError

from dispatcher.model.codec import to_json
from dispatcher.model.messages import AttemptOrder, Fenced, ProbeOrder
from dispatcher.model.records import Attempt
from dispatcher.record.files import Files
from dispatcher.redis_store import keys
from dispatcher.redis_store.builds import Builds
from dispatcher.redis_store.event_queue import EventQueue
from dispatcher.runtime.embedded import Embedded
from dispatcher.runtime.fence import run_fence
from dispatcher.runtime.queues import Queues
from scheduler.broker import PLAN_TASK, make_app, queue_key
from scheduler.problem import Problem
from scheduler.problem_json import to_data

_LONGEST_QUEUE = 2000
"""Orders are sent again until they are answered, so a queue that nobody serves must not grow."""
_LONGEST_PLAN_QUEUE = 20
_TRIM_INTERVAL = 5


class CeleryOrderSender:
    """An `OrderSender`. What is slow goes to a thread, so dispatch never waits for it."""

    def __init__(self, redis: Redis, embedded: Embedded, queues: Queues, files: Files) -> None:
        self._redis = redis
        self._embedded = embedded
        self._queues = queues
        self._files = files
        self._app = make_app(embedded.redis_url)
        self._builds = Builds(redis, queues.owner)
        self._build_thread = ThreadPoolExecutor(1, "builds")
        self._plan_thread = ThreadPoolExecutor(1, "plans")
        self._trimmed_at: dict[str, float] = {}

    def attempt(self, order: AttemptOrder) -> None:
        """Publish the order; the worker waits for the build that goes with it."""
        if order.upload and not order.started:
            self._build_thread.submit(
                self._builds.offer, order.upload, self._files.build(order.upload)
            )
        self._order(keys.ATTEMPT_TASK, order)

    def probe(self, order: ProbeOrder) -> None:
        """Publish the order."""
        self._order(keys.PROBE_TASK, order)

    def plan(self, tag: str, problem: Problem, time_limit: float | None) -> None:
        """Ask the scheduler."""

        def send() -> None:
            arguments = (to_data(problem), time_limit, keys.event_queue(self._queues.owner), tag)
            self._send(PLAN_TASK, arguments, self._queues.plans, _LONGEST_PLAN_QUEUE)

        self._plan_thread.submit(send)

    def fence(self, attempt: Attempt) -> None:
        """Run the command, and post how it went."""

        def fence() -> None:
            event = Fenced(attempt.id, run_fence(attempt))
            with suppress(RedisError):
                EventQueue(self._redis, self._queues.owner).put(event)

        Thread(target=fence, name="fence", daemon=True).start()

    def finished(self, campaign: str) -> None:
        """Take its build out of Redis."""
        self._build_thread.submit(self._builds.withdraw, campaign)

    def close(self) -> None:
        """Finish what is under way, and drop the connections."""
        self._plan_thread.shutdown(cancel_futures=True)
        self._build_thread.shutdown()
        with suppress(RedisError):
            if not self._queues.shared:
                self._redis.delete(queue_key(self._queues.own), queue_key(self._queues.plans))
        self._app.close()

    def _order(self, task: str, order: AttemptOrder | ProbeOrder) -> None:
        text = to_json(replace(order, machine=self._embedded.real(order.machine)))
        queue = self._queues.for_machine(order.machine)
        self._send(task, (self._queues.owner, text), queue, _LONGEST_QUEUE)

    def _send(self, task: str, arguments: tuple[Any, ...], queue: str, longest: int) -> None:
        with suppress(OperationalError, RedisError, OSError):
            # Celery would copy the arguments, secrets and all, into a header that it logs.
            self._app.send_task(task, arguments, queue=queue, argsrepr="...", ignore_result=True)
            if time.monotonic() - self._trimmed_at.get(queue, 0) > _TRIM_INTERVAL:
                self._trimmed_at[queue] = time.monotonic()
                self._redis.ltrim(queue_key(queue), 0, longest)
