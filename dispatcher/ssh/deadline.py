"""Puts a hard time limit on calls that have none of their own."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def in_background(work: Callable[[], T]) -> Future[T]:
    """Start the work on a thread that never holds up the end of the process.

    Name look-ups and most of paramiko's waits ignore time limits. The caller waits for the future
    as long as it likes, then closes what the work is blocked on.
    """
    future: Future[T] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=settle, name="ssh", daemon=True).start()
    return future
