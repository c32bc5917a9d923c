"""A real coordinator in virtual time, whose machines do what a test's rules tell them to."""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace

from dispatcher.coordinator import campaigns, core, operators, views
from dispatcher.coordinator.ports import Ports
from dispatcher.locks.table import LockTable
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.lab import Lab, Machine, Resource, Settings
from dispatcher.model.messages import Alive, Answered, Ended, Unreachable
from dispatcher.model.records import AttemptResult
from dispatcher.model.submission import Submission
from dispatcher.record.database import open_database
from dispatcher.record.files import Files
from dispatcher.record.record import Record

PASS = AttemptResult("passed", exit_code=0)
FAIL = AttemptResult("failed", "exit code 1", exit_code=1)
METER = {"meter": 1}
NEVER = math.inf
_STOPPED = AttemptResult("cancelled", "it was stopped")


def lab_with(*machines, **settings):
    """Each machine is a `Machine` or a name. The lab has one meter."""
    machines = [Machine(each) if isinstance(each, str) else each for each in machines]
    resources = {"meter": Resource("meter")}
    return Lab({each.name: each for each in machines}, resources, Settings(**settings))


def numbered(count, **keys):
    return [Test(f"t{number}", "x", 10, **keys) for number in range(count)]


@dataclass
class Rule:
    wanted: dict
    result: AttemptResult
    seconds: float
    times: float
    stoppable: bool


@dataclass
class Job:
    order: object
    kind: str
    test: str
    machine: str
    campaign: str
    start: float
    rule: Rule
    end: float
    result: AttemptResult
    reported: bool = False


class ScriptedLab:
    """Unless a rule says otherwise, a test passes in 10 s, a peer stays, and the rest take 1 s."""

    def __init__(self, folder, redis, lab):
        self.now, self.jobs, self.released = 1000.0, {}, []
        self.cut_off = {}
        """The cause, for each machine that no worker reaches. Its jobs run on."""
        self.upload_seconds = 0
        self._rules, self._orders, self._probes = [], [], []
        self.database = open_database(folder)
        self.record = Record(self.database)
        sender = SimpleNamespace(
            attempt=self._orders.append,
            probe=self._probes.append,
            finished=self.released.append,
            **dict.fromkeys(("plan", "fence", "recover"), lambda *_: None),
        )
        wiring = (self.record, Files(folder), LockTable(redis.client, "us"), sender)
        self.state = core.load(lab, Ports(lambda: self.now, *wiring, lambda _: None, "us", "0"))
        self.rule(PASS, 1, kind=None)
        self.rule(PASS, 10)
        self.rule(PASS, NEVER, kind="peer")

    def rule(self, result, seconds=1, *, kind="test", times=NEVER, stoppable=True, **wanted):
        """For the jobs of this `kind`, `test`, `machine` and `campaign`. The last rule wins."""
        wanted = {**wanted, "kind": kind} if kind else wanted
        self._rules.insert(0, Rule(wanted, result, seconds, times, stoppable and kind != "deploy"))

    def submit(self, *tests, name="c", deploy=None, **options):
        campaign = self.record.next_campaign_id()
        submission = Submission(Campaign(name, tests, deploy), **options)
        self.do(campaigns.submit, campaign, submission, None)
        return campaign

    def do(self, action, *arguments):
        """An operator's action, as the service carries it out."""
        with core.containing_failures(self.state):
            action(self.state, *arguments)
        core.step(self.state)

    def cancel(self, campaign="1"):
        self.do(campaigns.cancel, self.state.campaigns[campaign], "me")

    def reload(self, lab):
        self.do(operators.reload, lab)

    def restart(self, lab=None, after=0):
        self.now += after
        self.state = core.load(lab or self.state.lab, self.state.ports)

    def step(self, *events):
        self.now += 1
        core.step(self.state, [*events, *self._answers(), *self._reports()])

    def start_unheard(self):
        """The orders so far are carried out, and the coordinator has yet to hear of it."""
        assert not list(self._answers())

    def wait(self, seconds):
        for _ in range(seconds):
            self.step()

    def until(self, condition, within=600):
        for _ in range(within):
            if found := condition():
                return found
            self.step()
        raise AssertionError("\n".join(["it never happened:", *self.notices[-20:]]))

    def finish(self, campaign="1", within=600):
        """Run until its end, and give its summary."""
        self.until(lambda: campaign not in self.record.unfinished(), within)
        return self.record.summary(campaign)

    def ran(self, kind="test", **wanted):
        """The jobs that have started, in order."""
        return [job for job in self.jobs.values() if _fits(job, {"kind": kind, **wanted})]

    def route(self, test):
        return [job.machine for job in self.ran(test=test)]

    def tests(self, campaign="1"):
        view = views.campaign_view(self.state, self.state.find_campaign(campaign))
        return {test.name: test for test in view.tests}

    def verdicts(self, campaign="1"):
        return {name: test.verdict for name, test in self.tests(campaign).items()}

    def machine(self, name):
        return next(each for each in views.lab_view(self.state).machines if each.name == name)

    def history(self, name="c"):
        samples = self.record.history.samples(name)
        return {test: [sample.verdict for sample in each] for test, each in samples.items()}

    @property
    def notices(self):
        return [notice.text for notice in self.record.notices(None, 0)]

    def said(self, text):
        return [notice for notice in self.notices if text in notice]

    def _answers(self):
        while self._probes:
            for name in self._probes.pop(0).names:
                cause = self.cut_off.get(name)
                yield Unreachable(name, None, "no route", cause) if cause else Answered((name,), ())
        while self._orders:
            order = self._orders.pop(0)
            job_id = order.job["attempt"]
            if cause := self.cut_off.get(order.machine.name):
                yield Unreachable(order.machine.name, job_id, "no route", cause)
            elif job := self.jobs.get(job_id):
                job.reported = False
            elif (token_state := self._claim(order)) == "run":
                self._start(order)
            elif token_state:
                yield Ended(job_id, _STOPPED, 0, None)

    def _start(self, order):
        env = order.job["env"]
        about = (order.job["kind"], env["TCSCHED_TEST"], order.machine.name)
        start = self.now + (self.upload_seconds if order.upload else 0)
        job = Job(order, *about, env["TCSCHED_CAMPAIGN"], start, None, 0, None)
        job.rule = next(rule for rule in self._rules if rule.times and _fits(job, rule.wanted))
        job.rule.times -= 1
        job.end, job.result = start + job.rule.seconds, job.rule.result
        self.jobs[order.job["attempt"]] = job

    def _reports(self):
        for attempt, job in self.jobs.items():
            if job.reported or job.machine in self.cut_off:
                continue
            stopped = self._claim(job.order) == "stop"
            if self.now < job.start:
                job.reported = stopped
                yield Ended(attempt, _STOPPED, 0, None) if stopped else Alive(attempt, None)
                continue
            if stopped and job.rule.stoppable and self.now < job.end:
                job.end, job.result = self.now, _STOPPED
            job.reported = self.now >= job.end
            age, took = self.now - job.start, job.end - job.start
            result = replace(job.result, duration=took)
            alive = Alive(attempt, age, ready=job.kind in ("peer", "service"))
            yield Ended(attempt, result, 0, age, took) if job.reported else alive

    def _claim(self, order):
        return self.state.ports.locks.claim(order.attempt, order.token)


def _fits(job, wanted):
    return all(getattr(job, key) == value for key, value in wanted.items())
