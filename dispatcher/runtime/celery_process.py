"""The main program of a worker or a scheduler, embedded or on a host of its own."""

import logging
import os
import signal
import sys
from collections.abc import Sequence

REDIS_VARIABLE = "TCSCHED_REDIS"


def run_celery_process(role: str, redis_url: str, queues: Sequence[str]) -> None:
    """Never returns. Neither part keeps anything, so a signal may simply end it."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    logging.basicConfig(level=logging.WARNING, format=f"%(asctime)s {role}: %(message)s")
    logging.getLogger("celery.worker.consumer.consumer").addFilter(_without_traceback)
    if role == "worker":
        from dispatcher.worker.service import serve as work

        work(redis_url, queues)
    else:
        from scheduler.service import serve as schedule

        schedule(redis_url, queues[0])


def _without_traceback(entry: logging.LogRecord) -> bool:
    """Celery logs a lost connection with a long traceback, though it mends it by itself."""
    if "Connection to broker lost" in str(entry.msg):
        entry.exc_info = None
    return True


if __name__ == "__main__":
    run_celery_process(sys.argv[1], os.environ[REDIS_VARIABLE], sys.argv[2:])
