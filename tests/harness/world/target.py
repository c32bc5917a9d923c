"""A model of a host, with its boards, its power and its agent's daemon (`agent.jobs`)."""

from collections import defaultdict
from dataclasses import dataclass, field

from agent.protocol import BACKGROUND_KINDS, Job, JobResult
from agent.results import NOT_CLEANED
from tests.harness.world.supervisor import Supervisor

_NEVER_STARTED = JobResult("cancelled", "it was stopped before it started")


@dataclass
class Board:
    """What a machine really is, whatever the lab file calls it."""

    name: str
    host: "Host"
    image: str | None = None
    """The campaign whose deploy has last written it whole."""
    flashed_in: int = 0
    """The boot in which that was."""
    sick_until: float = 0
    """Its tests and hooks fail."""
    defective: bool = False
    """Its tests fail, and its health check sees nothing."""
    left_dirty_by: str | None = None
    promised: bool = False
    """It is reserved or drained."""
    handed_over: bool = False
    """It has also come free since, so a person is working on it."""


@dataclass
class Instrument:
    """What a resource's unit really is."""

    sick_until: float = 0
    """Its tests and hooks fail."""
    left_dirty_by: str | None = None
    found_well_at: float = 0
    handed_over: bool = False


@dataclass
class Folder:
    """A working folder. The stamps are the agent's notes; `files` is the build that is there."""

    stamp: str | None = None
    machine_stamps: dict = field(default_factory=dict)
    files: str | None = None
    users: list = field(default_factory=list)


class Host:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.cut = self.off = False
        self.boot = 1
        self._offset = world.random.uniform(-1e6, 1e6)
        self._wipe()

    @property
    def boot_id(self):
        return f"{self.name}-{self.boot}"

    def clock(self):
        return self.world.time.now + self._offset

    def running(self):
        return [each for each in self.journal.values() if not each.result]

    def folder(self, job):
        return self._folders[job.workdir or job.machine]

    # Power.

    def shut_down(self, downtime, wipes=False):
        """The agent answers for a little longer, which may or may not be enough for its jobs."""
        for supervisor in self.running():
            supervisor.interrupt("shutdown")
        notice = self.world.random.choice((0.01, 0.5, 4))
        self.world.time.later(notice, self._go_down, self.boot, downtime, wipes)

    def crash(self, downtime, wipes=False):
        self.world.time.later(0, self._go_down, self.boot, downtime, wipes)

    def cycle_power(self, downtime):
        """Whether it was on, off or hung."""
        self.off = False
        self._go_down(self.boot, downtime, wipes=False)

    def _go_down(self, boot, downtime, wipes):
        if self.off or boot != self.boot:
            return
        self.off, self.boot = True, self.boot + 1
        for supervisor in self.running():
            supervisor.lose_power()
        if wipes:
            self.world.witness.wiped(self)
            self._wipe()
        self.world.time.later(downtime, self._come_up, self.boot)

    def _come_up(self, boot):
        if boot == self.boot:
            self.off, self._offset = False, self.world.random.uniform(-1e6, 1e6)

    def _wipe(self):
        self.journal, self.uploads, self._closed = {}, set(), set()
        self._folders = defaultdict(Folder)

    # The agent's protocol.

    def serve(self, op, fields):
        reply, data = getattr(self, f"_op_{op}")(**fields) or ({}, b"")
        return {**reply, "boot": self.boot_id}, data

    def _op_hello(self):
        pass

    def _op_start(self, job, deadline, lost):
        job = Job(**job)
        if self._state(job.attempt) == "unknown" and self.clock() < deadline:
            supervisor = self.journal[job.attempt] = Supervisor(self, job, deadline)
            restarted = job.boot not in (None, self.boot_id)
            if lost:
                supervisor.recover(restarted)
            elif restarted:
                dirty = NOT_CLEANED if job.cleanup else ""
                supervisor.refuse(
                    JobResult("error", "the machine restarted", "restart", dirty=dirty)
                )
            elif any(each is not supervisor and _clash(each.job, job) for each in self.running()):
                raise AssertionError(
                    f"overlap on {job.machine}: the agent has to refuse {job.attempt}"
                )
            else:
                supervisor.start()
        return self._status(job.attempt), b""

    def _op_follow(self, attempt, offset, **_):
        supervisor = self.journal.get(attempt)
        result = supervisor.result if supervisor else attempt in self._closed and _NEVER_STARTED
        reply = {**self._status(attempt), "result": result._asdict() if result else None}
        return reply, supervisor.log[offset:] if supervisor else b""

    def _op_renew(self, attempt, deadline):
        if supervisor := self.journal.get(attempt):
            supervisor.lease_end = max(supervisor.lease_end, deadline)

    def _op_stop(self, attempt):
        if not (supervisor := self.journal.get(attempt)):
            self._closed.add(attempt)
        elif supervisor.job.kind == "deploy":
            supervisor.withdrawn = True
        else:
            supervisor.interrupt("stop")

    def _op_has_files(self, job):
        folder = self.folder(Job(**job))
        return {"has": job["build"] is not None and folder.files == job["build"]}, b""

    def _op_put(self, attempt, machine, offset):
        if self._state(attempt) == "unknown":
            self.uploads.add(attempt)
        return {"state": self._state(attempt)}, b""

    def _op_ack(self, attempts, machines):
        for attempt in attempts:
            if self._state(attempt) == "running":
                self.journal[attempt].interrupt("stop")
            elif self.journal.pop(attempt, None):
                self._closed.add(attempt)
        kept = [name for name, each in self.journal.items() if each.job.machine in machines]
        return {"kept": kept}, b""

    def _state(self, attempt):
        if supervisor := self.journal.get(attempt):
            return "ended" if supervisor.result else "running"
        return "ended" if attempt in self._closed else "unknown"

    def _status(self, attempt):
        each = self.journal.get(attempt)
        ready = bool(each and each.job.kind in BACKGROUND_KINDS and each.ready)
        return {"state": self._state(attempt), "ready": ready}


def _clash(one, other):
    return one.machine == other.machine and "service" not in (one.kind, other.kind)
