"""The lock table in Redis. Every change to it is one Lua script."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, cast

from redis import Redis, RedisError, ResponseError

from dispatcher.model.codec import from_json, to_json
from dispatcher.model.grants import Answer, ForeignGrant, Grant, Neighbours, RedisAwayError
from dispatcher.model.records import TokenState
from dispatcher.redis_store import keys

_NEIGHBOUR_SILENCE = 30
"""A live coordinator shows itself every second or so."""


@cache
def _source(name: str) -> str:
    return "".join((files(__package__) / f"{each}.lua").read_text() for each in ("prelude", name))


class LockTable:
    """One coordinator's side of the table, which several may share."""

    def __init__(self, redis: Redis, owner: str, label: str = "") -> None:
        self._redis = redis
        self._owner = owner
        self._label = label

    def rebuild(
        self,
        grants: Sequence[Grant],
        capacities: Mapping[str, int],
        seen: Sequence[ForeignGrant] = (),
    ) -> Answer:
        """Make this coordinator's part of the table equal to its record.

        What it has `seen` of neighbours that have not rebuilt theirs is put back too.
        """
        arguments = (_list(grants), json.dumps(capacities), self._label, _list(seen))
        return _answer(self._run("rebuild", *arguments))

    def evict(self, attempt: str, lock: str) -> None:
        """Take one lock from a neighbour's attempt; all of them, if that is its machine."""
        self._run("evict", attempt, lock)

    def apply(
        self, closed: Sequence[str], grants: Sequence[Grant], capacities: Mapping[str, int]
    ) -> Answer:
        """Free the closed attempts' locks, then take or change the grants'."""
        return _answer(
            self._trusted("apply", json.dumps(closed), _list(grants), json.dumps(capacities))
        )

    def neighbours(self) -> Neighbours:
        """The other coordinators and their locks."""
        alive, grants = self._trusted("neighbours", _NEIGHBOUR_SILENCE)
        return Neighbours(
            frozenset(owner.decode() for owner in alive),
            tuple(
                ForeignGrant(
                    from_json(Grant, grant), label.decode(), owner.decode(), owner in alive
                )
                for grant, owner, label in grants
            ),
        )

    def claim(self, attempt: str, token: int) -> TokenState | None:
        """For a worker: what it may do for the attempt, if its token is in the table."""
        token_state = self._run("claim", attempt, token)
        return cast(TokenState, token_state.decode()) if token_state else None

    def leave(self) -> None:
        """Sign off. Only for a coordinator that holds no lock."""
        self._redis.hdel(keys.OWNERS, self._owner)

    def _trusted(self, script: str, *arguments: str | int) -> Any:
        if not (reply := self._run(script, *arguments)):
            raise RedisAwayError("Redis has restarted or was emptied")
        return reply

    def _run(self, script: str, *arguments: str | int) -> Any:
        try:
            return self._redis.register_script(_source(script))(
                keys=[keys.GRANTS, keys.USED, keys.OWNERS], args=[self._owner, *arguments]
            )
        except RedisError as error:
            what = "Redis refuses" if isinstance(error, ResponseError) else "Redis does not answer"
            raise RedisAwayError(f"{what}: {error}") from error


def _list(grants: Sequence[Grant | ForeignGrant]) -> str:
    return f"[{','.join(map(to_json, grants))}]"


def _answer(reply: list[list[bytes]]) -> Answer:
    return Answer(*(frozenset(attempt.decode() for attempt in part) for part in reply))
