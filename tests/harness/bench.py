"""A coordinator with the real lock table and record, and a clock that the test moves."""

from types import SimpleNamespace

from dispatcher.coordinator import campaigns, core
from dispatcher.coordinator.ports import Ports
from dispatcher.locks.table import LockTable
from dispatcher.model.campaign import Campaign
from dispatcher.model.lab import Lab, Machine, Resource
from dispatcher.model.messages import Alive, Answered, Ended
from dispatcher.model.records import AttemptResult
from dispatcher.model.submission import Submission
from dispatcher.record.database import open_database
from dispatcher.record.files import Files
from dispatcher.record.record import Record


def lab_of(machines, resources=("meter",)):
    return Lab({name: Machine(name) for name in machines}, {n: Resource(n) for n in resources})


class Bench:
    def __init__(self, folder, redis, machines):
        self.now, self.orders = 1000.0, {}
        post = SimpleNamespace(
            attempt=lambda order: self.orders.setdefault(order.job["env"]["TCSCHED_TEST"], order),
            **dict.fromkeys(("probe", "plan", "fence", "finished"), lambda *_: None),
        )
        wiring = (Record(open_database(folder)), Files(folder), LockTable(redis.client, "us"), post)
        self.state = core.load(lab_of(machines), Ports(lambda: self.now, *wiring, print, "us", "0"))

    def step(self, *news, after=1):
        self.now += after
        core.step(self.state, news)

    def submit(self, *tests, deploy=None):
        campaigns.submit(self.state, "1", Submission(Campaign("c", tests, deploy)), None)
        self.ledger = self.state.campaigns["1"]
        self.step(Answered(tuple(self.state.lab.machines), ()))

    def starts(self, test):
        order = self.orders[test]
        assert self.state.ports.locks.claim(order.attempt, order.token) == "run"
        self.step(Alive(order.attempt, 0))
        return order.attempt

    def passes(self, test):
        return Ended(self.orders[test].attempt, AttemptResult("passed", duration=1), 0, 1)
