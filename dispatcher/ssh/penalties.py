"""Spaces out failing logins, so that OpenSSH's PerSourcePenalties never locks this address out.

sshd adds seconds to an address's penalty for each connection that ends without a login, and the
penalty runs down in real time. Above 15 s it refuses that address, for every user.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dispatcher.ssh.errors import AlgorithmError, HostKeyError, LoginError, SshError
from dispatcher.ssh.hops import Hop

# sshd's defaults, in seconds.
_NOAUTH = 1
_AUTHFAIL = 5
_MAX_PENALTY_TO_CONNECT = 5
"""One more failure then makes 10 s, which leaves room for one by another process on this host."""
_FIRST_PAUSE = _AUTHFAIL
_LONGEST_PAUSE = 30

_FileStates = list[tuple[int, int, int] | None]


@dataclass(frozen=True, slots=True)
class _FailedLogin:
    error: SshError
    files: _FileStates
    pause: float
    retry_at: float


class Penalties:
    """What one host holds against this process. Only one thread at a time may use it."""

    def __init__(self) -> None:
        self._ends_at = float("-inf")
        self._logins_end_at = float("-inf")
        """As of the last failed login, so that a stream of key fetches never starves a retry."""
        self._failed: dict[Hop, _FailedLogin] = {}

    @contextmanager
    def login(self, hop: Hop) -> Iterator[None]:
        """Wraps a login. One that failed lately raises the same error again, without connecting.

        A change to its settings or its files makes it a new login.
        """
        files, failed = _file_states(hop), self._failed.get(hop)
        pause: float = _FIRST_PAUSE
        if failed and failed.files == files:
            # Retries wait for the whole penalty to end, so that they never hold up other logins.
            if time.monotonic() < max(failed.retry_at, self._logins_end_at):
                raise type(failed.error)(str(failed.error))
            pause = min(2 * failed.pause, _LONGEST_PAUSE)
        self._wait_for_room()
        try:
            yield
        except (AlgorithmError, HostKeyError, LoginError) as error:
            self._add(_AUTHFAIL if isinstance(error, LoginError) else _NOAUTH)
            self._logins_end_at = self._ends_at
            # A copy, as the traceback would keep the whole connection in memory.
            copy = type(error)(str(error))
            self._failed[hop] = _FailedLogin(copy, files, pause, time.monotonic() + pause)
            raise
        self._failed.pop(hop, None)

    @contextmanager
    def key_fetch(self) -> Iterator[None]:
        """Wraps a connection that only asks for the host's key."""
        self._wait_for_room()
        yield
        self._add(_NOAUTH)

    def _add(self, seconds: float) -> None:
        self._ends_at = max(self._ends_at, time.monotonic()) + seconds

    def _wait_for_room(self) -> None:
        time.sleep(max(0, self._ends_at - _MAX_PENALTY_TO_CONNECT - time.monotonic()))


def _file_states(hop: Hop) -> _FileStates:
    """Changes when one of the files that a login reads does, or when ssh-agent restarts."""
    credentials = hop.credentials
    keys = (*credentials.named_keys, *credentials.default_keys)
    certificates = (*credentials.certificates, *(Path(f"{key}-cert.pub") for key in keys))
    states: _FileStates = []
    for path in filter(None, (*hop.known_hosts, *keys, *certificates, credentials.agent)):
        try:
            stat = path.stat()
            states.append((stat.st_ino, stat.st_size, stat.st_ctime_ns))
        except OSError:
            states.append(None)
    return states
