"""Runs a long campaign through the real stack while faults rain down."""

import heapq
import itertools
import random
import time
from collections import Counter
from dataclasses import dataclass

from dispatcher.redis_store import keys
from tests.chaos.faults import FAULTS
from tests.harness.clocks import python_with_wrong_clocks
from tests.harness.mounts import small_disk
from tests.harness.namespaces import network
from tests.harness.redis_server import redis_server
from tests.harness.rig import SIMULATED
from tests.harness.sshd import dropbear, openssh

HOSTS, MACHINES_A_HOST = 6, 2
RESOURCES = {"meter": {}, "encoder": {}, "laser": {"on_lost": "hold"}, "licence": {"capacity": 2}}
SETTINGS = {"lease": 5, "grace": 0.5, "hook_timeout": 3, "probe_interval": 0.3, "lab_wait": 120}
PATIENCE = 180
"""Seconds without any test ending, after which the lab counts as hung."""


@dataclass
class Cell:
    host: object
    server: object
    disk: object
    off: bool = False

    @property
    def agent_dir(self):
        return self.disk.path / "agent"


class Storm:
    """`sabotage` tells the product that the meter has two units, while the witness knows of one."""

    def __init__(self, stack, rig, seed, tests, sabotage):
        self.rig, self.random = rig, random.Random(seed)
        self.redis = stack.enter_context(redis_server())
        self._net = stack.enter_context(network())
        self._lab = self._net.add("lab")
        self.cells = [self._cell(stack, number) for number in range(HOSTS)]
        self.faults = Counter()
        self.struck = set()
        """Attempts that the harness killed before their result could be stored."""
        self.expected = {}
        self._mends, self._order = [], itertools.count()
        self._write_files(tests, sabotage)
        self.run = self._start()

    def later(self, delay, action, *arguments):
        heapq.heappush(
            self._mends, (time.monotonic() + delay, next(self._order), action, arguments)
        )

    def some_cell(self):
        return self.random.choice(self.cells)

    def rage(self, faults):
        """Spread the faults over the campaign, then let it finish. Gives the last run's tests."""
        total, ended, progress_at, deck = len(self.expected), 0, time.monotonic(), []
        while True:
            time.sleep(0.1)
            while self._mends and self._mends[0][0] <= time.monotonic():
                _, _, action, arguments = heapq.heappop(self._mends)
                action(*arguments)
            if (
                count := len({each.test for each in self.rig.seen() if each.what != "start"})
            ) > ended:
                ended, progress_at = count, time.monotonic()
            assert time.monotonic() - progress_at < PATIENCE, f"it hangs:\n{self.run.said[-3000:]}"
            if self.run.process.poll() in (0, 1):
                return self.run.end(self.run.process.returncode, quietly=True)
            if self.run.process.poll() is not None:
                assert "Traceback" not in self.run.said, self.run.said[-3000:]
                self.run = self._start("--resume")
            elif self.faults.total() < min(faults, 1.1 * faults * ended / total):
                deck = deck or self.random.sample(FAULTS, len(FAULTS))
                if (fault := deck.pop())(self):
                    self.faults[fault.__name__] += 1
            elif (
                ended >= total - 1 and not self._mends and self.redis.client.hlen(keys.GRANTS) == 1
            ):
                self.rig.open()

    def _start(self, *flags):
        return self.rig.start("--redis", self.redis.url, *flags, prefix=self._lab.prefix)

    def _cell(self, stack, number):
        host, kind = self._net.add(f"cell{number}"), dropbear if number == 0 else openssh
        folder = self.rig.folder / f"host{number}"
        # The disk comes first: a server in a namespace does not see later mounts.
        disk = stack.enter_context(small_disk(folder / "disk", 4))
        return Cell(host, stack.enter_context(kind(folder, namespace=host)), disk)

    def _write_files(self, count, sabotage):
        machines = {"bystander": SIMULATED}
        for number, cell in enumerate(self.cells):
            well = f"test ! -e {cell.server.folder}/sick"
            hooks = {"cleanup": well, "health": well} if number % 2 else {}
            python = python_with_wrong_clocks(cell.server.folder)
            keys = {"agent_dir": str(cell.agent_dir), "python": str(python), "tags": ["cell"]}
            for each in range(MACHINES_A_HOST):
                machines[f"cell{number}-{each}"] = cell.server.machine(**keys, **hooks)
        self.rig.lab(machines, RESOURCES, **SETTINGS)
        # It keeps the campaign open until every fault is mended and every other lock is free.
        tests = [self.rig.test("finale", self.rig.gate(), machines=["bystander"])]
        self.expected["finale"] = "passed"
        for name in (f"t{number}" for number in range(count - 1)):
            seconds = round(self.random.choice((0.1, 0.2, 0.3, 0.5, 1.5)) * self.random.random(), 2)
            seconds = 7 if self.random.random() < 0.01 else seconds
            fails = self.random.random() < 0.03
            needs = [each for each in RESOURCES if self.random.random() < 0.12]
            command = f"sleep {seconds}; exit {int(fails)}"
            keys = {"duration": seconds + 0.02, "resources": needs, "requires": ["cell"]}
            tests.append(self.rig.test(name, command, **keys))
            self.expected[name] = "failed" if fails else "passed"
        self.rig.campaign(*tests, deploy={"command": "true"})
        if sabotage:
            self.rig.lab(machines, {**RESOURCES, "meter": {"capacity": 2}}, **SETTINGS)
