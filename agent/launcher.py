"""Keeps a guard and a supervisor forked in advance, while jobs come in quick succession."""

from __future__ import annotations

import socket
from contextlib import suppress
from functools import partial

from agent import guard
from agent.clock import now
from agent.journal import JobFolder, Journal

_FORK_DELAY = 0.015
"""After a start, so that forking does not compete with it."""
_KEPT_SECONDS = 10
"""Between longer tests a few milliseconds don't matter, and an idle agent should be small."""


class Launcher:
    """Forking twice is a third of the time from one test's exit to the next one's start."""

    def __init__(self, root: str, journal: Journal) -> None:
        self._fork = partial(guard.fork_pair, root, journal)
        self._spare: socket.socket | None = None
        self._used_at = float("-inf")

    def hand(self, entry: JobFolder, deadline: float, recover: bool) -> None:
        """Give the job to the spare pair; or to a new one, if there is none or it was killed."""
        self._used_at = now()
        spare, self._spare = self._spare, None
        if spare:
            with spare, suppress(OSError):
                guard.hand_over(spare, entry, deadline, recover)
                return
        with self._fork() as pair:
            guard.hand_over(pair, entry, deadline, recover)

    def tend(self, wanted: bool) -> float | None:
        """Fork or dismiss the spare pair, and say when to call again."""
        idle = now() - self._used_at
        if not wanted or idle >= _KEPT_SECONDS:
            if self._spare:
                self._spare.close()
                self._spare = None
            return None
        if idle < _FORK_DELAY:
            return self._used_at + _FORK_DELAY
        if not self._spare:
            with suppress(OSError):
                self._spare = self._fork()
        return self._used_at + _KEPT_SECONDS
