"""Turns a Redis URL into connections, the same way for Celery and for everything else."""

import re
from typing import Any
from urllib.parse import urlsplit

from redis import BlockingConnectionPool, Connection, Redis, RedisError
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

_TIMEOUT = 5
_OVERRULED = (
    *("decode_responses", "encoding", "encoding_errors", "legacy_responses"),
    *("max_connections", "timeout", "retry_on_error", "retry_on_timeout"),
)
"""A URL that other programs share may set these. They would change replies or repeat commands."""


class RedisUrlError(ValueError):
    """Its text quotes nothing of the URL, since any part of a misspelt one may be the password."""


def connect(url: str) -> Redis:
    """A client that never repeats a command by itself."""
    options = {**connection_options(url), "max_connections": 32}
    return Redis(connection_pool=BlockingConnectionPool(**options))  # type: ignore[no-untyped-call]


def connection_options(url: str) -> dict[str, Any]:
    """The arguments for a pool of connections. Raises RedisUrlError."""
    options = {name: value for name, value in _parse(url).items() if name not in _OVERRULED}
    options.setdefault("socket_connect_timeout", _TIMEOUT)
    # A shorter one would cut off a blocking read, and lose what it had taken.
    options["socket_timeout"] = max(options.get("socket_timeout", 0), _TIMEOUT)
    # A server too old for protocol 3 would repeat the password in its refusal.
    options.update(protocol=2, retry=Retry(NoBackoff(), 0))
    kind = options.pop("connection_class", Connection)
    try:
        kind(**options)
    except (TypeError, ValueError, AttributeError, RedisError):
        raise RedisUrlError(
            "the Redis URL has an option after its ? that redis-py does not take for that scheme, "
            "or a bad value for one; correct it or leave it out"
        ) from None
    return {**options, "connection_class": kind}


def _parse(url: str) -> dict[str, Any]:
    try:
        if _is_unambiguous(url):
            return dict(parse_url(url))  # type: ignore[no-untyped-call]
    except ValueError:
        pass
    raise RedisUrlError(
        "the Redis URL must look like redis://[[user]:password@]host[:port][/db][?option=value], "
        "rediss://... for TLS, or unix:///path; in a password, write / ? # [ ] % as "
        "%2F %3F %23 %5B %5D %25"
    )


def _is_unambiguous(url: str) -> bool:
    """An unescaped / ? or # ends a password early, and its rest would pass for an address."""
    parts = urlsplit(url)
    names = (option.partition("=")[0] for option in parts.query.split("&"))
    if "#" in url or any("@" in name for name in names):
        return False
    if parts.scheme == "unix":
        return bool(parts.path) and not parts.netloc.rpartition("@")[2]
    return bool(re.fullmatch(r"[/\d]*", parts.path))
