"""The variables that each of a job's commands gets, over those of the agent itself."""

from __future__ import annotations

import re

from agent.protocol import Job
from agent.tree import ATTEMPT_VARIABLE, JOB_VARIABLE, Marks

_CHOOSES_WHAT_RUNS = re.compile(r"PATH|HOME|SHELL|IFS|ENV|BASH_ENV|LD_.*|PYTHON.*")
_TERMINAL_TYPE = "xterm"


def marks_of(job: Job) -> Marks:
    """What the job's processes are known by."""
    return Marks(job.env.get(ATTEMPT_VARIABLE) or job.attempt, job.attempt)


def for_health(job: Job, workdir: str) -> dict[str, str]:
    """Nothing of the test's, which could make a sound machine look broken."""
    return _layered(job, workdir, {})


def for_cleanup(job: Job, workdir: str) -> dict[str, str]:
    """The test's own variables too, but none that changes which programs run."""
    own = (job.test_env or {}).items()
    harmless = {name: value for name, value in own if not _CHOOSES_WHAT_RUNS.fullmatch(name)}
    return _layered(job, workdir, harmless)


def for_unit(job: Job, workdir: str, unit_env: dict[str, str] | None) -> dict[str, str]:
    """For the cleanup or the health check of a resource's unit."""
    return _layered(job, workdir, unit_env or {})


def for_command(job: Job, workdir: str) -> dict[str, str]:
    """For the job's own command, and its `ready`."""
    if job.kind == "health":
        return for_health(job, workdir)
    if job.kind == "cleanup":
        return for_cleanup(job, workdir)
    terminal = {"TERM": _TERMINAL_TYPE} if job.tty else {}
    return {**terminal, **_layered(job, workdir, job.test_env or {})}


def _layered(job: Job, workdir: str, own: dict[str, str]) -> dict[str, str]:
    ours = {name: value for name, value in job.env.items() if name.startswith("TCSCHED_")}
    marks = marks_of(job)
    fixed = {ATTEMPT_VARIABLE: marks.attempt, JOB_VARIABLE: marks.job, "TCSCHED_WORKDIR": workdir}
    return {**job.env, **own, **ours, **fixed}
