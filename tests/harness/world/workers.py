"""Workers that run the real Follower, over links that delay, drop and outlive their sender."""

from contextlib import suppress

from dispatcher.model.grants import RedisAwayError
from dispatcher.model.messages import Answered, Unreachable
from dispatcher.ssh.errors import SshError
from dispatcher.worker.follower import Follower


class KilledError(Exception):
    pass


class Channel:
    def __init__(self, worker, target):
        self._worker, self._target, self._world = worker, target, worker.world
        self._boot = target.boot
        self.reading = (0.0, float("-inf"))

    def send(self, op, blob=b"", **fields):
        self._world.time.later(self._world.delay(), self._deliver, op, fields)

    def ask(self, op, blob=b"", **fields):
        self._sleep(self._world.delay())
        until = self._world.time.now + fields.get("wait", 0)
        while self._world.time.now < until and self._target.state(fields["attempt"]) == "running":
            self._sleep(0.25)
        reply = self._deliver(op, fields)
        clock = self._target.clock()
        self._sleep(self._world.delay())
        if reply is None or self._target.cut:
            self._sleep(2)
            raise SshError("silent")
        self.reading = (clock, self._world.time.now)
        return reply

    def _deliver(self, op, fields):
        if self._target.off or self._target.boot != self._boot:
            return None
        if self._target.cut:  # TCP keeps trying, so it may arrive long after.
            self._world.time.later(3, self._deliver, op, fields)
            return None
        return self._target.serve(op, fields)

    def _sleep(self, delay):
        self._world.time.sleep(delay)
        if self._worker.dead:
            raise KilledError


class Worker:
    """Also the Follower's mailbox and lock table, so that it can stall around each call."""

    def __init__(self, world):
        self.world = world
        self.dead = False
        self._following = set()

    def put(self, *news):
        if not self.world.table.up:
            raise RedisAwayError("away")
        for each in news:
            self.world.send(self.world.receive, each)

    def claim(self, attempt, token):
        token_state = self.world.table.claim(attempt, token)
        self.world.time.sleep(self.world.delay())
        return token_state

    def attempt(self, order):
        first = order.attempt not in self._following

        def task(channel):
            follower = Follower(order, channel, self, self, None)
            try:
                follower.follow() if first else follower.pass_on()
            finally:
                if first:
                    self._following.discard(order.attempt)

        self._following.add(order.attempt)
        self._run(task, order.machine.name, order.attempt)

    def probe(self, order):
        def task(channel):
            reply, _ = channel.ask("ack", attempts=order.acks)
            self.put(Answered(order.names, tuple(reply["kept"]), reply["boot"]))

        self._run(task, order.machine.name, None)

    def _run(self, task, machine, attempt):
        def run():
            with suppress(KilledError, RedisAwayError):
                try:
                    task(Channel(self, self.world.targets[machine]))
                except SshError as error:
                    self.put(Unreachable(machine, attempt, str(error)))

        if not self.dead:
            self.world.time.spawn(run)
