"""The two ways in which the chaos run has its campaigns run. Each comes back after a kill."""

import json
import signal

from tests.harness import processes
from tests.harness.service import Service


class PlainRun:
    """One campaign under `tcsched run`, and `--resume`."""

    name = "run"

    def __init__(self, storm, tests):
        self._storm = storm
        campaign = storm.workload.campaign("t", tests, finale=True)
        storm.rig.campaign(*campaign.pop("tests"), **campaign)
        self._start()

    @property
    def process(self):
        return self._run.process

    @property
    def said(self):
        return self._run.said

    def tend(self):
        """Gives the campaigns' reports, once all have ended."""
        if (code := self.process.poll()) is None:
            return None
        assert "Traceback" not in self.said, self.said[-3000:]
        # A run that finds Redis refusing also exits 3, and has no report.
        if code in (0, 1, 3) and self._run.reports["json"].exists():
            return [json.loads(self._run.reports["json"].read_text())]
        self._start("--resume")
        return None

    def stop(self):
        """It has ended with its campaign."""

    def _start(self, *flags):
        self._run = self._storm.rig.start("--redis", self._storm.redis.url, *flags)


class Served:
    """`tcsched serve`, which also takes drains and reloads.

    One campaign lasts throughout. Short ones of a higher priority come in between, so that the
    machines change builds while the faults go on.
    """

    name = "serve"

    def __init__(self, storm, tests):
        rig, workload, self._storm = storm.rig, storm.workload, storm
        self._lab = rig.folder / "lab.json"
        options = ("--redis", storm.redis.url, "--with-workers")
        env = processes.marked(rig.folder)
        self._service = Service(rig.folder, self._lab.read_text(), *options, env=env)
        self._service.start()
        self._later = []
        for plain, flashing in ("bc", "de", "fg"):
            self._later.append(workload.campaign(plain, tests // 10))
            self._later.append(workload.flashing_campaign(flashing, tests // 100 + 1))
        long = workload.campaign("a", tests - len(workload.intents), finale=True)
        self._spacing = len(long["tests"]) / (len(self._later) + 1)
        self._campaigns = [self._service.submit(long)]

    @property
    def process(self):
        return self._service.process.popen

    @property
    def said(self):
        return self._service.process.output

    def tend(self):
        """Gives the campaigns' reports, once all have ended."""
        service = self._service
        if self.process.poll() is not None:
            assert "Traceback" not in self.said, self.said[-3000:]
            if "redis" not in self._storm.occupied:
                service.http.close()
                service.start()
        elif self._later:
            is_due = self._storm.begun >= self._spacing * len(self._campaigns)
            if is_due and self.answers:
                self._campaigns.append(service.submit({**self._later.pop(0), "priority": 1}))
        elif self.answers and (self._storm.rig.folder / "gate").exists():
            reports = [service.get(f"/campaigns/{each}") for each in self._campaigns]
            if all(report["state"] == "finished" for report in reports):
                return [service.get(f"/campaigns/{each}/report.json") for each in self._campaigns]
        return None

    @property
    def answers(self):
        return self.process.poll() is None and "coordinator" not in self._storm.occupied

    def act(self, action, name):
        """Whether the service knew that name, which a reload may be about to change."""
        answer = self._service.http.post(f"/lab/{action}", json={"name": name})
        assert answer.status_code in (200, 404), answer.text
        return answer.is_success

    def reload(self):
        self._lab.with_suffix(".new").write_text(self._lab.read_text())
        self._lab.with_suffix(".new").replace(self._service.lab_file)
        self.process.send_signal(signal.SIGHUP)

    def stop(self):
        assert self._service.stop() == 0
        assert "Traceback" not in self.said, self.said[-3000:]
