"""The Celery set-up that the scheduler service and the dispatcher's workers share."""

from collections.abc import Sequence
from typing import Any

from celery import Celery, Task
from celery.loaders.base import BaseLoader
from redis import Redis, RedisError

from scheduler.redis_client import connect
from scheduler.transport import Transport

PREFIX = "tcsched:v2"
"""Starts every Redis key. The number is the version of the keys and of the messages in them."""
PLAN_TASK = "tcsched.plan"
EVENT_SECONDS = 86400
"""How long events wait in Redis for a coordinator that has gone."""


def queue_key(queue: str) -> str:
    """The Redis list that holds a queue's messages, the newest first."""
    return f"{PREFIX}:celery:{queue}"


def append(redis: Redis, key: str, items: Sequence[str | bytes], seconds: int) -> int:
    """Add to a list that expires if nobody takes it, and give its length."""
    pipeline = redis.pipeline(transaction=False)
    pipeline.rpush(key, *items)
    pipeline.expire(key, seconds)
    return int(pipeline.execute()[0])


class _Loader(BaseLoader):  # type: ignore[misc]
    def read_configuration(self, env: str = "") -> None:
        """CELERY_CONFIG_MODULE is another project's."""


class _Task(Task):  # type: ignore[misc]
    def __call__(self, *arguments: Any, stored: Sequence[str] = ()) -> Any:
        """With `stored`, a hash and its field, the last argument is taken out of there.

        A message cannot be withdrawn from a shared queue, nor expire in it, but that field can.
        If it has gone, the message counts as lost.
        """
        if not stored:
            return self.run(*arguments)
        pipeline = self.app.redis.pipeline(transaction=False)  # A full Redis refuses transactions.
        try:
            text, _ = pipeline.hget(*stored).hdel(*stored).execute()
        except RedisError:
            return None
        return self.run(*arguments, text.decode()) if text else None


class _App(Celery):  # type: ignore[misc]
    """Takes nothing from CELERY_* variables, which Celery would prefer to its settings."""

    def __init__(self, redis_url: str) -> None:
        super().__init__(
            "tcsched",
            loader=_Loader,
            backend="disabled",
            task_cls=_Task,
            set_as_current=False,
            fixups=[],
        )
        self._redis_url = redis_url
        self.redis = connect(redis_url)

    def connection_for_write(self, url: str | None = None, **_: Any) -> Any:
        # The URL is no setting and no host name, since Celery logs those.
        options = {
            "redis_url": self._redis_url,
            # With nothing kept as unacknowledged, there is no visibility timeout to outlast.
            "ack_emulation": False,
            "global_keyprefix": queue_key(""),
            "priority_steps": [0],
            # A sender must not wait for Redis to return.
            "max_retries": 0,
            # A worker gives up a connection on which Redis's answer is this late.
            "health_check_interval": 2,
        }
        return self.amqp.Connection(transport=Transport, transport_options=options)

    connection_for_read = connection_for_write


def make_app(redis_url: str) -> Celery:
    """An app whose messages are hints: acknowledged early, and never sent again by Celery."""
    app = _App(redis_url)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        # It applies to no task of ours, but Celery warns at each lost connection unless it is set.
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_consumer="scheduler.consumer:SteadyConsumer",
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=0,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


def work(app: Celery, queues: Sequence[str], threads: int) -> None:
    """Consume the queues until the process ends."""
    # Threads look tasks up in the default app. Celery's own would import a user's `celeryconfig`.
    app.set_default()
    app.WorkController(
        hostname="tcsched",
        queues=list(queues),
        pool_cls="threads",
        concurrency=threads,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    ).start()
