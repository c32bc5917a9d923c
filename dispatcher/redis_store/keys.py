"""The names of Redis keys, Celery queues and tasks, and the connection to them."""

import re
from urllib.parse import urlsplit

from redis import Redis, RedisError

from dispatcher.model.errors import LabError, UserError
from scheduler import redis_client
from scheduler.broker import PREFIX

GRANTS = f"{PREFIX}:grants"
"""A hash: attempt -> its grant, as JSON."""
USED = f"{PREFIX}:used"
"""A hash: machine or resource -> units taken."""
OWNERS = f"{PREFIX}:owners"
"""A hash: coordinator -> the run of the Redis server in which it rebuilt its grants."""

ATTEMPT_TASK = "tcsched.attempt"
PROBE_TASK = "tcsched.probe"

_OLDEST_SERVER = (6, 2)
"""The first whose LPOP takes a count."""


def event_queue(owner: str) -> str:
    """A list: news for one coordinator."""
    return f"{PREFIX}:news:{owner}"


def orders(owner: str) -> str:
    """A hash: attempt and machine -> the latest order, until a worker takes it."""
    return f"{PREFIX}:orders:{owner}"


def build(owner: str, campaign: str) -> str:
    """A list: the pieces of a campaign's build."""
    return f"{PREFIX}:build:{owner}:{campaign}"


def connect(url: str) -> Redis:
    """A client that never repeats a command by itself."""
    try:
        return redis_client.connect(url)
    except redis_client.RedisUrlError as error:
        raise UserError(str(error)) from None


def reach(url: str) -> Redis:
    """A client, once the server has answered and is new enough."""
    redis = connect(url)
    try:
        version = str(redis.info("server").get("redis_version", "0"))
    except RedisError as error:
        raise unusable(url, error) from None
    except (TypeError, ValueError, AttributeError):
        raise UserError(
            "the Redis URL has a host or an option that cannot be used; correct it"
        ) from None
    if tuple(map(int, re.findall(r"\d+", version))) < _OLDEST_SERVER:
        raise unusable(url, f"it is version {version}; upgrade it to 6.2 or later")
    return redis


def unusable(url: str, cause: object) -> LabError:
    """The error for a server that fails at the start. Its own words may repeat the password."""
    text = str(cause)
    if password := redis_client.connection_options(url).get("password"):
        text = re.sub(rf"(?<=['`\"]){re.escape(password)}(?=['`\"])", "***", text)
    return LabError(f"cannot use the Redis at {shown(url)}: {text}")


def shown(url: str) -> str:
    """A Redis URL without its password."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
