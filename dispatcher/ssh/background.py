"""Runs blocking calls on daemon threads, which neither a time limit nor Ctrl-C has to wait for."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

_AT_ONCE = 64  # a few sockets each, well within the usual limit of open files

T = TypeVar("T")
R = TypeVar("R")


def in_background(work: Callable[[], T]) -> Future[T]:
    """Start the work on a thread of its own.

    Name look-ups and most of paramiko's waits ignore time limits. The caller waits for the future
    as long as it likes, then closes what the work is blocked on.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="ssh", daemon=True).start()
    return future


def in_parallel(work: Callable[[T], R], items: Iterable[T]) -> list[Future[R]]:
    """Start the work for each item, a limited number at a time."""
    slots = threading.Semaphore(_AT_ONCE)
    futures = []
    for item in items:
        slots.acquire()
        futures.append(in_background(partial(work, item)))
        futures[-1].add_done_callback(lambda _: slots.release())
    return futures
