"""Sends the coordinator's orders as Celery messages."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from threading import Event, Thread
from typing import Any

from kombu.exceptions import OperationalError
from redis import Redis, RedisError

from dispatcher.coordinator.orders import environment
from dispatcher.model.codec import to_json
from dispatcher.model.lab import Machine, Settings
from dispatcher.model.messages import AttemptOrder, BuildRefused, Fenced, ProbeOrder, RecoverEnded
from dispatcher.model.records import Attempt
from dispatcher.model.text import printable
from dispatcher.record.files import Files
from dispatcher.redis_store import keys
from dispatcher.redis_store.builds import BuildRefusedError, Builds
from dispatcher.redis_store.event_queue import EventQueue
from dispatcher.redis_store.orders import StoredOrders
from dispatcher.redis_store.upgrade import drop_old_keys
from dispatcher.runtime.embedded import Embedded
from dispatcher.runtime.power import run_for
from dispatcher.runtime.queues import Queues
from scheduler.broker import PLAN_TASK, make_app, queue_key
from scheduler.problem import Problem
from scheduler.problem_json import to_data

_LONGEST_QUEUE = 2000
"""Orders are sent again until they are answered, so a queue that nobody serves must not grow."""
_LONGEST_PLAN_QUEUE = 20
_TRIM_INTERVAL = 5
_TAKING_SECONDS = 0.5
"""A worker that runs takes an order well within this."""
_RETRY_PAUSE = 0.25


class CeleryOrderSender:
    """An `OrderSender`. What is slow goes to a thread, so dispatch never waits for it."""

    def __init__(self, redis: Redis, embedded: Embedded, queues: Queues, files: Files) -> None:
        self._redis = redis
        self._embedded = embedded
        self._queues = queues
        self._files = files
        self._app = make_app(embedded.redis_url)
        self._builds = Builds(redis, queues.owner)
        self._orders = StoredOrders(redis, queues.owner)
        self._events = EventQueue(redis, queues.owner)
        self._build_thread = ThreadPoolExecutor(1, "builds")
        self._plan_thread = ThreadPoolExecutor(1, "plans")
        self._tidy_threads = ThreadPoolExecutor(4, "tidy")
        self._closed = Event()
        self._refusals: dict[str, BuildRefused] = {}
        self._trimmed_at: dict[str, float] = {}
        if not embedded.has_own_redis:
            self._tidy_threads.submit(self._insist, lambda: drop_old_keys(redis, queues.owner))

    def attempt(self, order: AttemptOrder) -> None:
        """Publish the order; the worker waits for the build that goes with it."""
        if order.upload and not order.started:
            self._build_thread.submit(self._offer, order.upload)
        with suppress(RedisError):
            stored = self._orders.put(f"{order.attempt} {order.machine.name}", self._text(order))
            queue = self._queues.for_machine(order.machine)
            self._send(keys.ATTEMPT_TASK, (self._queues.owner,), queue, stored=stored)

    def probe(self, order: ProbeOrder) -> None:
        """Publish the order."""
        queue = self._queues.for_machine(order.machine)
        self._send(keys.PROBE_TASK, (self._queues.owner, self._text(order)), queue)

    def plan(self, tag: str, problem: Problem, time_limit: float | None) -> None:
        """Ask the scheduler."""

        def send() -> None:
            arguments = (to_data(problem), time_limit, keys.event_queue(self._queues.owner), tag)
            self._send(PLAN_TASK, arguments, self._queues.plans)

        self._plan_thread.submit(send)

    def fence(self, attempt: Attempt) -> None:
        """Run the command, and report how it went."""
        machine, limit = attempt.machine, attempt.settings.hook_timeout
        self._report(
            lambda: Fenced(
                attempt.job_id, run_for(machine, machine.fence, environment(attempt), limit)
            )
        )

    def recover(self, machine: Machine, settings: Settings) -> None:
        """Run the command, and report how it went."""
        limit = settings.hook_timeout
        self._report(
            lambda: RecoverEnded(machine.name, run_for(machine, machine.recover, {}, limit))
        )

    def finished(self, campaign: str) -> None:
        """Take its build and its secrets out of Redis."""
        self._tidy_threads.submit(self._insist, self._drop_untaken_orders)
        self._build_thread.submit(self._insist, lambda: self._withdraw(campaign))

    def close(self) -> None:
        """Finish what is under way, and drop the connections."""
        self._closed.set()
        self._plan_thread.shutdown(cancel_futures=True)
        self._tidy_threads.shutdown(cancel_futures=True)
        self._build_thread.shutdown()
        with suppress(RedisError):
            self._orders.clear()
            if not self._queues.shared:
                self._redis.delete(queue_key(self._queues.own), queue_key(self._queues.plans))
        self._app.close()

    def _report(self, run: Callable[[], Fenced | RecoverEnded]) -> None:
        def report() -> None:
            event = run()
            with suppress(RedisError):
                self._events.put(event)

        Thread(target=report, name="power", daemon=True).start()

    def _offer(self, campaign: str) -> None:
        """If Redis fails meanwhile, the order's next copy leads here again."""
        if self._closed.is_set():
            return
        with suppress(RedisError):
            try:
                if campaign not in self._refusals:
                    self._builds.offer(campaign, self._files.build(campaign))
                    return
            except BuildRefusedError as error:
                self._refusals[campaign] = BuildRefused(campaign, printable(str(error)))
            self._events.put(self._refusals[campaign])

    def _withdraw(self, campaign: str) -> bool:
        self._refusals.pop(campaign, None)
        self._builds.withdraw(campaign)
        return True

    def _drop_untaken_orders(self) -> bool:
        """Of every campaign, since those that still matter are sent again."""
        if names := self._orders.names():
            self._closed.wait(_TAKING_SECONDS)
            self._orders.drop(names)
        return True

    def _insist(self, done: Callable[[], bool]) -> None:
        """Repeat a chore until Redis has let it be done, or this sender is closed."""
        while True:
            with suppress(RedisError):
                if done():
                    return
            if self._closed.wait(_RETRY_PAUSE):
                return

    def _text(self, order: AttemptOrder | ProbeOrder) -> str:
        return to_json(replace(order, machine=self._embedded.real(order.machine)))

    def _send(self, task: str, arguments: tuple[Any, ...], queue: str, **keywords: Any) -> None:
        longest = _LONGEST_PLAN_QUEUE if task == PLAN_TASK else _LONGEST_QUEUE
        with suppress(OperationalError, RedisError, OSError):
            # Celery would copy the arguments into a header that it logs.
            self._app.send_task(
                task, arguments, keywords, queue=queue, argsrepr="...", ignore_result=True
            )
            if time.monotonic() - self._trimmed_at.get(queue, 0) > _TRIM_INTERVAL:
                self._trimmed_at[queue] = time.monotonic()
                self._redis.ltrim(queue_key(queue), 0, longest)
