"""Runs long campaigns through the real stack while faults rain down."""

import heapq
import itertools
import random
import time
from collections import Counter

from dispatcher.redis_store import keys
from tests.chaos.cells import Cell
from tests.chaos.faults import FAULTS
from tests.chaos.workload import Workload
from tests.harness.namespaces import network
from tests.harness.redis_server import redis_server
from tests.harness.sshd import dropbear, openssh

MACHINES_OF_HOSTS = (2, 2, 2, 2, 2, 1, 1)
PATIENCE = 120
"""Seconds without any test starting for the first time, after which the lab counts as hung."""
_QUIET = 3
"""Seconds with no fault and no other test, after which the finale is let go."""
_ANOTHER_CHANCE = 0.95
"""For a fault that found nothing to strike."""
_BOOT, _SHUTDOWN = 0.5, 1
_RECOVER_DELAY = 2
"""A `recover` that was ordered just before a drain may take this long to act."""


class Storm:
    """Everything runs in a network of its own. `coordinator` is one of tests.chaos.coordinators."""

    def __init__(self, stack, rig, coordinator, seed, tests, sabotage):
        self.rig, self.random = rig, random.Random(seed)
        self._net = stack.enter_context(network())
        stack.enter_context(self._net.add("lab").inside())
        self.redis = stack.enter_context(redis_server())
        self.cells = [self._cell(stack, *each) for each in enumerate(MACHINES_OF_HOSTS)]
        self.faults, self.requests = Counter(), Counter()
        self.unsupervised = set()
        """Attempts of which a supervisor was killed."""
        self.occupied = set()
        """What a fault has hold of, and no other may touch."""
        self.drained = {}
        """Machines, and since when."""
        self.cycled_while_drained = []
        self.begun = 0
        """How many tests the witness has seen."""
        self._mends, self._order = [], itertools.count()
        self.workload = Workload(rig, self.cells, self.random, sabotage)
        self.coordinator = coordinator(self, tests)

    @property
    def struck(self):
        """Attempts that the harness killed before their result could be stored."""
        return self.unsupervised.union(*(cell.struck for cell in self.cells))

    def later(self, delay, action, *arguments):
        heapq.heappush(
            self._mends, (time.monotonic() + delay, next(self._order), action, arguments)
        )

    def occupy(self, thing, delay, mend, *arguments):
        def give_back():
            self.occupied.remove(thing)
            mend(*arguments)

        self.occupied.add(thing)
        self.later(delay, give_back)

    def some_cell(self):
        return self.random.choice(self.cells)

    def reset(self, cell, delay):
        """Cut its power, and boot it after the delay."""
        cell.cut_power()
        self._unless_cycled(cell, delay, cell.boot)

    def shut_down(self, cell, delay):
        cell.begin_shutdown()
        self._unless_cycled(cell, _SHUTDOWN, lambda: self.reset(cell, delay))

    def rage(self, faults):
        """Spread the faults over the campaigns, then let them finish. Gives their reports."""
        total, deck = len(self.workload.intents), []
        progress_at = busy_at = time.monotonic()
        while not (reports := self.coordinator.tend()):
            time.sleep(0.1)
            while self._mends and self._mends[0][0] <= time.monotonic():
                _, _, action, arguments = heapq.heappop(self._mends)
                action(*arguments)
            for cell in self.cells:
                self._obey(cell)
            now = time.monotonic()
            if (count := len({each.test for each in self.rig.seen()})) > self.begun:
                self.begun, progress_at, busy_at = count, now, now
            assert now - progress_at < PATIENCE, f"it hangs:\n{self.coordinator.said[-3000:]}"
            if self.faults.total() < min(faults, 1.1 * faults * self.begun / total):
                kinds = FAULTS[self.coordinator.name]
                deck = deck or self.random.sample(kinds, len(kinds))
                if (fault := deck.pop())(self):
                    self.faults[fault.__name__] += 1
                elif self.random.random() < _ANOTHER_CHANCE:
                    deck.insert(0, fault)
            if self.faults.total() < faults or not self.begun or not self._is_quiet():
                busy_at = now
            elif now - busy_at > _QUIET:
                self.rig.open()
        self.coordinator.stop()
        return reports

    def _is_quiet(self):
        mended = not self._mends and not any(cell.off for cell in self.cells)
        return mended and self.redis.client.hlen(keys.GRANTS) <= 1

    def _obey(self, cell):
        if asked_at := cell.asked_at("cycle"):
            self.requests["recoveries"] += 1
            self.cycled_while_drained += [
                slot
                for slot in cell.machines
                if self.drained.get(slot, asked_at) < asked_at - _RECOVER_DELAY
            ]
            self.reset(cell, _BOOT)
        elif not cell.off and cell.asked_at("crash"):
            self.requests["crashes"] += 1
            self.reset(cell, _BOOT)
        elif not cell.off and cell.asked_at("reboot"):
            self.requests["restarts"] += 1
            self.shut_down(cell, _BOOT)

    def _unless_cycled(self, cell, delay, action):
        outage = cell.outages
        self.later(delay, lambda: cell.outages == outage and action())

    def _cell(self, stack, number, machines):
        host, serve = self._net.add(f"cell{number}"), dropbear if number == 0 else openssh
        slots = [f"cell{number}-{each}" for each in range(machines)]
        return Cell(stack, self.rig.folder / f"host{number}", host, serve, slots)
