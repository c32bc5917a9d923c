"""Lets this process open one connection at a time to each host.

Servers drop connections when a few are waiting to log in: Dropbear at 5 from one address.
"""

import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field

from dispatcher.ssh.errors import SshError, UnreachableError
from dispatcher.ssh.penalties import Penalties

_MAX_WAIT = 120  # enough for hundreds of logins to a slow host


@dataclass
class _LoginQueue:
    lock: threading.Lock = field(default_factory=threading.Lock)
    last_unreachable: UnreachableError | None = None
    penalties: Penalties = field(default_factory=Penalties)


_queues: defaultdict[Hashable, _LoginQueue] = defaultdict(_LoginQueue)
_queues_lock = threading.Lock()


@contextmanager
def one_at_a_time(host: Hashable, name: str) -> Iterator[Penalties]:
    """If the host proves unreachable, the callers in its queue fail too, without trying it."""
    with _queues_lock:
        queue = _queues[host]
    earlier = queue.last_unreachable
    if not queue.lock.acquire(timeout=_MAX_WAIT):
        raise SshError(f"other logins kept {name} busy for {_MAX_WAIT} s; see why they are slow")
    try:
        if queue.last_unreachable and queue.last_unreachable is not earlier:
            raise copy(queue.last_unreachable)
        try:
            yield queue.penalties
        except UnreachableError as error:
            queue.last_unreachable = copy(error)
            raise
    finally:
        queue.lock.release()
