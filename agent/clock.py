"""The agent's one clock, which no change of the date can move."""

import select
import time

# Where there is a choice, take the clock that goes on while the machine is suspended: so does the
# coordinator's wait for a lease to end.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def now() -> float:
    """Seconds since some moment of this boot."""
    return time.clock_gettime(_CLOCK)


def pause(seconds: float) -> None:
    """Sleep. Unlike time.sleep(), this also works where libfaketime sets a target's date."""
    select.select([], [], [], seconds)
