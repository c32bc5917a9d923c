"""Carries a build from the coordinator to workers, with which it shares no file system."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

from redis import OutOfMemoryError, Redis, RedisError

from agent.protocol import CHUNK
from dispatcher.redis_store import keys
from scheduler.broker import append

_KEPT_SECONDS = 3600
"""After the last deploy began. A later one offers the build again."""
_DRAFT_SECONDS = 60
"""After its last piece, in case its run is killed."""
_MEBIBYTE = 2**20
_RESERVE = 2 * _MEBIBYTE
"""Left free for locks, orders and output. A smaller build need leave only its own size."""


class BuildRefusedError(Exception):
    """Trying again would not help. Its text says why."""


class Builds:
    """Its methods raise RedisError."""

    def __init__(self, redis: Redis, owner: str) -> None:
        self._redis = redis
        self._owner = owner

    def offer(self, campaign: str, archive: Path) -> None:
        """Make sure that the whole build is in Redis, or none of it. Raises BuildRefusedError."""
        key = keys.build(self._owner, campaign)
        if self._redis.expire(key, _KEPT_SECONDS):
            return
        try:
            with archive.open("rb") as file:
                self._copy(file, key)
        except OSError as error:
            raise BuildRefusedError(
                f"the build's file {archive} cannot be read ({error.strerror}); "
                "submit the campaign again"
            ) from error

    def pieces(self, campaign: str) -> Iterator[bytes] | None:
        """The build, if it is there yet. The iterator raises LookupError if it vanishes."""
        key = keys.build(self._owner, campaign)
        count = self._redis.llen(key)
        return (self._piece(key, index) for index in range(count)) if count else None

    def withdraw(self, campaign: str) -> None:
        """Free the memory that a finished campaign's build takes."""
        key = keys.build(self._owner, campaign)
        self._redis.delete(key, _draft(key))

    def _copy(self, file: BinaryIO, key: str) -> None:
        size, draft = os.fstat(file.fileno()).st_size, _draft(key)
        if not size:
            raise OSError(0, "it is empty")
        self._redis.delete(draft)
        try:
            limited = self._room() is not None
            for count, piece in enumerate(iter(lambda: file.read(CHUNK), b"")):
                # Redis takes up to a quarter more than the bytes, so look again for each piece.
                # At its limit it would refuse other campaigns' locks, or evict them.
                needed = size - count * CHUNK + min(size, _RESERVE)
                if limited and (room := self._room()) is not None and needed > room:
                    raise OutOfMemoryError("no room for the build")
                if append(self._redis, draft, [piece], _DRAFT_SECONDS) != count + 1:
                    return  # Redis has lost the earlier pieces.
            self._redis.rename(draft, key)
            self._redis.expire(key, _KEPT_SECONDS)
        except OutOfMemoryError:
            self._redis.delete(draft)
            room = self._room()
            if room is not None and room <= 0:
                raise  # Redis is full without the build, which is the whole lab's trouble.
            free = "" if room is None else f", of which {room / _MEBIBYTE:.1f} MiB are free"
            raise BuildRefusedError(
                f"the build of {size / _MEBIBYTE:.1f} MiB does not fit in Redis's memory{free}; "
                f"raise its maxmemory to leave {(1.25 * size + _RESERVE) / _MEBIBYTE:.0f} MiB or "
                "more, or upload less"
            ) from None
        finally:
            with suppress(RedisError):
                self._redis.delete(draft)

    def _room(self) -> int | None:
        """Bytes until `maxmemory`, if Redis tells of one."""
        memory = self._redis.info("memory")
        if not memory.get("maxmemory"):
            return None
        used = memory["used_memory"] - memory.get("mem_not_counted_for_evict", 0)
        return int(memory["maxmemory"] - used)

    def _piece(self, key: str, index: int) -> bytes:
        if (piece := self._redis.lindex(key, index)) is None:
            raise LookupError("the build has gone from Redis")
        return cast(bytes, piece)


def _draft(key: str) -> str:
    return f"{key}:draft"
