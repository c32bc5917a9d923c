"""How long a supervisor may take to collect what a command has left: its cases or its artifacts."""

from __future__ import annotations

from math import inf

from agent.clock import now
from agent.events import Events
from agent.protocol import Job
from agent.timer import CutShort

_AFTER_INTERRUPTION = 2.0
"""Seconds. What a stopped test has written so far is worth having, but not a long wait."""
_CUT_BY = {
    "timeout": "it took too long",
    "stop": "the job was stopped",
    "lease": "the lease has ended",
    "shutdown": "the machine is shutting down",
}


class TimeLimit:
    """The job's `hook_timeout` from now, and what `extend` adds."""

    def __init__(self, job: Job, events: Events) -> None:
        self._kind = job.kind
        self._events = events
        self._until = now() + job.hook_timeout
        self._interrupted_at = inf

    def extend(self, seconds: float) -> None:
        """Allow for a large file."""
        self._until += seconds

    def cause_to_end(self) -> str:
        """For `interruptible`."""
        halt = self._events.interruption()
        # Collecting must not put off the cleanup, for which the coordinator waits only so long.
        if now() >= self._events.lease_end:
            return "lease"
        # A stop is the ordinary end of a peer.
        if halt and (halt, self._kind) != ("stop", "peer"):
            self._interrupted_at = min(self._interrupted_at, now())
            if now() >= self._interrupted_at + _AFTER_INTERRUPTION:
                return halt
        return "timeout" if now() >= self._until else ""


def why(cut: CutShort) -> str:
    """The end of a sentence that says that something was cut short."""
    return f"since {_CUT_BY[cut.cause]}"
