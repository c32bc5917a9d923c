"""Kombu's Redis transport, on connections that redis-py's own reading of the URL describes."""

import json
from functools import cached_property
from typing import Any

from kombu.transport import redis as kombu_redis
from redis import ConnectionPool, Redis, RedisError

from scheduler.redis_client import connection_options

_QUEUE_SECONDS = 3600
"""How long a queue outlives its last message, if nobody serves it."""


class _Channel(kombu_redis.Channel):
    def _get_pool(self, asynchronous: bool = False) -> ConnectionPool:
        # Kombu's parser drops or misreads most of the options that a URL can have.
        options = connection_options(self.connection.client.transport_options["redis_url"])
        channel: Any = self
        kind: Any = options["connection_class"]

        class Polled(kind):  # type: ignore[misc]
            def disconnect(self, *args: Any, **kwargs: Any) -> None:
                super().disconnect(*args, **kwargs)
                if channel._registered:
                    channel._on_connection_disconnect(self)

        if asynchronous:
            options["connection_class"] = Polled
        return ConnectionPool(**options)

    def _queue_bind(self, *_: Any) -> None:
        """Messages name their queue. A full Redis would refuse the binding, and so the worker."""

    def _size(self, queue: str) -> int:
        """Asked as a queue is declared. Kombu uses a transaction, which a full Redis refuses."""
        return self._unprefixed.llen(self.global_keyprefix + queue)

    def _put(self, queue: str, message: dict[str, Any], **_: Any) -> None:
        key = self.global_keyprefix + queue
        pipeline = self._unprefixed.pipeline(transaction=False)
        pipeline.lpush(key, json.dumps(message))
        pipeline.expire(key, _QUEUE_SECONDS)
        pipeline.execute()

    @cached_property
    def _unprefixed(self) -> Redis:
        return Redis(connection_pool=self.pool)

    def close(self) -> None:
        # Kombu would wait for the answer to a pending read, and fail if that is an error.
        self._in_poll = False
        super().close()  # type: ignore[no-untyped-call]


class Transport(kombu_redis.Transport):
    """An error reply, such as MISCONF or READONLY, counts as a lost connection.

    Celery would otherwise end the worker, which first waits for all its running tasks. Connecting
    anew also finds the new primary after a failover.
    """

    Channel = _Channel
    connection_errors = (*kombu_redis.Transport.connection_errors, RedisError)
