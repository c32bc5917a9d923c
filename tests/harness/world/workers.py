"""Workers that run the real Follower, over links that delay, drop and outlive their sender."""

from contextlib import suppress

from dispatcher.model.grants import RedisAwayError
from dispatcher.model.messages import Answered, Unreachable
from dispatcher.ssh.errors import SshError, UnreachableError
from dispatcher.worker.follower import Follower

_PATIENCE = 2


class KilledError(Exception):
    pass


class Channel:
    def __init__(self, worker, host):
        self._worker, self._host, self._world = worker, host, worker.world
        self._told_ready = False
        self.reading = (0.0, float("-inf"))
        if host.off or host.cut:
            self._sleep(_PATIENCE)
            if host.off or host.cut:
                raise UnreachableError("nothing answers")
        self._boot = host.boot

    def send(self, op, blob=b"", **fields):
        self._world.time.later(self._world.delay(), self._deliver, op, fields)

    def ask(self, op, blob=b"", **fields):
        self._sleep(self._world.delay())
        job = self._host.journal.get(fields["attempt"]) if fields.get("wait") else None
        if job and not job.result and (self._told_ready or not job.ready):
            self._sleep(fields["wait"], job.followers)
        reply = self._deliver(op, fields)
        clock = self._host.clock()
        self._sleep(self._world.delay())
        if reply is None or self._host.cut:
            self._sleep(_PATIENCE)
            raise SshError("silent")
        self._told_ready |= op == "follow" and reply[0]["ready"]
        self.reading = (clock, self._world.time.now)
        return reply

    def _deliver(self, op, fields):
        if self._host.off or self._host.boot != self._boot:
            return None
        if self._host.cut:  # TCP keeps trying, so it may arrive long after.
            self._world.time.later(3, self._deliver, op, fields)
            return None
        return self._host.serve(op, fields)

    def _sleep(self, delay, alarms=None):
        self._world.time.sleep(delay, alarms)
        if self._worker.dead:
            raise KilledError


class Worker:
    """Also the Follower's event queue, lock table and builds, so that it can stall in a call."""

    def __init__(self, world):
        self.world = world
        self.dead = False
        self._in_hand = set()

    def put(self, *events):
        if not self.world.table.writable:
            raise RedisAwayError("away")
        for each in events:
            self.world.send(self.world.receive, each)

    def claim(self, attempt, token):
        token_state = self.world.table.claim(attempt, token)
        self.world.time.sleep(self.world.delay())
        return token_state

    def pieces(self, campaign):
        return [b"image"]

    def attempt(self, order):
        def task(channel, first):
            follower = Follower(order, channel, self, self, self)
            follower.follow() if first else follower.pass_on()

        job = order.job["attempt"]
        self.world.time.spawn(self._run, task, order.machine, (order.machine.name,), job)

    def probe(self, order):
        def task(channel, first):
            reply, _ = channel.ask("ack", attempts=order.acks, machines=order.names)
            self.put(Answered(order.names, tuple(reply["kept"]), reply["boot"]))

        if order.names not in self._in_hand:
            self.world.time.spawn(self._run, task, order.machine, order.names, None)

    def _run(self, task, machine, names, job):
        if self.dead:
            return
        key = job or names
        first = key not in self._in_hand
        self._in_hand.add(key)
        with suppress(KilledError, RedisAwayError):
            try:
                task(Channel(self, self.world.hosts[machine.ssh.address]), first)
            except (SshError, LookupError) as error:
                if isinstance(error, KeyError | IndexError):
                    raise
                cause = "dead" if isinstance(error, UnreachableError) else "unknown"
                self.put(*(Unreachable(name, job, str(error), cause) for name in names))
        if first:
            self._in_hand.discard(key)
