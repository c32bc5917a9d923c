"""The worker's two Celery tasks. It keeps nothing that matters, so it may be killed at any time."""

import threading
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress

from redis import RedisError

from dispatcher.locks.table import LockTable
from dispatcher.model.codec import from_json
from dispatcher.model.grants import RedisAwayError
from dispatcher.model.messages import (
    Answered,
    AttemptOrder,
    Cause,
    NewHostKey,
    ProbeOrder,
    Unreachable,
)
from dispatcher.model.text import printable
from dispatcher.redis_store import keys
from dispatcher.redis_store.builds import Builds
from dispatcher.redis_store.event_queue import EventQueue
from dispatcher.ssh.errors import (
    AlgorithmError,
    HostKeyError,
    LoginError,
    SshError,
    UnreachableError,
)
from dispatcher.worker.channel import AgentChannel, AgentError
from dispatcher.worker.follower import Follower
from dispatcher.worker.link import Links
from scheduler.broker import make_app, work

_THREADS = 2048
"""One for each running attempt. They are made on demand, and nearly always wait."""


class _Tasks:
    def __init__(self, redis_url: str) -> None:
        self._redis = keys.connect(redis_url)
        self._links = Links()
        self._in_hand: set[Hashable] = set()
        self._guard = threading.Lock()

    def attempt(self, owner: str, text: str) -> None:
        order = from_json(AttemptOrder, text)
        job, event_queue = order.job["attempt"], EventQueue(self._redis, owner)
        with (
            _reporting(event_queue, [order.machine.name], job),
            self._first((owner, job)) as first,
        ):
            channel = self._channel(order, event_queue)
            locks, builds = LockTable(self._redis, owner), Builds(self._redis, owner)
            follower = Follower(order, channel, locks, event_queue, builds)
            if first:
                follower.follow()
            else:
                follower.pass_on()

    def probe(self, owner: str, text: str) -> None:
        order = from_json(ProbeOrder, text)
        names, event_queue = order.names, EventQueue(self._redis, owner)
        with (
            _reporting(event_queue, names, None),
            self._first((owner, order.machine.ssh, names)) as first,
        ):
            if first:
                channel = self._channel(order, event_queue)
                try:
                    reply, _ = channel.ask("ack", attempts=order.acks, machines=names)
                except SshError:  # The connection may only be older than the machine's last boot.
                    channel = self._channel(order, event_queue)
                    reply, _ = channel.ask("ack", attempts=order.acks, machines=names)
                event_queue.put(Answered(names, tuple(reply["kept"]), reply["boot"]))

    def _channel(self, order: AttemptOrder | ProbeOrder, event_queue: EventQueue) -> AgentChannel:
        def report(change: str) -> None:
            event_queue.put(NewHostKey(order.machine.name, printable(change)))

        return self._links.channel(
            order.machine, order.lease, report if order.accept_new_key else None
        )

    @contextmanager
    def _first(self, key: Hashable) -> Iterator[bool]:
        """Whether no other thread is doing the same."""
        with self._guard:
            first = key not in self._in_hand
            self._in_hand.add(key)
        try:
            yield first
        finally:
            if first:
                self._in_hand.discard(key)


@contextmanager
def _reporting(
    event_queue: EventQueue, machines: Sequence[str], attempt: str | None
) -> Iterator[None]:
    # Without Redis there is nobody to tell, and the coordinator will order it again.
    with suppress(RedisError, RedisAwayError):
        try:
            yield
        except (SshError, LookupError) as error:
            reason, cause = printable(str(error)), _cause(error)
            event_queue.put(*(Unreachable(name, attempt, reason, cause) for name in machines))


def _cause(error: Exception) -> Cause:
    if isinstance(error, AgentError | AlgorithmError | HostKeyError | LoginError):
        return "refused"
    return "dead" if type(error) is UnreachableError else "unknown"


def serve(redis_url: str, queues: Sequence[str]) -> None:
    """Carry out orders from the queues until the process ends."""
    app, tasks = make_app(redis_url), _Tasks(redis_url)
    app.task(tasks.attempt, name=keys.ATTEMPT_TASK)
    app.task(tasks.probe, name=keys.PROBE_TASK)
    work(app, queues, _THREADS)
