"""How long an attempt may take, and when its job ran by the coordinator's clock."""

from typing import NamedTuple

from dispatcher.model.messages import Ended
from dispatcher.model.records import Attempt

_STOPPING_MARGIN = 1.0
_CLOCK_DRIFT = 1.01
_KILL_MARGIN = 15
"""A supervisor gives a process that outlives KILL ten seconds, and then reports it."""
_PHASES_AFTER_A_COMMAND = 3
"""Artifacts, the cleanup and the health check. Each unit adds its own two hooks."""
_UPLOAD_BYTES_A_SECOND = 1 << 20


class JobTimes(NamedTuple):
    """A job that has ended, as a part of its attempt."""

    started_at: float
    """Of the attempt's first job."""
    ended_at: float
    duration: float | None
    """From then to the end of this job's command."""


def stopping_time(attempt: Attempt) -> float:
    """From a token's revocation until the supervisor has stopped the test and cleaned up."""
    settings = attempt.settings
    hooks = bool(attempt.machine.cleanup) + len(attempt.units_with("cleanup"))
    cleanup = hooks * (settings.hook_timeout + settings.grace)
    return (settings.lease + settings.grace + cleanup) * _CLOCK_DRIFT + _STOPPING_MARGIN


def time_to_obey_a_stop(attempt: Attempt) -> float:
    """For a supervisor that is in contact."""
    return stopping_time(attempt) + _KILL_MARGIN


def time_to_upload(attempt: Attempt, size: int) -> float:
    """Until a deploy's job has started."""
    return attempt.timeout + attempt.settings.lease + size / _UPLOAD_BYTES_A_SECOND


def time_to_run(attempt: Attempt) -> float:
    """From its start to its result, if every phase and restart takes all that it is allowed."""
    settings = attempt.settings
    phases = _PHASES_AFTER_A_COMMAND + 2 * len(attempt.unit_keys(attempt.definitions))
    after = phases * (settings.hook_timeout + settings.grace + _KILL_MARGIN)
    return attempt.timeout + attempt.reboots * 2 * settings.boot_timeout + after + settings.lease


def job_times(attempt: Attempt, event: Ended, age: float, now: float) -> JobTimes:
    """The agent's stopwatch places it on this clock, inside the time that it held its locks."""
    # After a restart the age is of another boot's clock, and can be anything.
    earliest = attempt.restarts[-1][1] if attempt.restarts else attempt.created_at
    job_start = now - age if earliest <= now - age <= now else earliest
    started_at = min(job_start, attempt.started_at or now)
    job_start, own = job_start if attempt.restarts else started_at, event.result.duration
    ended_at = min(job_start + max(event.span, own or 0), now)
    return JobTimes(started_at, ended_at, None if own is None else job_start - started_at + own)
