"""Cuts short work that the supervisor does itself, such as a copy or a regular expression."""

from __future__ import annotations

import signal
from typing import Callable, TypeVar

_INTERVAL = 0.05

_Value = TypeVar("_Value")


class CutShort(BaseException):
    """Not an Exception, so that no handler in the interrupted code swallows it."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


def interruptible(work: Callable[[], _Value], cause_to_end: Callable[[], str]) -> _Value:
    """Do the work, and raise CutShort from within it once `cause_to_end` gives one."""
    working = True

    def on_alarm(*_: object) -> None:
        if working:
            cause = cause_to_end()
            if cause:
                raise CutShort(cause)
            # Set anew each time, so that this handler never interrupts itself or raises twice.
            signal.setitimer(signal.ITIMER_REAL, _INTERVAL)

    signal.signal(signal.SIGALRM, on_alarm)
    signal.setitimer(signal.ITIMER_REAL, _INTERVAL)
    try:
        return work()
    finally:
        working = False
        signal.setitimer(signal.ITIMER_REAL, 0)
