"""Carries a build from the coordinator to workers, with which it shares no file system."""

import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from redis import Redis

from agent.protocol import CHUNK
from dispatcher.redis_store import keys
from scheduler.broker import append

_KEPT_SECONDS = 3600
"""After the last deploy began. A later one offers the build again."""


class Builds:
    """Its methods raise RedisError."""

    def __init__(self, redis: Redis, owner: str) -> None:
        self._redis = redis
        self._owner = owner

    def offer(self, campaign: str, archive: Path) -> None:
        """Make sure that the whole build is in Redis."""
        key = keys.build(self._owner, campaign)
        if self._redis.expire(key, _KEPT_SECONDS):
            return
        draft = f"{key}:{secrets.token_hex(4)}"
        with archive.open("rb") as file:
            for count, piece in enumerate(iter(lambda: file.read(CHUNK), b""), start=1):
                if append(self._redis, draft, [piece], _KEPT_SECONDS) != count:
                    # Redis has lost the earlier pieces.
                    self._redis.delete(draft)
                    return
        self._redis.rename(draft, key)

    def pieces(self, campaign: str) -> Iterator[bytes] | None:
        """The build, if it is there yet. The iterator raises LookupError if it vanishes."""
        key = keys.build(self._owner, campaign)
        count = self._redis.llen(key)
        return (self._piece(key, index) for index in range(count)) if count else None

    def withdraw(self, campaign: str) -> None:
        """Free the memory that a finished campaign's build takes."""
        self._redis.unlink(keys.build(self._owner, campaign))

    def _piece(self, key: str, index: int) -> bytes:
        if (piece := self._redis.lindex(key, index)) is None:
            raise LookupError("the build has gone from Redis")
        return cast(bytes, piece)
