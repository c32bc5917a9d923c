"""Ctrl-C and SIGTERM: the first asks for an orderly end, the second does not wait for it."""

import os
import signal
import threading
import time
from contextlib import suppress

INTERRUPTED = 130
_DOUBLE_DELIVERY = 1.0
"""Wrappers such as make and CI runners may pass one interruption on twice."""


def catch_interruptions() -> threading.Event:
    """An event that is set when the user, or the CI job, wants this process to end."""
    interrupted = threading.Event()
    first_at = 0.0

    def on_signal(*_: object) -> None:
        nonlocal first_at
        if not first_at:
            first_at = time.monotonic()
            interrupted.set()
        elif time.monotonic() - first_at > _DOUBLE_DELIVERY:
            with suppress(OSError):
                os.write(2, b"\x1b[?25h" * os.isatty(2) + b"\nleft without waiting for the tests\n")
            os._exit(INTERRUPTED)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # Under nohup, a hang-up is meant to be ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, on_signal)
    return interrupted
