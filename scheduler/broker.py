"""The Celery set-up that the scheduler service and the dispatcher's workers share."""

from collections.abc import Sequence

from celery import Celery
from redis import Redis

PREFIX = "tcsched:v1"
"""Starts every Redis key. The number is the version of the keys and of the messages in them."""
PLAN_TASK = "tcsched.plan"
EVENT_SECONDS = 86400
"""How long news waits in Redis for a coordinator that has gone."""


def queue_key(queue: str) -> str:
    """The Redis list that holds a queue's messages, the newest first."""
    return f"{PREFIX}:celery:{queue}"


def append(redis: Redis, key: str, items: Sequence[str | bytes], seconds: int) -> int:
    """Add to a list that expires if nobody takes it, and give its length."""
    pipeline = redis.pipeline(transaction=False)
    pipeline.rpush(key, *items)
    pipeline.expire(key, seconds)
    return int(pipeline.execute()[0])


def make_app(redis_url: str) -> Celery:
    """An app whose messages are hints: acknowledged early, and never sent again by Celery."""
    app = Celery("tcsched", broker=_broker_url(redis_url), set_as_current=False, fixups=[])
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            # With nothing kept as unacknowledged, there is no visibility timeout to outlast.
            "ack_emulation": False,
            "global_keyprefix": queue_key(""),
            "priority_steps": [0],
            "socket_timeout": 5,
            "socket_connect_timeout": 5,
        },
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=0,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


def work(app: Celery, queues: Sequence[str], threads: int) -> None:
    """Consume the queues until the process ends."""
    app.WorkController(
        hostname="tcsched",
        queues=list(queues),
        pool_cls="threads",
        concurrency=threads,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    ).start()


def _broker_url(redis_url: str) -> str:
    """The same address in Kombu's spelling."""
    scheme, _, rest = redis_url.partition("://")
    if scheme == "unix":
        return "redis+socket://" + rest.replace("?db=", "?virtual_host=")
    if scheme == "rediss" and "ssl_cert_reqs=" not in rest:
        # Kombu would otherwise accept any certificate, where redis-py checks it.
        return redis_url + ("&" if "?" in rest else "?") + "ssl_cert_reqs=required"
    return redis_url
