"""A machine that the lab file renames keeps its test, its locks and all that is known of it."""

from dataclasses import replace

import pytest

from dispatcher.coordinator import operators
from dispatcher.model.campaign import Test
from dispatcher.model.lab import Machine, SshTarget
from dispatcher.redis_store import keys
from tests.harness.scripted_lab import FAIL, METER, PASS, lab_with, numbered


def cell(name, host="one", **keys):
    return Machine(name, SshTarget(host), **{"workdir": "/work", **keys})


OTHER = cell("b", "two")


@pytest.fixture(params=["in a reload", "across a restart", "in a reload, then a restart"])
def change(request):
    def put_in_force(lab, *machines):
        new = replace(lab_with(*machines), settings=lab.state.lab.settings)
        if "reload" in request.param:
            lab.reload(new)
        if "restart" in request.param:
            lab.restart(new)
        lab.step()

    return put_in_force


@pytest.mark.parametrize("workdir", ["/work", None])
def test_it_keeps_its_running_test_and_its_locks(make_lab, change, redis, workdir):
    lab = make_lab(cell("old", workdir=workdir))
    lab.submit(Test("first", "x", resources=METER), Test("second", "x", 0.1, machines=("old",)))
    lab.until(lambda: lab.ran(test="first"))
    change(lab, cell("new", workdir=workdir))
    assert lab.machine("new").holders[0].test == "first"
    assert redis.client.hgetall(keys.USED) == {b"new": b"1", b"meter": b"1", b"meter/1": b"1"}
    assert lab.finish().verdicts == {"passed": 2}
    first, second = lab.ran()
    assert second.start >= first.end
    assert not redis.client.hgetall(keys.USED)


def test_it_keeps_its_reservation_and_its_drain(make_lab, change):
    lab = make_lab(cell("old"), OTHER)
    lab.do(operators.reserve, "old", 900, "tuning", "me")
    lab.do(operators.drain, "b", True, "me")
    change(lab, cell("new"), replace(OTHER, name="c"))
    lab.submit(Test("t", "x"))
    lab.wait(10)
    assert (lab.machine("new").reservation.note, lab.machine("c").state) == ("tuning", "drained")
    assert not lab.ran()


def test_two_busy_machines_may_swap_names(make_lab, change):
    lab = make_lab(cell("a"), OTHER)
    lab.rule(PASS, 40, test="long")
    lab.submit(Test("long", "x", machines=("a",)), *numbered(3, machines=("b",)))
    lab.until(lambda: len(lab.ran()) == 2)
    change(lab, cell("b"), replace(OTHER, name="a"))
    assert lab.machine("b").holders[0].test == "long"
    assert (lab.finish().verdicts, len(lab.ran())) == ({"passed": 4}, 4)
    assert {job.order.machine.ssh.address for job in lab.ran() if job.test != "long"} == {"two"}


def test_a_test_that_names_it_follows_it_there_and_back(make_lab, change):
    lab = make_lab(cell("a"))
    lab.submit(*numbered(4, machines=("a",)))
    for count, name in enumerate("bca", start=1):
        lab.until(lambda count=count: len(lab.ran()) == count)
        change(lab, cell(name))
    assert lab.finish().verdicts == {"passed": 4}
    assert [job.machine for job in lab.ran()] == list("abca")


@pytest.mark.parametrize("new", [cell("new", "two"), cell("new", workdir="/other")])
def test_another_host_or_folder_is_another_machine(make_lab, change, new):
    lab = make_lab(cell("old"))
    lab.do(operators.reserve, "old", 900, "tuning", "me")
    change(lab, new)
    assert lab.machine("new").reservation is None


def test_its_repeated_cleanup_runs_in_the_folder_of_its_old_name(make_lab, change):
    lab = make_lab(cell("old", workdir=None, cleanup="park"))
    lab.rule(replace(PASS, dirty="cleanup failed"))
    lab.rule(FAIL, kind="cleanup", times=1)
    lab.submit(Test("t", "x", resources=METER))
    lab.until(lambda: lab.ran("cleanup"))
    change(lab, cell("new", workdir=None, cleanup="park"))
    lab.until(lambda: lab.said("the cleanup of new has now succeeded"))
    assert [job.order.job["machine"] for job in lab.ran("cleanup")] == ["old", "old"]


def test_it_stays_suspect_and_is_quarantined_under_its_new_name(make_lab, change):
    lab = make_lab(cell("old"), OTHER)
    lab.rule(FAIL, machine="old")
    lab.rule(PASS, 30, test="long")
    lab.submit(Test("long", "x", 30, machines=("b",)), *numbered(3))
    lab.until(lambda: lab.machine("old").state == "suspect")
    change(lab, cell("new"), OTHER)
    assert lab.finish().verdicts == {"passed": 1, "flaky": 3}
    assert lab.machine("new").state == "quarantined"
    assert lab.history()["t0"] == ["passed"]


def test_a_retry_still_avoids_it(make_lab, change):
    lab = make_lab(cell("old"), OTHER)
    lab.rule(FAIL, machine="old")
    lab.rule(PASS, 30, test="long")
    lab.submit(Test("long", "x", 30, machines=("b",)), Test("t", "x", 1, retries=1))
    lab.until(lambda: lab.said("is tried again"))
    change(lab, cell("new"), OTHER)
    lab.finish()
    assert lab.route("t") == ["old", "b"]


def test_its_health_check_still_settles_a_failure_that_waits_for_one(make_lab, change):
    lab = make_lab(cell("old", health="check"))
    lab.rule(replace(FAIL, unchecked=True), times=1)
    lab.submit(Test("t", "x"))
    lab.until(lab.ran)
    lab.rule(PASS, 10, kind="health")
    lab.until(lambda: len(lab.ran("health")) == 2)
    change(lab, cell("new", health="check"))
    assert lab.finish().verdicts == {"failed": 1}
