"""Single situations, with the real lock table and a clock that the test moves."""

from dataclasses import replace

import pytest

from dispatcher.coordinator import campaigns, core, operators, views
from dispatcher.locks.table import LockTable
from dispatcher.model.campaign import Campaign, Deploy, Test
from dispatcher.model.errors import ConflictError, LabError
from dispatcher.model.grants import Grant
from dispatcher.model.messages import Alive, Answered, Ended, Unreachable
from dispatcher.model.records import AttemptResult
from dispatcher.model.submission import Submission
from dispatcher.redis_store import keys
from tests.harness.bench import Bench, lab_of

METER = {"meter": 1}
THEIRS = Grant("theirs", 1, "run", {"far": 1, **METER}, "far", "their-test", 0)


@pytest.fixture
def bench(tmp_path, redis):
    return Bench(tmp_path, redis, "ab")


@pytest.fixture
def neighbour(redis):
    table = LockTable(redis.client, "them", "their-host:/state")
    table.rebuild([THEIRS], {})
    return table


def test_after_redis_restarts_nothing_starts_until_the_neighbours_are_back(bench, neighbour, redis):
    bench.submit(Test("ramp", "x", resources=METER))
    redis.restart()
    for _ in range(5):
        bench.step()
    assert not bench.orders
    neighbour.rebuild([THEIRS], {})
    bench.step()
    assert (bench.orders, bench.state.trouble) == ({}, "")
    neighbour.apply(["theirs"], [], {})
    bench.step()
    assert list(bench.orders) == ["ramp"]


def test_a_lock_that_a_neighbour_takes_first_leaves_no_attempt(bench, neighbour):
    neighbour.apply(["theirs"], [], {})
    bench.step()
    neighbour.apply([], [THEIRS], {})
    campaigns.submit(
        bench.state, "1", Submission(Campaign("c", (Test("t", "x", resources=METER),))), None
    )
    bench.step(Answered(("a", "b"), ()), after=0)
    (test,) = views.campaign_view(bench.state, bench.state.campaigns["1"]).tests
    assert (bench.state.token, bench.orders, test.attempts) == (1, {}, ())
    assert "their-test" in test.reason


def test_only_a_dead_neighbours_lock_can_be_forced(bench, neighbour):
    bench.submit(Test("ramp", "x", resources=METER))
    with pytest.raises(ConflictError):
        operators.unlock(bench.state, "meter", "", "me")
    neighbour.leave()
    bench.step()
    (holder,) = views.lab_view(bench.state).resources[0].holders
    assert "has died" in holder.stuck
    assert not bench.orders
    operators.unlock(bench.state, "meter", "", "me")
    bench.step()
    assert list(bench.orders) == ["ramp"]


def test_a_reload_that_takes_away_what_a_test_needs_ends_only_that_test(bench):
    bench.submit(
        Test("running", "x", machines=("a",), resources=METER),
        Test("needs-meter", "x", resources=METER, after=("running",)),
        Test("needs-a", "x", machines=("a",), after=("running",)),
        Test("free", "x", after=("running",)),
    )
    operators.reload(bench.state, lab_of("b", resources=()))
    assert [machine.name for machine in views.lab_view(bench.state).machines] == ["b", "a"]
    bench.step(bench.passes("running"))
    bench.step(bench.passes("free"))
    bench.step()
    bench.step(after=bench.state.lab.settings.lab_wait)
    verdicts = {name: given.verdict for name, given in bench.ledger.verdicts.items()}
    assert verdicts == {
        "running": "passed",
        "free": "passed",
        "needs-meter": "error",
        "needs-a": "error",
    }
    assert list(bench.orders) == ["running", "free"]


def test_in_a_burst_of_starts_an_instruments_test_is_never_held_back(tmp_path, redis):
    bench = Bench(tmp_path, redis, [f"m{number}" for number in range(30)])
    meter_tests = (Test(name, "x", 50, resources=METER) for name in ("one", "two"))
    bench.submit(*(Test(f"t{number}", "x", 1) for number in range(25)), *meter_tests)
    first, *others = bench.orders
    assert first in ("one", "two")
    assert len(others) < 10
    bench.step(bench.passes(first), after=0)
    assert {"one", "two"} <= bench.orders.keys()
    for _ in range(25):
        bench.step(*(Alive(order.attempt, 0) for order in bench.orders.values()), after=0)
    assert len(bench.orders) == 27


def verdict(bench, test):
    return bench.ledger.verdicts[test].verdict if test in bench.ledger.verdicts else None


def test_a_neighbour_that_stays_away_keeps_its_locks_and_ends_no_campaign(bench, neighbour, redis):
    bench.submit(Test("ramp", "x", resources=METER), Test("a", "x"), Test("b", "x", after=("a",)))
    redis.restart()
    bench.step(bench.passes("a"))
    bench.step()
    assert redis.client.hget(keys.USED, "meter") == b"1"
    for _ in range(11):
        bench.step(Answered(("a", "b"), ()), after=10)
    assert list(bench.orders) == ["a", "b"]
    assert verdict(bench, "b") is None


def test_a_live_neighbours_stuck_lock_is_waited_for_only_so_long(bench, neighbour):
    neighbour.apply([], [replace(THEIRS, stuck=True)], {})
    bench.submit(Test("ramp", "x", resources=METER))
    bench.step()
    bench.step(after=bench.state.lab.settings.lab_wait)
    assert "stuck with their-test" in bench.ledger.verdicts["ramp"].reason


def test_unlocking_a_dead_neighbours_resource_frees_nothing_else(bench, neighbour, redis):
    neighbour.leave()
    bench.step()
    operators.unlock(bench.state, "meter", "", "me")
    bench.step()
    assert redis.client.hgetall(keys.USED) == {b"far": b"1"}


def test_a_failure_that_ends_after_an_interruption_stays_a_failure(bench):
    bench.submit(Test("t", "x"))
    bench.starts("t")
    campaigns.cancel(bench.state, bench.state.campaigns["1"], "me")
    bench.step()
    bench.step(after=20)
    assert bench.ledger.record.finished_at
    bench.step(Ended(bench.orders["t"].attempt, AttemptResult("failed", duration=1), 0, 1))
    campaigns.resume(bench.state, "1")
    bench.step()
    assert (bench.state.ports.record.summary("1").exit_code, bench.state.token) == (1, 1)


def test_a_restart_without_workers_does_not_leave_a_campaign_hanging(bench):
    bench.submit(Test("t", "x", machines=("a",)))
    bench.step(Unreachable("a", bench.starts("t"), "gone"))
    bench.state = core.load(bench.state.lab, bench.state.ports)
    for _ in range(20):
        bench.step(after=10)
    assert bench.state.ports.record.summary("1").verdicts == {"error": 1}


def test_a_blip_across_many_machines_does_not_use_a_test_up(tmp_path, redis):
    bench = Bench(tmp_path, redis, "abcdefgh")
    bench.submit(Test("t", "x"))
    for _ in range(7):
        order = bench.orders.pop("t")
        bench.step(Unreachable(order.machine.name, order.attempt, "blip"), after=0.01)
    bench.step(bench.passes("t"))
    assert verdict(bench, "t") == "passed"


def test_a_deploy_is_never_ordered_without_its_build(tmp_path, redis):
    bench = Bench(tmp_path, redis, "a")
    bench.submit(Test("t", "x"), deploy=Deploy(upload=("fw.bin",)))
    order = bench.orders.pop("")
    bench.state.ports.locks.claim(order.attempt, order.token)
    bench.step(Unreachable("a", order.attempt, "blip"))
    bench.step()
    assert bench.orders[""].upload == "1"


def test_a_full_disk_stops_no_test_that_is_heard(bench, monkeypatch):
    def full(_):
        raise LabError("the disk is full")

    bench.submit(Test("t", "x"))
    monkeypatch.setattr(bench.state.ports.record, "commit", full)
    for _ in range(30):
        bench.step(Alive(bench.orders["t"].attempt, 0), after=5)
    assert bench.state.trouble
    bench.step(bench.passes("t"))
    assert verdict(bench, "t") == "passed"


def test_a_machine_that_was_forced_free_is_not_used_while_its_old_test_runs(tmp_path, redis):
    bench = Bench(tmp_path, redis, "a")
    bench.submit(Test("t", "x"))
    old = bench.orders.pop("t")
    bench.state.ports.locks.claim(old.attempt, old.token)
    bench.step(Unreachable("a", old.attempt, "gone"))
    operators.unlock(bench.state, "a", "", "me")
    bench.step()
    bench.orders.clear()
    bench.step(Answered(("a",), (old.attempt,)))
    assert not bench.orders
    bench.step(Answered(("a",), ()))
    assert bench.orders["t"].attempt != old.attempt
