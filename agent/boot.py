"""Tells one boot of the machine from the next."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

from agent import tree


@lru_cache(maxsize=None)
def identity() -> str:
    """The kernel's id of the boot, and the start time of process 1, as far as /proc shows them.

    A container shares the first with its host, so only the second shows that it has restarted.
    """
    kernel = "unknown"
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as file:
        kernel = file.read().strip()
    return f"{kernel}/{tree.start_time(1)}"
