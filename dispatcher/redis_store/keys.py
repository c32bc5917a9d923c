"""The names of Redis keys, Celery queues and tasks, and the connection to them."""

from urllib.parse import urlsplit

from redis import BlockingConnectionPool, Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from dispatcher.model.errors import LabError, UserError
from scheduler.broker import PREFIX

GRANTS = f"{PREFIX}:grants"
"""A hash: attempt -> its grant, as JSON."""
USED = f"{PREFIX}:used"
"""A hash: machine or resource -> units taken."""
OWNERS = f"{PREFIX}:owners"
"""A hash: coordinator -> the run of the Redis server in which it rebuilt its grants."""

ATTEMPT_TASK = "tcsched.attempt"
PROBE_TASK = "tcsched.probe"

_TIMEOUT = 5


def event_queue(owner: str) -> str:
    """A list: news for one coordinator."""
    return f"{PREFIX}:news:{owner}"


def build(owner: str, campaign: str) -> str:
    """A list: the pieces of a campaign's build."""
    return f"{PREFIX}:build:{owner}:{campaign}"


def connect(url: str) -> Redis:
    """A client that never repeats a command by itself."""
    try:
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=32,
            socket_timeout=_TIMEOUT,
            socket_connect_timeout=_TIMEOUT,
            retry=Retry(NoBackoff(), 0),
        )
    except ValueError:
        raise UserError(
            "the Redis URL must look like redis://[:password@]host[:port][/db], "
            "rediss://... for TLS, or unix:///path"
        ) from None
    return Redis(connection_pool=pool)


def reach(url: str) -> Redis:
    """A client, once the server has answered a command that the lock table needs."""
    redis = connect(url)
    try:
        redis.info("server")
    except (RedisError, TypeError) as error:
        raise LabError(f"cannot use the Redis at {shown(url)}: {error}") from error
    return redis


def shown(url: str) -> str:
    """A Redis URL without its password."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
