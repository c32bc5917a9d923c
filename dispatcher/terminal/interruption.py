"""Ctrl-C and SIGTERM: the first asks for an orderly end, the second does not wait for it."""

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress

INTERRUPTED = 130
_DOUBLE_DELIVERY = 1.0
"""Wrappers such as make and CI runners may pass one interruption on twice."""
_LAST_ACT_SECONDS = 2


class Interruption(threading.Event):
    """It is set by the first signal."""

    last_act: Callable[[], object] | None = None
    """What to do on the second, before leaving."""

    def leave(self) -> None:
        """From a thread of its own, since the main one may hold a lock that the last act needs."""
        if self.last_act:
            acting = threading.Thread(target=self.last_act, daemon=True)
            threading.excepthook = lambda _: None
            acting.start()
            acting.join(_LAST_ACT_SECONDS)
        with suppress(OSError):
            os.write(2, b"\x1b[?25h" * os.isatty(2) + b"\nleft without waiting for the tests\n")
        os._exit(INTERRUPTED)


def catch_interruptions() -> Interruption:
    """An event that is set when the user, or the CI job, wants this process to end."""
    interrupted = Interruption()
    first_at = 0.0

    def on_signal(*_: object) -> None:
        nonlocal first_at
        if not first_at:
            first_at = time.monotonic()
            interrupted.set()
        elif time.monotonic() - first_at > _DOUBLE_DELIVERY:
            threading.Thread(target=interrupted.leave).start()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # Under nohup, a hang-up is meant to be ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, on_signal)
    return interrupted
