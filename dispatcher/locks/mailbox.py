"""Carries news to a coordinator."""

import logging
from typing import cast

from redis import Redis

from dispatcher.locks import keys
from dispatcher.model.codec import to_json
from dispatcher.model.messages import NEWS, News
from scheduler.broker import MAILBOX_SECONDS, append

_BATCH = 64


class Mailbox:
    """A Redis list. Its methods raise RedisError."""

    def __init__(self, redis: Redis, owner: str) -> None:
        self._redis = redis
        self._key = keys.mailbox(owner)

    def post(self, *news: News) -> None:
        """Add news, in order."""
        append(self._redis, self._key, [to_json(each) for each in news], MAILBOX_SECONDS)

    def take(self, wait: float) -> list[News]:
        """Remove the oldest news, waiting up to `wait` seconds for some."""
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.blpop([self._key], wait)
        pipeline.lpop(self._key, _BATCH)
        first, more = pipeline.execute()
        texts = cast(list[bytes], [*(first or ())[1:], *(more or ())])
        return [news for text in texts if (news := _parse(text))]


def _parse(text: bytes) -> News | None:
    try:
        return NEWS.validate_json(text)
    except ValueError:
        logging.getLogger(__name__).warning("dropped news that this release cannot read")
        return None
