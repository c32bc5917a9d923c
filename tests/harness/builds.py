"""Plays campaign after campaign through the coordinator and its record, in virtual time."""

from types import SimpleNamespace

from dispatcher.coordinator import campaigns, core, views
from dispatcher.coordinator.ports import Ports
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.lab import Lab, Machine, Resource
from dispatcher.model.messages import Answered, Ended
from dispatcher.model.records import AttemptResult
from dispatcher.model.submission import Submission
from dispatcher.record.archive import Archive
from dispatcher.record.database import open_database
from dispatcher.record.files import Files
from dispatcher.record.record import Record
from dispatcher.record.trends import with_trends
from tests.harness.world.table import Table

OUTCOMES = {"p": "passed", "f": "failed", "t": "timeout", "s": "skipped", "e": "error"}


class Builds:
    """Each attempt takes ten seconds, and ends as the next letter of its test's script says."""

    def __init__(self, folder, lab=None, now=7200.0):
        self.now, self.orders, self.scripts = now, {}, {}
        self.database, self.files = open_database(folder), Files(folder)
        self.archive = Archive(self.database)
        sender = SimpleNamespace(
            attempt=lambda order: self.orders.setdefault(order.attempt, (order, self.now + 10)),
            **dict.fromkeys(("probe", "plan", "finished"), lambda *_: None),
        )
        self.lab = lab or Lab({name: Machine(name) for name in "ab"}, {"meter": Resource("meter")})
        wiring = (
            Record(self.database),
            self.files,
            Table(),
            sender,
            lambda _: None,
            "us",
            "0",
        )
        self.state = core.load(self.lab, Ports(lambda: self.now, *wiring))

    def submit(self, scripts, tests=(), name="nightly", **options):
        number = self.state.ports.record.next_campaign_id()
        defined = {test.name: test for test in tests}
        tests = tuple(defined.get(each, Test(each, "x")) for each in scripts)
        campaigns.submit(self.state, number, Submission(Campaign(name, tests), **options), None)
        self.scripts[number] = {test: iter(script) for test, script in scripts.items()}
        return number

    def finish(self, number):
        while number in self.state.campaigns:
            self.now += 1
            events = [Answered(tuple(self.lab.machines), ())]
            for attempt in self.state.open():
                order, end = self.orders.get(attempt.data.id, (None, float("inf")))
                if self.now >= end:
                    events.append(Ended(order.attempt, self.result(attempt.data), 0, 10, 10))
                attempt.order_again(self.now)
            core.step(self.state, events)
        return self.view(number)

    def result(self, attempt):
        letter = next(self.scripts[attempt.campaign][attempt.test])
        return AttemptResult(OUTCOMES[letter], duration=10)

    def run(self, scripts, *tests, **options):
        return self.finish(self.submit(scripts, tests, **options))

    def view(self, number):
        view = views.campaign_view(self.state, self.state.find_campaign(number))
        view = views.with_output(view, self.files)
        return with_trends(view, self.state.ports.record, self.files)
