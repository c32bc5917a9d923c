"""The main program of a worker or a scheduler, embedded or on a host of its own."""

import logging
import os
import signal
import sys
from collections.abc import Sequence

REDIS_VARIABLE = "TCSCHED_REDIS"


def run_celery_process(role: str, redis_url: str, queues: Sequence[str]) -> None:
    """Never returns. Neither role keeps anything, so a signal may simply end it."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    logging.basicConfig(level=logging.WARNING, format=f"%(asctime)s {role}: %(message)s")
    # They are another project's, and Celery's worker reads some of them as it is imported.
    for name in [name for name in os.environ if name.startswith(("CELERY_", "KOMBU_", "C_BENCH"))]:
        del os.environ[name]
    if role == "worker":
        from dispatcher.worker.service import serve as work

        work(redis_url, queues)
    else:
        from scheduler.service import serve as schedule

        schedule(redis_url, queues[0])


if __name__ == "__main__":
    run_celery_process(sys.argv[1], os.environ[REDIS_VARIABLE], sys.argv[2:])
