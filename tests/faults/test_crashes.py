"""Parts of tcsched are killed while tests run."""

import json
import os
import signal
from base64 import b64decode

import pytest

from dispatcher.redis_store import keys
from scheduler.broker import queue_key
from tests.harness import processes
from tests.harness.cli import tcsched
from tests.harness.rig import outcomes, verdicts
from tests.harness.sshd import openssh
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow

METER = {"meter": {}}


def two_on_the_meter(rig, second="true"):
    """`first` runs until the gate opens, and `second` must wait for the meter."""
    rig.campaign(
        rig.test("done"),
        rig.test(
            "first",
            f"echo before; {rig.gate()}; echo after",
            resources=["meter"],
            after=["done"],
            priority=1,
        ),
        rig.test("second", second, resources=["meter"], after=["done"]),
    )


def assert_undisturbed(rig, results):
    assert [outcomes(test) for test in results.values()] == [["passed"]] * 3
    assert rig.starts() == {"done": 1, "first": 1, "second": 1}
    (log,) = rig.state.glob(f"campaigns/*/{results['first']['attempts'][0]['id']}/log")
    assert log.read_text() == "before\nafter\n"


@pytest.mark.needs("openssh-server")
def test_a_test_goes_on_when_worker_daemon_and_ssh_die(rig):
    with openssh(rig.folder / "host") as server:
        rig.lab({"a": server.machine(), "b": server.machine()}, METER)
        two_on_the_meter(rig)
        run = rig.start()
        run.until_it_says("first started")
        processes.daemon_of(server.folder / "agent").kill()
        run.until_it_says("answers again")
        server.drop_connections()
        run.until_it_says("answers again", times=2)
        rig.part("celery_process worker").kill()
        rig.open()
        assert_undisturbed(rig, run.end())


def test_resume_adopts_what_was_running_and_repeats_nothing(rig):
    rig.lab(["a", "b"], METER)
    two_on_the_meter(rig)
    run = rig.start()
    rig.started("first")
    second_run = rig.start()
    assert second_run.process.wait(60) == 2
    assert "in use" in second_run.said
    run.kill()
    wait_for(lambda: not processes.processes_of(rig.folder, "dispatcher."), "the parts to end")
    assert "go on with --resume" in tcsched("status", "--state", rig.state).stdout
    run = rig.start("--resume")
    run.until_it_says("resumed")
    rig.open()
    assert_undisturbed(rig, run.end())
    assert_undisturbed(rig, rig.run("--resume"))
    rig.assert_nothing_left()


def test_a_new_run_stops_what_a_killed_one_left_before_using_its_locks(rig):
    rig.lab(["a", "b"], METER)
    rig.campaign(rig.test("t", rig.once("hung", "sleep 600"), resources=["meter"]))
    run = rig.start()
    wait_for((rig.folder / "hung").exists)
    run.kill()
    assert outcomes(rig.run()["t"]) == ["passed"]
    rig.assert_nothing_left()


def test_resume_after_an_interruption_runs_only_the_rest_of_the_same_campaign(rig):
    rig.lab(["a"])
    tests = [rig.test("done"), rig.test("cut", rig.gate(), after=["done"])]
    rig.campaign(*tests)
    run = rig.start()
    rig.started("cut")
    run.process.terminate()
    run.end(130)
    rig.campaign(*tests, rig.test("new"))
    refused = rig.start("--resume")
    assert refused.process.wait(60) == 2
    assert "has changed" in refused.said
    rig.campaign(*tests)
    rig.open()
    assert outcomes(rig.run("--resume")["cut"]) == ["cancelled", "passed"]
    assert rig.starts() == {"done": 1, "cut": 2}


@pytest.mark.parametrize("data", ["empty", "old"])
def test_locks_are_rebuilt_after_redis_restarts(rig, redis, data):
    rig.lab(["a", "b"], METER)
    two_on_the_meter(rig)
    run = rig.start("--redis", redis.url)
    if data == "old":
        wait_for(lambda: redis.client.exists(keys.OWNERS))
        redis.save()
    rig.started("first")
    redis.restart()
    run.until_it_says("the locks are rebuilt")
    assert redis.client.hget(keys.USED, "meter") == b"1"
    rig.open()
    assert_undisturbed(rig, run.end())


def test_the_private_redis_and_ssh_server_are_started_again(rig):
    rig.lab(["a", "b"], METER)
    two_on_the_meter(rig)
    run = rig.start()
    rig.started("first")
    rig.part("valkey-server").kill()
    run.until_it_says("the locks are rebuilt")
    rig.part("dispatcher.ssh.simulated").kill()
    rig.open()
    assert_undisturbed(rig, run.end())
    rig.assert_nothing_left()


def test_a_redis_that_stays_away_ends_the_run_with_its_reason(rig, redis):
    rig.lab(["a", "b"], METER, lease=4, lab_wait=2)
    two_on_the_meter(rig)
    run = rig.start("--redis", redis.url)
    rig.started("first")
    redis.stop()
    results = run.end(3)
    assert verdicts(results) == {"done": "passed", "first": "error", "second": "error"}
    assert "Redis does not answer" in results["second"]["reason"]
    rig.assert_nothing_left()


def test_lost_late_and_doubled_orders_run_each_test_once(rig, redis):
    rig.lab(["a"], METER)
    two_on_the_meter(rig, second=rig.gate("delivered"))
    run = rig.start("--redis", redis.url)
    rig.started("first")
    (owner,) = redis.client.hkeys(keys.OWNERS)
    queue = queue_key(f"embedded.{owner.decode()}")
    # A stopped worker's wait on the queue takes one more order; the rest stay for us to see.
    (worker := rig.part("celery_process worker")).kill(signal.SIGSTOP)
    copies = wait_for(lambda: redis.client.lrange(queue, 0, -1), "an order to be sent again")
    stored = keys.orders(owner.decode())
    orders = redis.client.hgetall(stored)
    redis.client.delete(queue, stored)
    worker.kill()

    def deliver_thrice():
        for _ in range(3):
            redis.client.hset(stored, mapping=orders)
            redis.client.lpush(queue, *copies)
            wait_for(lambda: not any(redis.client.hmget(stored, list(orders))))

    deliver_thrice()
    rig.open()
    rig.started("second")
    deliver_thrice()
    rig.open("delivered")
    assert_undisturbed(rig, run.end())
    assert not redis.client.keys("*unacked*"), "nothing may wait for a visibility timeout"


def test_dispatch_goes_on_when_the_scheduler_hangs(rig):
    rig.lab(["a", "b"], METER)
    two_on_the_meter(rig)
    run = rig.start()
    rig.part("celery_process scheduler").kill(signal.SIGSTOP)
    rig.started("first")
    run.until_it_says("goes on with a heuristic plan")
    rig.open()
    assert_undisturbed(rig, run.end())
    assert run.report["plan"]["source"] == "heuristic"


def test_an_invalid_plan_is_not_used(rig, redis):
    rig.lab(["a", "b"], METER)
    two_on_the_meter(rig)
    run = rig.start("--redis", redis.url)
    rig.part("celery_process scheduler").kill(signal.SIGSTOP)
    (queue,) = wait_for(lambda: redis.client.keys(queue_key("plan.*")))
    _, _, event_queue, tag = json.loads(b64decode(json.loads(redis.client.rpop(queue))["body"]))[0]
    slots = [{"name": n, "machine": "a", "start": 0, "end": 1} for n in ("done", "first", "second")]
    plan = {
        "status": "optimal",
        "makespan": 1,
        "lower_bound": 1,
        "solve_seconds": 0,
        "tests": slots,
    }
    redis.client.rpush(event_queue, json.dumps({"type": "planned", "tag": tag, "plan": plan}))
    run.until_it_says("returned an invalid plan")
    rig.open()
    assert_undisturbed(rig, run.end())


def test_a_killed_supervisor_costs_the_test_no_retry_and_leaves_no_sample(rig):
    rig.lab(["a", "b"], METER)
    rig.campaign(rig.test("t", rig.once("hung", "sleep 600"), resources=["meter"]))
    run = rig.start()
    wait_for((rig.folder / "hung").exists)
    os.kill(processes.parent_of(int(rig.started("t").detail)), signal.SIGKILL)
    test = run.end()["t"]
    assert (test["verdict"], outcomes(test)) == ("passed", ["error", "passed"])
    assert len(tcsched("history", "export", cwd=rig.folder).stdout.splitlines()) == 2
    rig.assert_nothing_left()
