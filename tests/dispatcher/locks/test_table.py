"""The Lua scripts, against a real Redis."""

from dataclasses import replace

import pytest

from dispatcher.locks.table import LockTable
from dispatcher.model.grants import Grant, RedisAwayError
from dispatcher.redis_store import keys

CAPACITIES = {"licence": 3}


def grant(attempt, **holds):
    return Grant(attempt, 7, "run", holds, "m", None, 0)


def used(redis):
    return {name.decode(): int(units) for name, units in redis.client.hgetall(keys.USED).items()}


@pytest.fixture
def table(redis):
    made = LockTable(redis.client, "us", "here")
    made.rebuild([], CAPACITIES)
    return made


def test_locks_are_taken_all_or_nothing_and_up_to_capacity(table, redis):
    wishes = [grant("a", m1=1, licence=2), grant("b", m2=1, licence=2), grant("c", m3=1, licence=1)]
    assert table.apply([], wishes, CAPACITIES).refused == {"b"}
    assert used(redis) == {"m1": 1, "m3": 1, "licence": 3}


def test_a_repeated_script_changes_nothing(table, redis):
    table.apply([], [grant("a", meter=1)], CAPACITIES)
    for _ in range(2):
        assert not table.apply(["a"], [grant("b", meter=1)], CAPACITIES).refused
        assert used(redis) == {"meter": 1}


def test_a_worker_needs_the_right_token_and_owner(table, redis):
    table.apply([], [grant("a", m=1)], CAPACITIES)
    other = LockTable(redis.client, "them")
    other.rebuild([], {})
    assert [table.claim("a", 7), table.claim("a", 6), other.claim("a", 7)] == ["run", None, None]


def test_a_revocation_says_whether_any_worker_saw_the_token(table):
    wishes = [grant("seen", m1=1), grant("unseen", m2=1)]
    table.apply([], wishes, {})
    table.claim("seen", 7)
    revoked = [replace(each, token_state="revoked") for each in wishes]
    assert table.apply([], revoked, {}).unclaimed == {"unseen"}
    assert table.claim("unseen", 7) == "revoked"


def test_old_data_cannot_bring_a_token_back(table, redis):
    table.apply([], [grant("old", meter=1)], {})
    redis.save()
    table.apply(["old"], [grant("new", licence=1)], CAPACITIES)
    redis.restart()
    assert used(redis) == {"meter": 1}
    assert table.claim("old", 7) is None
    with pytest.raises(RedisAwayError):
        table.apply([], [grant("next", m=1)], {})
    table.rebuild([grant("new", licence=1)], CAPACITIES)
    assert used(redis) == {"licence": 1}


def test_coordinators_respect_each_others_locks(table, redis):
    table.apply([], [grant("a", meter=1)], {})
    other = LockTable(redis.client, "them")
    assert other.rebuild([grant("b", meter=1)], {}).refused == {"b"}
    assert other.claim("b", 7) == "stop"
    assert other.apply(["b"], [grant("c", meter=1)], {}).refused == {"c"}
    (foreign,) = other.neighbours().grants
    assert (foreign.grant.attempt, foreign.owner, foreign.owner_alive) == ("a", "here", True)


def test_a_grant_may_hold_nothing(table):
    table.apply([], [grant("a")], {})
    assert table.claim("a", 7) == "run"
    assert table.apply(["a"], [], {}).refused == set()


def test_a_refusal_holds_though_its_answer_is_lost(table, redis):
    table.apply([], [grant("a", meter=1)], {})
    other = LockTable(redis.client, "them")
    for _ in range(2):
        assert other.rebuild([grant("b", meter=1)], {}).refused == {"b"}
        assert other.claim("b", 7) == "stop"
