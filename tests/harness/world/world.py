"""A lab in virtual time around the real coordinator, the real record and the real Follower.

Everything random comes from one seed. Faults rain down for a while; then all is mended, and the
lab must come to rest.
"""

import random
import sqlite3
from collections import Counter, defaultdict
from contextlib import closing
from unittest.mock import patch

from dispatcher.coordinator import core
from dispatcher.coordinator.ports import Ports
from tests.harness.world import ports
from tests.harness.world.audit import Audit
from tests.harness.world.faults import Faults
from tests.harness.world.people import People
from tests.harness.world.scenario import Scenario
from tests.harness.world.table import Table
from tests.harness.world.target import Board, Host, Instrument
from tests.harness.world.timeline import Timeline
from tests.harness.world.witness import Witness
from tests.harness.world.workers import Worker

STORM = 45
LIMIT = 1500
_TICK = 1


class World:
    def __init__(self, seed, empty_database, stormy=True):
        self.random, self.time = random.Random(seed), Timeline()
        self.scenario = Scenario(self.random)
        self.lab = self.scenario.lab
        self.database = sqlite3.connect(":memory:")
        empty_database.backup(self.database)
        self.record = ports.FrailRecord(self, self.database)
        self.witness = Witness(self)
        self.table, self.outputs = Table(), ports.Outputs()
        self.hosts = {name: Host(self, name) for name in self.scenario.hosts.values()}
        self.boards = {n: Board(n, self.hosts[host]) for n, host in self.scenario.hosts.items()}
        self.units = defaultdict(Instrument)
        self.workers = [Worker(self), Worker(self)]
        self.faults, self.people = Faults(self), People(self)
        self.failures = Counter()
        """How often each test has failed by its script."""
        self.state, self.lives, self.disk_full = None, 0, False
        self._stormy, self._calm_at, self._last_fault_at = stormy, self.time.now + STORM, 0
        self._events, self._stepped_at = [], 0

    def run(self):
        """Until the lab is at rest. Raises AssertionError if a promise is broken."""
        with (
            patch("dispatcher.worker.follower.time", self.time),
            patch.object(core, "end_campaign", _fail_for_contained_error),
            closing(self.time),
        ):
            self._begin()
            while not self._at_rest():
                assert self.time.now < self._calm_at + LIMIT, "the lab never came to rest"
                self.time.advance()
        assert self.table.grants == {}
        assert self.record.open_attempts() == self.record.unfinished() == []
        assert not any(host.running() for host in self.hosts.values()), "a job is left running"
        if self.table.has_refused:
            self.witness.situations.add("Redis refuses a write")
        for name in self.scenario.campaigns:
            Audit(self, name).check()
        return self

    def chance(self, probability):
        return self._stormy and self.time.now < self._calm_at and self.random.random() < probability

    def delay(self):
        return self.random.random() * (20 if self.chance(0.01) else 0.02)

    def send(self, action, *arguments):
        """Through Redis: perhaps lost, perhaps late, perhaps doubled."""
        if self.table.writable and not self.chance(0.05):
            self.time.later(self.delay(), action, *arguments)
            if self.chance(0.1):
                self.time.later(self.random.uniform(0, 30), action, *arguments)

    def receive(self, event):
        """Events that come while the coordinator is busy make one step together."""
        if not self._events:
            self.time.later(self.random.choice((0, 0.05, 0.2)), self._take_events)
        self._events.append(event)

    def request(self, change, events=()):
        """Nothing happens while the coordinator is down."""
        if self.state:
            try:
                self.state.now = self._stepped_at = self.time.now
                change(self.state)
                core.step(self.state, events)
            except ports.CrashError:
                self.crash()

    def may_crash(self):
        if self.chance(0.006):
            raise ports.CrashError

    def crash(self):
        if self.state:
            self.state = None
            self.time.later(self.random.choice((0.1, 2, 15)), self._boot)

    def _begin(self):
        self._boot()
        if self._stormy and "defect" in self.scenario.features:
            self.random.choice(list(self.boards.values())).defective = True
        for number, campaign in enumerate(self.scenario.campaigns.values()):
            self.time.later(number * 6, self.people.submit, campaign)
        delays = [self.random.uniform(0, STORM - 15) for _ in range(self.random.randint(2, 9))]
        for delay in delays * self._stormy:
            self.time.later(delay, self.faults.strike)
        self._last_fault_at = self.time.now + max(7, *delays)
        self._tick()

    def _boot(self):
        self.lives += 1
        wiring = (self.record, self.outputs, ports.FrailLocks(self), ports.OrderSender(self))
        self.state = core.load(
            self.lab, Ports(self.time.monotonic, *wiring, lambda _: None, "sim", f"{self.lives:x}")
        )

    def _take_events(self):
        events, self._events = self._events, []
        self.request(lambda _: None, events)

    def _is_whole(self):
        now = self.time.now
        return (
            now >= self._calm_at * self._stormy
            and self.state
            and self.table.writable
            and not self.disk_full
            and len(self.lab.machines) == len(self.boards)
            and not any(worker.dead for worker in self.workers)
            and not any(host.off or host.cut for host in self.hosts.values())
            and all(now > each.sick_until for each in (*self.boards.values(), *self.units.values()))
            and not any(board.defective for board in self.boards.values())
        )

    def _tick(self):
        if not self._is_whole():
            self.witness.troubled_at.append(self.time.now)
        if self.time.now - self._stepped_at > _TICK / 2:
            self.request(lambda _: None)
        self.time.later(_TICK / 2, self._tick)

    def _at_rest(self):
        state = self.state
        return (
            state
            and state.locks_rebuilt
            and not (state.campaigns or state.attempts or state.changes or state.troubles)
            and self.time.now > self._last_fault_at
            and not self.people.busy
        )


def _fail_for_contained_error(state, campaign, reason):
    raise AssertionError(reason)
