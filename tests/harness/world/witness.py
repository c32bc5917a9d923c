"""What really happened in the simulated lab, checked as it happens."""

from collections import Counter


class Witness:
    def __init__(self, world):
        self._world = world
        self._running = {}
        self.starts = Counter()
        self.results = {}
        self.trace = []

    def started(self, target, job):
        attempt, lab = job["attempt"], self._world.lab
        self.trace.append((self._world.time.now, "start", attempt, target.name))
        self.starts[attempt] += 1
        assert self.starts[attempt] == 1, f"{attempt} started twice"
        needs = Counter([target.name])
        if job["kind"] == "test":
            test = self._world.tests[job["env"]["TCSCHED_TEST"]]
            needs.update(test.resources)
            assert target.build == job["build"] or not job["build"], "another campaign's build"
            assert not target.dirty, f"{attempt} started on a machine that was not cleaned"
            assert self._passed().issuperset(test.after), f"{test.name} started too early"
        elif job["kind"] == "cleanup":
            needs.update(filter(None, job["env"]["TCSCHED_RESOURCES"].split(",")))
        self._running[attempt] = needs
        for name, units in sum(self._running.values(), Counter()).items():
            capacity = lab.resources[name].capacity if name in lab.resources else 1
            assert units <= capacity, f"overlap on {name}: {self._running}"

    def ended(self, job, result, log):
        self.trace.append((self._world.time.now, result.outcome, job["attempt"]))
        del self._running[job["attempt"]]
        self.results[job["attempt"]] = (job, result, log)

    def outcomes(self, test):
        return [
            result
            for job, result, _ in self.results.values()
            if job["kind"] == "test" and job["env"]["TCSCHED_TEST"] == test
        ]

    def _passed(self):
        return {
            job["env"]["TCSCHED_TEST"]
            for job, result, _ in self.results.values()
            if job["kind"] == "test" and result.outcome == "passed"
        }
