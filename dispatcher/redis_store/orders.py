"""Holds orders, and so secrets, until a worker takes them. A queue carries only their address."""

from typing import cast

from redis import Redis

from dispatcher.redis_store import keys

_KEPT_SECONDS = 60
"""After the coordinator's last order."""


class StoredOrders:
    """One coordinator's orders that no worker has taken. Its methods raise RedisError."""

    def __init__(self, redis: Redis, owner: str) -> None:
        self._redis = redis
        self._key = keys.orders(owner)

    def put(self, name: str, text: str) -> tuple[str, str]:
        """Store an order in place of an earlier one of that name, and give its address."""
        transaction = self._redis.pipeline()
        transaction.hset(self._key, name, text)
        transaction.expire(self._key, _KEPT_SECONDS)
        transaction.execute()
        return self._key, name

    def names(self) -> list[str]:
        """Of those that wait."""
        return [name.decode() for name in cast(list[bytes], self._redis.hkeys(self._key))]

    def drop(self, names: list[str]) -> None:
        """Their messages then count as lost."""
        self._redis.hdel(self._key, *names)

    def clear(self) -> None:
        """Drop them all."""
        self._redis.delete(self._key)
