"""Takes over a Redis that has keys of version 1, whose locks this version does not look at."""

import json
from typing import Any, cast

from redis import Redis

from dispatcher.model.errors import LabError
from dispatcher.model.text import listed
from dispatcher.redis_store import keys

_PREFIX = "tcsched:v1"
_GRANTS, _USED, _OWNERS = (f"{_PREFIX}:{name}" for name in ("grants", "used", "owners"))
_SILENCE = 30
"""A coordinator of version 1 shows itself every second or so, and is gone after this long."""


def refuse_old_neighbours(redis: Redis, owner: str) -> None:
    """Raise LabError if another coordinator of version 1 runs, or has left locks."""
    owners, grants = _read(redis, _OWNERS), _read(redis, _GRANTS).values()
    now = redis.time()[0] if owners else 0
    for other, entry in owners.items():
        if other != owner and now - entry["seen"] <= _SILENCE:
            raise LabError(
                f"an older tcsched uses this Redis, from {entry['label']}, and the two would not "
                f"see each other's locks; stop it or let it end, and start this one again (a "
                f"killed or stopped one may count for {_SILENCE} s more)"
            )
    held = [
        f"{listed(sorted(grant['holds']))} for {grant.get('test') or 'a command'} of "
        + owners.get(grant["owner"], {}).get("label", grant["owner"])
        for grant in grants
        if grant["owner"] != owner
    ]
    if held:
        raise LabError(
            f"an older tcsched has left locks in this Redis: {'; '.join(held)}. Start this "
            "release with that state folder first, which takes them over. Or make sure that "
            f"those tests have stopped, and give Redis the command: DEL {_GRANTS} {_USED}"
        )


def drop_old_keys(redis: Redis, owner: str) -> bool:
    """Delete a coordinator's keys of version 1. False if it has yet to rebuild its locks."""
    if redis.exists(_GRANTS) and not redis.hexists(keys.OWNERS, owner):
        return False
    # A neighbour of version 1 may have started since.
    with redis.pipeline() as transaction:
        transaction.watch(_GRANTS)  # type: ignore[no-untyped-call]
        alone = all(grant["owner"] == owner for grant in _read(redis, _GRANTS).values())
        transaction.multi()
        if alone:
            transaction.delete(_GRANTS, _USED)
            transaction.hdel(_OWNERS, owner)
        transaction.execute()
    for key in redis.scan_iter(f"{_PREFIX}:*", count=1000):
        if owner.encode() in key:
            redis.unlink(key)
        elif key.startswith(f"{_PREFIX}:celery:".encode()):
            # Its queues hold secrets, and would never expire.
            redis.expire(key, _SILENCE)
    return True


def _read(redis: Redis, key: str) -> dict[str, Any]:
    fields = cast(dict[bytes, bytes], redis.hgetall(key))
    return {name.decode(): json.loads(text) for name, text in fields.items()}
