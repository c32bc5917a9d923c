"""A folder in which a test writes a lab and a campaign, runs them, and hears the witness."""

import json
import shlex
import subprocess
from collections import Counter, namedtuple
from pathlib import Path

from tests.harness import processes
from tests.harness.cli import TCSCHED
from tests.harness.waiting import wait_for

Sighting = namedtuple("Sighting", "what test attempt machine detail")
SIMULATED = {"simulated": True}
QUICK = {"grace": 0.5, "probe_interval": 0.3, "hook_timeout": 10}
_WITNESS = Path(__file__).with_name("witness.sh")


class Run:
    """`tcsched run`, in the background."""

    def __init__(self, rig, name, arguments, prefix, env):
        self._log = rig.folder / f"{name}.log"
        self.reports = {kind: rig.folder / f"{name}.{kind}" for kind in ("json", "junit", "html")}
        flags = [word for kind, path in self.reports.items() for word in (f"--{kind}", path)]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*prefix, TCSCHED, "run", *flags, *arguments],
                cwd=rig.folder,
                env={**processes.marked(rig.folder), **env},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def said(self):
        return self._log.read_text(errors="replace")

    def until_it_says(self, text, times=1):
        wait_for(lambda: self.process.poll() is not None or self.said.count(text) >= times, text)
        assert self.said.count(text) >= times, self.said

    def end(self, code=0, quietly=False):
        """Wait for the exit code, and give the report's tests by name."""
        try:
            self.process.wait(140)
        finally:
            if not quietly or self.process.returncode != code:
                print(self.said)
        assert "Traceback" not in self.said
        assert self.process.returncode == code
        self.report = json.loads(self.reports["json"].read_text())
        return {test["name"]: test for test in self.report["tests"]}

    def kill(self):
        self.process.kill()
        self.process.wait()


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.state = folder / ".tcsched"
        self._capacities = {}
        self._runs = []

    def lab(self, machines, resources=None, **settings):
        """`machines` is a mapping, or the names of simulated ones."""
        if not isinstance(machines, dict):
            machines = dict.fromkeys(machines, SIMULATED)
        resources = resources or {}
        self._capacities = {
            name: len(keys.get("units", ())) or keys.get("capacity", 1)
            for name, keys in resources.items()
        }
        lab = {"machines": machines, "resources": resources, "settings": {**QUICK, **settings}}
        (self.folder / "lab.json").write_text(json.dumps(lab))

    def campaign(self, *tests, file="campaign.json", **keys):
        (self.folder / file).write_text(json.dumps({"tests": tests, **keys}))

    def test(self, name, command="true", **keys):
        """A test that runs its command under the witness's eye."""
        locks = [f"{each}:{self._capacities[each]}" for each in keys.get("resources", ())]
        argv = ["sh", str(_WITNESS), str(self.folder), name, command, *locks]
        return {"name": name, "command": argv, "duration": 1, **keys}

    def peer(self, test, command, **keys):
        """A role of that test, whose command is witnessed as `peer-start` and `peer-end`."""
        return {"command": ["sh", str(_WITNESS), str(self.folder), test, command], **keys}

    def path(self, name):
        """A file in the folder, quoted for sh."""
        return shlex.quote(str(self.folder / name))

    def gate(self, name="gate"):
        """A command that runs until `open` is called."""
        return f"until [ -e {self.path(name)} ]; do sleep 0.05; done"

    def open(self, name="gate"):
        (self.folder / name).touch()

    def once(self, name, first, later="true"):
        """A command that is `first` the first time, and `later` after that."""
        return f"if mkdir {self.path(name)} 2>/dev/null; then {first}; else {later}; fi"

    def start(self, *arguments, file="campaign.json", prefix=(), env=None):
        arguments = [file, "--lab", "lab.json", *map(str, arguments)]
        self._runs.append(Run(self, f"run{len(self._runs)}", arguments, prefix, env or {}))
        return self._runs[-1]

    def run(self, *arguments, code=0, **options):
        return self.start(*arguments, **options).end(code)

    def seen(self, what=None, test=None):
        log = self.folder / "witness.log"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        sightings = [Sighting(*line.split(" ")) for line in lines]
        return [s for s in sightings if what in (None, s.what) and test in (None, s.test)]

    def started(self, test, times=1):
        """Wait for a start, and give the witness's word on it."""
        wait_for(lambda: len(self.seen("start", test)) >= times, f"{test} to start")
        return self.seen("start", test)[times - 1]

    def starts(self):
        return Counter(sighting.test for sighting in self.seen("start"))

    def part(self, name):
        """The embedded lab's process with these words in its command line."""

        def find():
            found = processes.processes_of(self.folder, name)
            return [each for each in found if not each.command.startswith("sh ")]

        return wait_for(find, name)[0]

    def assert_nothing_left(self):
        try:
            wait_for(lambda: not processes.processes_of(self.folder), timeout=10)
        except AssertionError:
            raise AssertionError(processes.processes_of(self.folder)) from None

    def close(self):
        """Every test that uses a rig also checks that nothing overlapped or started twice."""
        processes.power_off(self.folder)
        for run in self._runs:
            run.process.wait()
        assert self.seen("overlap") == []
        attempts = Counter(sighting.attempt for sighting in self.seen("start"))
        assert max(attempts.values(), default=1) == 1


def outcomes(test):
    return [attempt["verdict"] for attempt in test["attempts"]]


def verdicts(tests):
    return {name: test["verdict"] for name, test in tests.items()}
