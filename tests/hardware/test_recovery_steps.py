"""Recovery, host keys, teardowns and groups on a shared host, by a clock that the test moves."""

from dataclasses import replace
from itertools import pairwise

import pytest

from dispatcher.coordinator import campaigns, operators
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.lab import Lab, Machine, Resource, Settings, SshTarget
from dispatcher.model.messages import Alive, Answered, Ended, RecoverEnded, Unreachable
from dispatcher.model.records import AttemptResult
from tests.harness.bench import Bench

SETTINGS = Settings()
BOARD = Machine("a", SshTarget("root@pc"), recover="cycle", new_host_key="after_reboot")
SIBLING = Machine("b", SshTarget("other@pc"))
LONG = 2000
"""Beyond three tries of `recover` and `lab_wait`."""


class Cell(Bench):
    """Two machines on one host. A worker answers each order for them with `cause`."""

    def __init__(self, folder, redis):
        super().__init__(folder, redis, "ab")
        self.recovered, self.sent, self.probes = [], [], []
        sender = self.state.ports.orders
        sender.recover = lambda *_: self.recovered.append(self.now)
        sender.attempt, sender.probe = self.sent.append, self.probes.append
        machines = {"a": BOARD, "b": SIBLING}
        operators.reload(self.state, Lab(machines, {"meter": Resource("meter")}))

    def begin(self):
        """The jobs that were ordered start. Gives their ids, by machine."""
        jobs = {order.machine.name: order.job["attempt"] for order in self.sent}
        for order in self.sent:
            assert self.state.ports.locks.claim(order.attempt, order.token) == "run"
        self.step(*(Alive(job, 0, "boot-1") for job in jobs.values()))
        return jobs

    def stay_dead(self, seconds, cause="dead", failure=""):
        until, reported = self.now + seconds, len(self.recovered)
        while self.now < until:
            events = [Unreachable(o.machine.name, o.job["attempt"], "no", cause) for o in self.sent]
            events += [Unreachable(n, None, "no", cause) for o in self.probes for n in o.names]
            events += [RecoverEnded("a", failure) for _ in self.recovered[reported:]]
            reported = len(self.recovered)
            self.sent.clear()
            self.probes.clear()
            self.step(*events if cause else (), after=4)

    def verdict(self, test):
        given = self.ledger.verdicts.get(test)
        return given and given.verdict


@pytest.fixture
def cell(tmp_path, redis):
    return Cell(tmp_path, redis)


def on(machine, name="t", **keys):
    return Test(name, "x", machines=(machine,), **keys)


@pytest.mark.parametrize("failure", ["", "exit code 1"])
def test_recover_is_tried_three_times_with_growing_pauses_and_lab_wait_allows_for_it(cell, failure):
    cell.submit(on("a"))
    while len(cell.recovered) < 3:
        assert cell.verdict("t") is None
        cell.stay_dead(4 if failure else 40, failure=failure)
        if cell.recovered:
            cell.step(RecoverEnded("a", failure), after=0)
    cell.stay_dead(LONG)
    first, second = (later - earlier for earlier, later in pairwise(cell.recovered))
    assert second >= first >= (0 if failure else SETTINGS.boot_timeout)
    assert second > first or not failure
    assert cell.verdict("t") == "error"
    assert "quarantined" in cell.ledger.record.left_out["a"]


@pytest.mark.parametrize("machine", ["a", "b"])
def test_recover_waits_out_the_stopping_time_of_a_test_on_the_host(cell, machine):
    cleaned = {n: replace(m, cleanup="park") for n, m in cell.state.lab.machines.items()}
    operators.reload(cell.state, replace(cell.state.lab, machines=cleaned))
    cell.submit(on(machine, resources={"meter": 1}))
    cell.begin()
    lost_at = cell.now
    cell.stay_dead(300)
    assert cell.recovered[0] - lost_at > SETTINGS.lease + SETTINGS.grace + SETTINGS.hook_timeout


@pytest.mark.parametrize("machine", ["a", "b"])
@pytest.mark.parametrize("reboots", [0, 1])
def test_recover_waits_out_the_timeout_of_a_deploy_on_the_host(cell, machine, reboots):
    cell.submit(on(machine), deploy=Deploy(command="flash", timeout=900, reboots=reboots))
    cell.begin()
    started_at = cell.now
    cell.stay_dead(1100)
    assert cell.recovered[0] - started_at >= 900


def test_recover_waits_for_a_restart_that_a_test_expects(cell):
    cell.submit(on("b", reboots=1))
    cell.begin()
    lost_at = cell.now
    cell.stay_dead(400)
    assert cell.recovered[0] - lost_at >= SETTINGS.boot_timeout


@pytest.mark.parametrize("machine", ["a", "b"])
def test_recover_waits_for_the_end_of_a_reservation_on_the_host(cell, machine):
    operators.reserve(cell.state, machine, 500, "hand in the cell", "me")
    until = cell.now + 500
    cell.submit(on("a"))
    cell.stay_dead(560)
    assert cell.recovered[0] >= until


@pytest.mark.parametrize("machine", ["a", "b"])
def test_recover_never_runs_while_a_machine_on_the_host_is_drained(cell, machine):
    operators.drain(cell.state, machine, True, "me")
    cell.submit(on("a"))
    cell.stay_dead(LONG)
    assert cell.recovered == []
    operators.drain(cell.state, machine, False, "me")
    cell.stay_dead(60)
    assert len(cell.recovered) == 1


def test_a_campaign_does_not_wait_for_a_recovery_that_a_drained_sibling_forbids(cell):
    operators.drain(cell.state, "b", True, "me")
    cell.submit(on("a"))
    cell.stay_dead(LONG)
    assert cell.verdict("t") == "error"


def test_lab_wait_allows_for_the_time_that_it_takes_to_find_a_frozen_machine_dead(cell):
    settings = replace(SETTINGS, lease=4, lab_wait=1)
    operators.reload(cell.state, replace(cell.state.lab, settings=settings))
    cell.submit(on("a"))
    cell.begin()
    cell.stay_dead(4, "unknown")
    cell.stay_dead(24, None)
    cell.stay_dead(20)
    assert (len(cell.recovered), cell.verdict("t")) == (1, None)


@pytest.mark.parametrize("cause", [None, "unknown", "refused"], ids=["no worker", "path", "login"])
def test_only_a_workers_word_that_nothing_answers_leads_to_recover(cell, cause):
    cell.submit(on("a"))
    cell.begin()
    cell.stay_dead(LONG, cause)
    assert (cell.recovered, cell.verdict("t")) == ([], "error")


def test_recover_does_not_run_while_redis_is_away(cell, redis):
    cell.submit(on("a"))
    cell.begin()
    cell.stay_dead(10)
    redis.stop()
    cell.stay_dead(200)
    assert cell.recovered == []


def test_recover_does_not_run_while_another_machine_on_the_host_answers(cell):
    cell.submit(on("a"))
    for _ in range(100):
        cell.step(Answered(("b",), ()))
        cell.step(Unreachable("a", None, "no", "dead"))
    assert cell.recovered == []


def accepting(cell):
    """The machines for which the latest orders let a worker take a new key."""
    return {order.machine.name for order in (*cell.sent, *cell.probes) if order.accept_new_key}


def refuse(cell, seconds):
    """The machines that would have taken a new key, while the host offers one."""
    found = set()
    for _ in range(seconds // 4):
        cell.stay_dead(4, "refused")
        found |= accepting(cell)
    return found


def test_a_new_key_is_accepted_only_until_the_boot_timeout(cell):
    cell.submit(on("a", reboots=1))
    cell.begin()
    assert accepting(cell) == set()
    assert refuse(cell, int(SETTINGS.boot_timeout) + 20) == {"a"}
    assert refuse(cell, 100) == set()


def test_a_new_key_is_not_accepted_for_the_restart_of_another_machine(cell):
    cell.submit(on("b", reboots=1))
    cell.begin()
    assert refuse(cell, 100) == set()


def test_a_new_key_is_not_accepted_before_the_command_that_restarts_has_begun(cell):
    cell.submit(on("a"), deploy=Deploy(command="flash", reboots=1))
    assert refuse(cell, 100) == set()


def test_a_second_cancel_drops_the_teardown(cell):
    cell.submit(on("a", "soak"), on("a", "off", after=("soak",), always=True))
    cell.begin()
    campaigns.cancel(cell.state, cell.ledger, "me")
    assert (cell.verdict("soak"), cell.verdict("off")) == ("cancelled", None)
    campaigns.cancel(cell.state, cell.ledger, "me")
    assert cell.verdict("off") == "cancelled"


def test_a_cancel_drops_the_teardown_of_tests_that_never_started(cell):
    operators.drain(cell.state, "a", True, "me")
    cell.submit(on("a", "soak"), on("b", "off", after=("soak",), always=True))
    campaigns.cancel(cell.state, cell.ledger, "me")
    cell.step()
    assert (cell.verdict("off"), cell.sent) == ("cancelled", [])


def test_a_group_starts_over_when_its_machine_is_power_cycled_between_its_tests(cell):
    cell.submit(on("a", "set-up", group="g"), on("a", "use", group="g", after=("set-up",)))
    cell.step(Ended(cell.begin()["a"], AttemptResult("passed", duration=1), 0, 1))
    cell.stay_dead(60)
    assert len(cell.recovered) == 1
    cell.sent.clear()
    cell.step(Answered(("a", "b"), (), "boot-2"))
    assert [order.job["env"]["TCSCHED_TEST"] for order in cell.sent] == ["set-up"]


def test_a_test_that_restarts_its_host_has_it_to_itself(cell):
    cell.submit(on("a", "cycle", reboots=1), on("b", "stress", on_reset="fail"))
    ((first, job),) = cell.begin().items()
    cell.sent.clear()
    cell.step(Ended(job, AttemptResult("failed", "exit code 1"), 0, 0, 0, "boot-1", True))
    assert {first, *cell.begin()} == {"a", "b"}


def test_an_expected_restart_gives_no_warning_whoever_notices_it_first(cell):
    cell.submit(on("a", reboots=1))
    cell.begin()
    cell.step(*(Unreachable(name, None, "no", "dead") for name in "ab"))
    assert [notice.text for notice in cell.state.recent if notice.kind == "warning"] == []
