"""A model of a machine with its agent. It reports what really runs to the world."""

from dataclasses import dataclass

from agent.protocol import JobResult


@dataclass
class Process:
    job: dict
    started: float
    lease_end: float
    stopping: bool = False
    result: JobResult | None = None
    log: bytes = b""


class Target:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.cut = self.off = False
        self.boot = 0
        self.build = None
        self.sick_until = 0
        self.dirty = False
        self.journal = {}
        self._closed = set()
        self._offset = world.random.uniform(-1e6, 1e6)

    def clock(self):
        return self.world.time.now + self._offset

    def power_off(self):
        self.off, self.boot = True, self.boot + 1
        for process in self.journal.values():
            if not process.result:
                dirty = "cleanup has not run" if process.job["cleanup"] else ""
                self._finish(process, JobResult("error", "it rebooted", "lost", dirty=dirty))

    def power_on(self):
        self.off, self._offset = False, self.world.random.uniform(-1e6, 1e6)

    def state(self, attempt):
        if process := self.journal.get(attempt):
            return "ended" if process.result else "running"
        return "ended" if attempt in self._closed else "unknown"

    def serve(self, op, fields):
        reply, data = self._serve(op, fields)
        return {**reply, "boot": str(self.boot), "ready": False}, data

    def _serve(self, op, fields):
        attempt = fields.get("attempt")
        process = self.journal.get(attempt)
        if op == "start":
            self._start(fields["job"], fields["deadline"], fields["lost"])
            return {"state": self.state(fields["job"]["attempt"])}, b""
        if op == "follow":
            result = process.result if process else JobResult("cancelled", "never started")
            log = process.log[fields["offset"] :] if process else b""
            return {"state": self.state(attempt), "result": result and result._asdict()}, log
        if op == "renew" and process:
            process.lease_end = max(process.lease_end, fields["deadline"])
        elif op == "stop" and process:
            self._end(process, JobResult("cancelled", "stopped"), grace=True)
        elif op == "stop":
            self._closed.add(attempt)
        elif op == "ack":
            for each in fields["attempts"]:
                if self.state(each) == "ended":
                    self.journal.pop(each, None)
                    self._closed.add(each)
            return {"kept": list(self.journal)}, b""
        return {}, b""

    def _start(self, job, deadline, lost):
        if self.state(job["attempt"]) != "unknown" or self.clock() >= deadline:
            return
        assert not lost, "this journal loses nothing"
        process = self.journal[job["attempt"]] = Process(job, self.clock(), deadline)
        self.world.witness.started(self, job)
        duration, result = self._fate(process)
        process.log = f"{job['attempt']} begins\n".encode()
        self.world.time.later(duration, self._end, process, result._replace(duration=duration))
        if job["leased"] and not self.world.runs_away(job):
            self._watch_lease(process)

    def _fate(self, process):
        job, world = process.job, self.world
        if job["kind"] == "test":
            return world.script(job)
        if job["kind"] == "deploy":
            self.build = job["build"]
        fails = job["kind"] != "deploy" and world.time.now < self.sick_until
        if job["kind"] == "cleanup" and not fails:
            self.dirty = False
        return 0.3, JobResult("failed", "exit code 1") if fails else JobResult("passed")

    def _watch_lease(self, process):
        if process.stopping or process.result:
            return
        if self.clock() >= process.lease_end:
            self._end(process, JobResult("error", "its lease ended", "lease"), grace=True)
        else:
            self.world.time.later(
                process.lease_end - self.clock() + 1e-6, self._watch_lease, process
            )

    def _end(self, process, result, grace=False):
        """Stopping and cleaning up often take all the time that they are allowed."""
        if process.stopping or process.result:
            return
        process.stopping, job = True, process.job
        allowed = job["grace"] * grace + (job["hook_timeout"] + job["grace"]) * bool(job["cleanup"])
        if job["cleanup"] and self.world.time.now < self.sick_until:
            result = result._replace(dirty="cleanup failed")
        self.world.time.later(
            allowed * self.world.random.choice((0, 0.1, 1)), self._finish, process, result
        )

    def _finish(self, process, result):
        if not process.result:
            process.result = result._replace(started=process.started)
            process.log += b"ends\n"
            self.dirty |= bool(result.dirty)
            self.world.witness.ended(process.job, process.result, process.log)
