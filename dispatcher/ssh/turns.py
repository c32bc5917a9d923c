"""Lets one connection attempt at a time through to a host.

Servers drop connections when a few are waiting to log in: Dropbear at 5 from one address.
"""

import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from dispatcher.ssh.errors import SshError, UnreachableError

_MAX_WAIT = 120  # enough for hundreds of logins to a slow host


@dataclass
class _Queue:
    lock: threading.Lock = field(default_factory=threading.Lock)
    last_silence: UnreachableError | None = None


_queues: defaultdict[Hashable, _Queue] = defaultdict(_Queue)
_queues_lock = threading.Lock()


@contextmanager
def turn(host: Hashable, name: str) -> Iterator[None]:
    """Those who waited while the host was found dead fail too, and don't each wait for it again."""
    with _queues_lock:
        queue = _queues[host]
    earlier = queue.last_silence
    if not queue.lock.acquire(timeout=_MAX_WAIT):
        raise SshError(f"other logins kept {name} busy for {_MAX_WAIT} s; see why they are slow")
    try:
        if queue.last_silence is not earlier:
            raise UnreachableError(str(queue.last_silence))
        try:
            yield
        except UnreachableError as error:
            queue.last_silence = UnreachableError(str(error))
            raise
    finally:
        queue.lock.release()
