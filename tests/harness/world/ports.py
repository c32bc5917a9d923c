"""The coordinator's ports in the simulation. It may die just before or after any call to them."""

from dataclasses import replace

from dispatcher.model.errors import LabError
from dispatcher.model.grants import RedisAwayError
from dispatcher.model.messages import Fenced, Planned, RecoverEnded
from dispatcher.record.record import Record
from scheduler.quick import quick_plan


class CrashError(BaseException):
    """As a kill, which no handler sees."""


class FrailRecord(Record):
    def __init__(self, world, database):
        super().__init__(database)
        self._world = world

    def commit(self, changes):
        if self._world.disk_full:
            raise LabError("the disk is full")
        self._world.may_crash()
        super().commit(changes)
        self._world.may_crash()


class FrailLocks:
    def __init__(self, world):
        self._world = world
        self.rebuild, self.neighbours = world.table.rebuild, world.table.neighbours

    def apply(self, *arguments):
        answer = self._world.table.apply(*arguments)
        self._world.may_crash()
        if self._world.chance(0.01):
            raise RedisAwayError("the answer was lost")
        return answer


class Outputs:
    def __init__(self):
        self.logs = {}

    def store(self, attempt, piece):
        log = self.logs.get(attempt.id, b"")
        if piece.offset <= len(log):
            self.logs[attempt.id] = log + piece.data[len(log) - piece.offset :]

    def sizes(self, attempt):
        return {"log": len(self.logs.get(attempt.id, b""))}

    def last_output(self, campaign, attempt):
        return ""

    def build_size(self, campaign):
        return 0

    def discard(self, attempt):
        pass


class OrderSender:
    def __init__(self, world):
        self._world = world

    def attempt(self, order):
        main = self._world.state.attempts[order.attempt].data.main_id
        self._world.witness.mains[order.attempt] = main
        self._world.send(lambda: self._world.random.choice(self._world.workers).attempt(order))
        self._world.may_crash()

    def probe(self, order):
        self._world.send(lambda: self._world.random.choice(self._world.workers).probe(order))

    def plan(self, tag, problem, time_limit):
        plan = quick_plan(problem)
        if self._world.chance(0.2):
            plan = replace(plan, tests=tuple(replace(slot, start=0) for slot in plan.tests))
        self._world.send(self._world.receive, Planned(tag, plan))

    def fence(self, attempt):
        self._world.hosts[attempt.machine.ssh.address].cycle_power(5)
        self._world.send(self._world.receive, Fenced(attempt.job_id, ""))

    def recover(self, machine, settings):
        world, host = self._world, self._world.hosts[machine.ssh.address]
        world.witness.recover_ran(host)
        if works := world.random.random() < 0.5:
            host.cycle_power(3)
        world.send(world.receive, RecoverEnded(machine.name, "" if works else "exit code 1"))

    def finished(self, campaign):
        pass
