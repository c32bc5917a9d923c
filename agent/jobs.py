"""The daemon's view of the journal: which jobs run, and how to start, steer and close them."""

from __future__ import annotations

import os
import selectors
from contextlib import suppress
from functools import partial
from typing import Callable, NamedTuple

from agent import boot
from agent.clock import now
from agent.events import STOP, WITHDRAW
from agent.journal import CONTROL_FIFO, NEWS_FIFO, JobFolder, Journal
from agent.launcher import Launcher
from agent.protocol import BACKGROUND_KINDS, Job, JobResult
from agent.results import NOT_CLEANED, system_fault

_MOST_RECOVERIES = 3
_KEPT_RESULTS = 1000
"""For coordinators that may never return. A count, since a target's date cannot be trusted."""
_CLOSES_BETWEEN_PRUNES = 5000
_NEVER_STARTED = JobResult("cancelled", "it was stopped before it started")


class _Running(NamedTuple):
    entry: JobFolder
    job: Job
    news_fifo: int
    recoveries: int


class _Ended(NamedTuple):
    machine: str
    result: JobResult
    ready: bool = False


class Jobs:
    """Invariant: every entry in the journal is in `_running` or in `_ended`."""

    def __init__(
        self, root: str, selector: selectors.BaseSelector, on_news: Callable[[str], None]
    ) -> None:
        self.journal = Journal(root)
        self.launcher = Launcher(root, self.journal)
        self._selector = selector
        self._on_news = on_news
        self._running: dict[str, _Running] = {}
        self._ended: dict[str, _Ended] = {}
        self._closes = 0
        self.journal.prune()
        for attempt in self.journal.attempts():
            self._adopt(attempt)
        self.acknowledge(self.journal.oldest_first(self._ended)[:-_KEPT_RESULTS], [])

    def any_running(self) -> bool:
        """Whether some job has no result yet."""
        return bool(self._running)

    def state(self, attempt: str) -> str:
        """unknown, running or ended."""
        if attempt in self._running:
            return "running"
        return "ended" if self.result(attempt) else "unknown"

    def result(self, attempt: str) -> JobResult | None:
        """How the attempt ended, if it has."""
        if attempt in self._ended:
            return self._ended[attempt].result
        return _NEVER_STARTED if self.journal.is_closed(attempt) else None

    def is_ready(self, attempt: str) -> bool:
        """Whether it is a service or a peer that has become ready."""
        if attempt in self._running:
            entry, job, _, _ = self._running[attempt]
            return job.kind in BACKGROUND_KINDS and entry.is_ready()
        return attempt in self._ended and self._ended[attempt].ready

    def start(self, job: Job, deadline: float, lost: bool) -> None:
        """Start an unknown job, unless the order is late. A `lost` one is only cleared up after."""
        if self.state(job.attempt) != "unknown" or now() >= deadline:
            return
        if not lost and job.boot not in (None, boot.identity()):
            # The order is older than this boot. If the job ran, its journal has been wiped since.
            dirty = NOT_CLEANED if job.cleanup else ""
            result = JobResult("error", "the machine restarted", "restart", dirty=dirty)
            self.refuse(job.attempt, job.machine, result)
            return
        if not lost:
            job = job._replace(boot=boot.identity())
        for other in self._running.values():
            shares = "service" in (job.kind, other.job.kind)
            if other.job.machine == job.machine and not lost and not shares:
                reason = f"the machine is still running attempt {other.job.attempt}"
                self.refuse(job.attempt, job.machine, JobResult("error", reason, "busy"))
                return
        try:
            entry = self.journal.add(job)
        except OSError as error:
            if lost:
                raise
            self.refuse(job.attempt, job.machine, system_fault(error))
        else:
            self._launch(entry, job, deadline, recoveries=int(lost))

    def refuse(self, attempt: str, machine: str, result: JobResult) -> None:
        """End an attempt that has not started. Raises unless it is sure never to."""
        self.journal.close([attempt])
        self._ended[attempt] = _Ended(machine, result)

    def renew(self, attempt: str, deadline: float) -> None:
        """Move the end of a running job's lease."""
        self._tell(attempt, repr(float(deadline)))

    def stop(self, attempt: str) -> None:
        """Stop the job, or bar it from starting. A half-written image can ruin a board, so a
        deploy goes on, unless it is still waiting for its folder.
        """
        if self.state(attempt) == "unknown":
            self.journal.close([attempt])
        elif attempt in self._running:
            job = self._running[attempt].job
            if job.kind != "deploy":
                self._tell(attempt, STOP)
            elif job.boot:  # A supervisor of version 1 would die of a word that it does not know.
                self._tell(attempt, WITHDRAW)

    def acknowledge(self, attempts: list[str], machines: list[str]) -> list[str]:
        """Forget these results, and list the machines' other attempts.

        One that still runs has had its locks forced free, and is stopped.
        """
        for attempt in attempts:
            self._tell(attempt, STOP)
        ended = [attempt for attempt in set(attempts) if attempt in self._ended]
        if ended:
            self.journal.close(ended)
            self._closes += len(ended)
        for attempt in ended:
            del self._ended[attempt]
        if self._closes >= _CLOSES_BETWEEN_PRUNES:
            self._closes = 0
            self.journal.prune()
        running = [name for name, each in self._running.items() if each.job.machine in machines]
        return running + [name for name, each in self._ended.items() if each.machine in machines]

    def _adopt(self, attempt: str) -> None:
        entry = self.journal.entry(attempt)
        try:
            job = entry.job() if entry and not self.journal.is_closed(attempt) else None
        except (OSError, ValueError):
            job = None
        if entry and job:
            self._watch(entry, job, recoveries=0)
        else:  # An earlier daemon died while it was closing this one.
            self.journal.close([attempt])

    def _launch(self, entry: JobFolder, job: Job, deadline: float, recoveries: int) -> None:
        with suppress(OSError):  # Nobody holds its news FIFO then, so it is seen to have died.
            self.launcher.hand(entry, deadline, recover=recoveries > 0)
        self._watch(entry, job, recoveries)

    def _watch(self, entry: JobFolder, job: Job, recoveries: int) -> None:
        news_fifo = os.open(entry.path(NEWS_FIFO), os.O_RDONLY | os.O_NONBLOCK)
        self._running[job.attempt] = _Running(entry, job, news_fifo, recoveries)
        self._selector.register(news_fifo, selectors.EVENT_READ, partial(self._answer, job.attempt))
        # A FIFO whose writers left before it was opened never selects as readable.
        self._answer(job.attempt)

    def _answer(self, attempt: str, _events: int = 0) -> None:
        if attempt not in self._running:
            return
        entry, job, news_fifo, recoveries = self._running[attempt]
        deserted = False
        with suppress(BlockingIOError):
            while os.read(news_fifo, 4096):
                pass
            deserted = True
        result = entry.result()
        if result or deserted:
            self._selector.unregister(news_fifo)
            os.close(news_fifo)
            del self._running[attempt]
            if not result and recoveries < _MOST_RECOVERIES and os.path.isdir(entry.folder):
                self._launch(entry, job, 0, recoveries + 1)
                return
            entry.forget_secrets(job)
            reason = "the agent could not clear up after the attempt's supervisor"
            self._ended[attempt] = _Ended(
                job.machine,
                result or JobResult("error", reason, "lost", dirty=reason),
                job.kind in BACKGROUND_KINDS and entry.is_ready(),
            )
        self._on_news(attempt)

    def _tell(self, attempt: str, word: str) -> None:
        if attempt in self._running:
            # This fails only if the supervisor is gone, which the news FIFO will tell.
            with suppress(OSError):
                path = self._running[attempt].entry.path(CONTROL_FIFO)
                control = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
                try:
                    os.write(control, f"{word}\n".encode())
                finally:
                    os.close(control)
