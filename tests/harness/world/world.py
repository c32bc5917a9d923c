"""A lab in virtual time around the real coordinator, the real record and the real Follower.

Everything random comes from one seed. Faults rain down for a while; then all is mended, and the
lab must come to rest.
"""

import random
import sqlite3
from dataclasses import replace
from unittest.mock import patch

from agent.protocol import JobResult
from dispatcher.coordinator import campaigns, core, operators
from dispatcher.coordinator.ports import Ports
from dispatcher.model.campaign import Campaign, Deploy, Test
from dispatcher.model.errors import LabError
from dispatcher.model.lab import Lab, Machine, Resource, Settings, SshTarget
from dispatcher.model.submission import Submission
from tests.harness.world import ports
from tests.harness.world.table import Table
from tests.harness.world.target import Target
from tests.harness.world.timeline import Timeline
from tests.harness.world.witness import Witness
from tests.harness.world.workers import Worker

STORM = 45
LIMIT = 1500
SETTINGS = Settings(lease=8, grace=1, hook_timeout=2, probe_interval=1, lab_wait=25)
RESOURCES = (Resource("meter"), Resource("licence", 2), Resource("laser", on_lost="hold"))


class World:
    def __init__(self, seed, empty_database):
        self.random, self.time = random.Random(seed), Timeline()
        self.database = sqlite3.connect(":memory:")
        empty_database.backup(self.database)
        self.record = ports.FrailRecord(self, self.database)
        self.table, self.outputs, self.witness = Table(), ports.Outputs(), Witness(self)
        machines = [self._machine(f"m{n}") for n in range(self.random.randint(2, 4))]
        self.lab = Lab({m.name: m for m in machines}, {r.name: r for r in RESOURCES}, SETTINGS)
        self.targets = {name: Target(self, name) for name in self.lab.machines}
        self.workers = [Worker(self), Worker(self)]
        self.tests, self.durations, self.failures = {}, {}, {}
        self.campaigns = [self._campaign(name) for name in "ab"[: self.random.randint(1, 2)]]
        self.state, self.lives, self.disk_full = None, 0, False
        self.calm_at = self.time.now + STORM
        self._stormy = False

    def run(self, stormy=True):
        with patch("dispatcher.worker.follower.time", self.time):
            self._boot()
            self._stormy = stormy
            for number, campaign in enumerate(self.campaigns):
                self.time.later(number * 6, self._submit, campaign)
            for _ in range(self.random.randint(2, 9) * stormy):
                self.time.later(self.random.uniform(0, STORM - 15), self._fault)
            self._tick()
            while not self._at_rest():
                assert self.time.now < self.calm_at + LIMIT, "the lab never came to rest"
                self.time.advance()
        return self

    def chance(self, probability):
        return self._stormy and self.time.now < self.calm_at and self.random.random() < probability

    def delay(self):
        return self.random.uniform(0, 20) if self.chance(0.01) else self.random.uniform(0, 0.02)

    def send(self, action, *arguments):
        """Through Redis: perhaps lost, perhaps late, perhaps doubled."""
        if self.table.up and not self.chance(0.05):
            self.time.later(self.delay(), action, *arguments)
            if self.chance(0.1):
                self.time.later(self.random.uniform(0, 30), action, *arguments)

    def receive(self, events):
        self._act(lambda: None, [events])

    def may_crash(self):
        if self.chance(0.006):
            raise ports.CrashError

    def script(self, job):
        """A test fails its first few complete runs, and passes from then on."""
        name = job["env"]["TCSCHED_TEST"]
        failed = sum(each.outcome == "failed" for each in self.witness.outcomes(name))
        passes = failed >= self.failures[name]
        return self.durations[name], JobResult("passed") if passes else JobResult(
            "failed", "exit code 1"
        )

    def runs_away(self, job):
        """With `on_lost: hold`, exclusion must not depend on the supervisor."""
        return job["env"]["TCSCHED_RESOURCES"] == "laser"

    def reboot(self, target, downtime):
        if not target.off:
            target.power_off()
            self.time.later(downtime, target.power_on)

    def _machine(self, name):
        hooks = {hook: "x" for hook in ("cleanup", "health", "fence") if self.random.random() < 0.4}
        return Machine(name, SshTarget(name), **hooks)

    def _campaign(self, name):
        pick, tests = self.random, []
        for number in range(pick.randint(3, 7)):
            test = Test(
                f"{name}{number}",
                "x",
                duration=pick.uniform(1, 5),
                machines=tuple(pick.sample(list(self.targets), pick.choice((0, 0, 1, 2)))),
                resources={
                    r.name: pick.randint(1, r.capacity) for r in RESOURCES if pick.random() < 0.4
                },
                after=tuple(each.name for each in tests if pick.random() < 0.1),
                retries=pick.randint(0, 1),
            )
            tests.append(test)
            self.tests[test.name] = test
            self.durations[test.name] = pick.choice((0.1, 1, 3, 6, 25)) * pick.uniform(0.5, 1)
            self.failures[test.name] = pick.choice((0, 0, 0, 0, 1, 9))
        return Campaign(name, tuple(tests), Deploy(command="x") if pick.random() < 0.4 else None)

    def _boot(self):
        self.lives += 1
        wiring = (self.record, self.outputs, ports.FrailLocks(self), ports.OrderSender(self))
        self.state = core.load(
            self.lab, Ports(self.time.monotonic, *wiring, lambda _: None, "sim", f"{self.lives:x}")
        )

    def _act(self, request, events=()):
        if self.state:
            try:
                self.state.now = self.time.now
                request()
                core.step(self.state, events)
            except ports.CrashError:
                self._crash()

    def _crash(self):
        if self.state:
            self.state = None
            self.time.later(self.random.choice((0.1, 2, 15)), self._boot)

    def _tick(self):
        self._act(lambda: None)
        self.time.later(0.5, self._tick)

    def _submit(self, campaign):
        def request():
            if not self.record.campaign_with_key(campaign.name):
                number = self.record.next_campaign_id()
                campaigns.submit(self.state, number, Submission(campaign), campaign.name)

        try:
            self._act(request)
        except LabError:
            assert self.disk_full
        if not self.record.campaign_with_key(campaign.name):
            self.time.later(1, self._submit, campaign)

    def _fault(self):
        pick, later = self.random, self.time.later
        target, length = pick.choice(list(self.targets.values())), pick.choice((1, 4, 12, 30, 60))
        match pick.choice(
            ("cut", "cut", "cut", "reboot", "sick", "worker", "redis", "crash", "disk", "person")
        ):
            case "cut":
                target.cut = True
                later(length, setattr, target, "cut", False)
            case "reboot":
                self.reboot(target, length)
            case "sick":
                target.sick_until = self.time.now + length
            case "worker":
                for index in pick.sample((0, 1), pick.randint(1, 2)):
                    self.workers[index].dead = True
                    later(length / 3, self._replace_worker, index)
            case "redis":
                self.table.save()
                later(3, setattr, self.table, "up", False)
                later(3 + length / 3, self.table.restart, pick.random() < 0.5)
            case "crash":
                self._crash()
            case "disk":
                self.disk_full = True
                later(length / 3, setattr, self, "disk_full", False)
            case "person":
                self._act(self._meddle)

    def _replace_worker(self, index):
        self.workers[index].dead = True
        self.workers[index] = Worker(self)

    def _meddle(self):
        state, pick = self.state, self.random
        match pick.choice(("cancel", "reserve", "reload")):
            case "cancel" if state.campaigns:
                campaigns.cancel(state, pick.choice(list(state.campaigns.values())), "someone")
            case "reserve":
                operators.reserve(state, pick.choice(["meter", *self.targets]), 10, "", "someone")
            case "reload":
                self.lab = self._changed_lab()
                operators.reload(state, self.lab)

    def _changed_lab(self):
        """A machine leaves, or comes back or stays with other hooks; and the times change."""
        pick, machines = self.random, dict(self.lab.machines)
        name = pick.choice(list(self.targets))
        if len(machines) > 1 and name in machines and pick.random() < 0.5:
            del machines[name]
            self.time.later(pick.choice((2, 20, 60)), self._add_machine, name)
        else:
            machines[name] = self._machine(name)
        settings = replace(SETTINGS, lease=pick.choice((5, 8, 12)), grace=pick.choice((0.5, 1, 3)))
        return replace(self.lab, machines=machines, settings=settings)

    def _add_machine(self, name):
        self.lab = replace(self.lab, machines={**self.lab.machines, name: self._machine(name)})
        self._act(lambda: operators.reload(self.state, self.lab))

    def _at_rest(self):
        state = self.state
        return (
            self.time.now > self.calm_at
            and state
            and not (state.campaigns or state.attempts or state.changes or state.troubles)
            and all(self.record.campaign_with_key(each.name) for each in self.campaigns)
        )
