"""Carries events to a coordinator."""

import logging
from typing import cast

from redis import Redis

from dispatcher.model.codec import to_json
from dispatcher.model.messages import EVENT, Event
from dispatcher.redis_store import keys
from scheduler.broker import EVENT_SECONDS, append

_BATCH = 64


class EventQueue:
    """A Redis list. Its methods raise RedisError."""

    def __init__(self, redis: Redis, owner: str) -> None:
        self._redis = redis
        self._key = keys.event_queue(owner)

    def put(self, *events: Event) -> None:
        """Add events, in order."""
        append(self._redis, self._key, [to_json(each) for each in events], EVENT_SECONDS)

    def take(self, wait: float) -> list[Event]:
        """Remove the oldest events, waiting up to `wait` seconds for some."""
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.blpop([self._key], wait)
        pipeline.lpop(self._key, _BATCH)
        first, more = pipeline.execute()
        texts = cast(list[bytes], [*(first or ())[1:], *(more or ())])
        return [event for text in texts if (event := _parse(text))]


def _parse(text: bytes) -> Event | None:
    try:
        return EVENT.validate_json(text)
    except ValueError:
        logging.getLogger(__name__).warning("dropped an event that this release cannot read")
        return None
