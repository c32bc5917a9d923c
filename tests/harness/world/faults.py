"""What goes wrong in a storm. Most faults come at any time; some aim at a delicate moment."""

from tests.harness.world.workers import Worker

_UNTIL_SOMEONE_LOOKS = 90
"""How long a dead host stays so, unless `recover` brings it back."""


class Faults:
    def __init__(self, world):
        self._world, self._pick, self._later = world, world.random, world.time.later

    def strike(self, board=None):
        people, features = self._world.people, self._world.scenario.features
        faults = [self._cut, self._cut, self._crash, self._shut_down, self._sicken]
        faults += [self._kill_supervisor, self._kill_workers, self._crash_coordinator]
        faults += [self._restart_redis, self._refuse_writes, self._fill_disk]
        faults += [self._die] * 3 * ("recover" in features)
        faults += [self._break] * ("defect" in features)
        faults += [self._sicken_unit] * 4 * ("units" in features)
        board = board or self._pick.choice(list(self._world.boards.values()))
        self._pick.choice(faults + people.actions())(
            board, self._pick.choice((1, 4, 12, 12, 30, 50))
        )

    def boot_time(self):
        """Within the lease or past it; in a storm also past `boot_timeout`, or never."""
        if self._world.chance(0.15):
            return self._pick.choice((20, 35, _UNTIL_SOMEONE_LOOKS))
        return self._pick.choice((1, 3, 9))

    def aim_at_deploy(self, supervisor):
        if self._world.chance(0.08):
            self._later(0.2, self._world.people.cancel_campaign, supervisor.campaign)
        if self._world.chance(0.05):
            self._later(self._pick.choice((0, 0.2)), self._cut, supervisor.board, 50)

    def aim_at_restart(self, supervisor):
        if self._world.chance(0.2):
            self._later(self._pick.uniform(0, 10), self.strike, supervisor.board)

    def aim_at_part(self, supervisor):
        if self._world.chance(0.06):
            faults = (self._cut, self._cut, self._crash, self._shut_down, self._kill_supervisor)
            fault = self._pick.choice(faults)
            self._later(
                self._pick.uniform(0, 2), fault, supervisor.board, self._pick.choice((6, 30))
            )

    def aim_at_health_check(self, supervisor):
        if self._world.chance(0.25):
            self._later(0.1, self._pick.choice((self._shut_down, self._crash)), supervisor.board, 4)
            self._later(self._pick.uniform(0, 10), self.strike, supervisor.board)

    def _cut(self, board, length):
        board.host.cut = True
        self._later(length, setattr, board.host, "cut", False)

    def _crash(self, board, length):
        board.host.crash(length)

    def _shut_down(self, board, length):
        board.host.shut_down(length)

    def _die(self, board, _):
        board.host.crash(_UNTIL_SOMEONE_LOOKS)

    def _sicken(self, board, length):
        board.sick_until = self._world.time.now + length

    def _sicken_unit(self, _, length):
        unit = self._world.units[self._pick.choice(("scope/left", "scope/right"))]
        unit.sick_until = self._world.time.now + length

    def _break(self, board, length):
        board.defective = True
        self._later(length, setattr, board, "defective", False)

    def _kill_supervisor(self, board, _):
        if running := board.host.running():
            self._pick.choice(running).interrupt("killed")

    def _kill_workers(self, _, length):
        for index in self._pick.sample((0, 1), self._pick.randint(1, 2)):
            self._world.workers[index].dead = True
            self._later(length / 3, self._replace_worker, index)

    def _replace_worker(self, index):
        self._world.workers[index].dead = True
        self._world.workers[index] = Worker(self._world)

    def _crash_coordinator(self, *_):
        self._world.crash()

    def _restart_redis(self, _, length):
        table = self._world.table
        table.save()
        self._later(3, setattr, table, "up", False)
        self._later(3 + length / 3, table.restart, self._pick.random() < 0.5)

    def _refuse_writes(self, _, length):
        self._world.table.read_only = True
        self._later(length / 2, setattr, self._world.table, "read_only", False)

    def _fill_disk(self, _, length):
        self._world.disk_full = True
        self._later(length / 3, setattr, self._world, "disk_full", False)
