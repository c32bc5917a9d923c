"""Turns the ways in which a command or a job can end into results."""

from __future__ import annotations

import signal
from typing import NamedTuple

from agent.disk import FULL_ERRORS
from agent.junit import Case
from agent.masking import Mask
from agent.protocol import JobResult

INTERRUPTED = {
    "stop": JobResult("cancelled", "it was stopped"),
    "lease": JobResult("error", "its lease ended, so the supervisor stopped it", "lease"),
    "shutdown": JobResult("error", "its supervisor was terminated, as in a shutdown", "shutdown"),
}
NOT_CLEANED = "cleanup has not run"
DISK_FULL = JobResult("error", "the machine's disk is full", "disk")
_LONGEST_REASON = 500
_NAMED_CASES, _LONGEST_IN_REASON = 3, 120
_SIGNAL_NAMES = {int(each): each.name for each in signal.Signals}


class Ending(NamedTuple):
    """How one command ended."""

    cause: str
    """exit, timeout, stop, lease or shutdown."""
    code: int | None
    """The exit code, or minus the signal's number; None unless the cause is exit."""
    started: float
    duration: float
    leftovers: int = 0
    """How many processes were still there when it exited."""


def judged(ending: Ending, limit: float) -> JobResult:
    """The result of a command that had this time limit."""
    if ending.cause == "timeout":
        result = JobResult("timeout", f"it ran past its limit of {limit:g} s")
    elif ending.code is None:
        result = INTERRUPTED[ending.cause]
    elif ending.code == 0:
        result = JobResult("passed", exit_code=0)
    elif ending.code < 0:
        name = _SIGNAL_NAMES.get(-ending.code, f"signal {-ending.code}")
        result = JobResult("failed", f"killed by {name}", signal=name)
    elif ending.code - 128 in _SIGNAL_NAMES:
        # This is how sh reports that its last command was killed.
        name = _SIGNAL_NAMES[ending.code - 128]
        result = JobResult("failed", f"exit code {ending.code} ({name})", exit_code=ending.code)
    else:
        result = JobResult("failed", f"exit code {ending.code}", exit_code=ending.code)
    return result._replace(started=ending.started, duration=ending.duration)


def with_cases(result: JobResult, cases: list[Case], complete: bool) -> JobResult:
    """A failed case fails its test. Skipped ones skip it, if they are known to be all it has."""
    failed = [case.name for case in cases if case.verdict == "failed"]
    if failed:
        names = ", ".join(shortened(name, _LONGEST_IN_REASON) for name in failed[:_NAMED_CASES])
        more = f" and {len(failed) - _NAMED_CASES:,} more" if failed[_NAMED_CASES:] else ""
        count = f"{len(failed):,} of {len(cases):,} cases" if cases[1:] else "its case"
        note = f"{count} failed: {' '.join(names.split())}{more}"
        if result.outcome in ("passed", "skipped"):
            return overruled(result, JobResult("failed", note))
        return with_note(result, note)
    all_skipped = cases and complete and all(case.verdict == "skipped" for case in cases)
    if all_skipped and result.outcome in ("passed", "skipped"):
        reasons = dict.fromkeys(" ".join(case.message.split()) for case in cases if case.message)
        reason = "; ".join(list(reasons)[:_NAMED_CASES]) or "all its cases were skipped"
        return overruled(result, JobResult("skipped", reason))
    return result


def shortened(text: str, longest: int) -> str:
    """Its beginning, if it is too long."""
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def system_fault(error: OSError) -> JobResult:
    """The result of a job that the machine itself let down."""
    if error.errno in FULL_ERRORS:
        return DISK_FULL
    return JobResult("error", f"the agent could not run it: {error}", "system")


def overruled(result: JobResult, by: JobResult) -> JobResult:
    """The result's measurements, with another's outcome, reason and fault."""
    return result._replace(outcome=by.outcome, reason=by.reason, fault=by.fault)


def with_note(result: JobResult, note: str) -> JobResult:
    """The same verdict, with something added to its reason."""
    return result._replace(reason="; ".join(filter(None, (result.reason, note))))


def survival(identities: list[str]) -> str:
    """The reason to give for processes that cannot be ended."""
    pids = ", ".join(identity.partition("@")[0] for identity in identities)
    return f"these processes survive KILL: {pids}"


def masked(result: JobResult, mask: Mask) -> JobResult:
    """The result as it may be stored. Reasons are shortened last, or half a secret might stay."""

    def shown(reason: str) -> str:
        return mask.text(reason)[:_LONGEST_REASON]

    broken = [(unit, hook, shown(reason)) for unit, hook, reason in result.broken_units or ()]
    return result._replace(
        reason=shown(result.reason), dirty=shown(result.dirty), broken_units=broken or None
    )
