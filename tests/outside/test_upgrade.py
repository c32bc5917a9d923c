"""A Redis that an older release has used: its locks are taken over, or the start is refused."""

import json

import pytest

from dispatcher.model.errors import LabError
from dispatcher.redis_store import keys
from dispatcher.redis_store.upgrade import drop_old_keys, refuse_old_neighbours
from tests.harness.cli import tcsched

GRANTS, USED, OWNERS = (f"tcsched:v1:{name}" for name in ("grants", "used", "owners"))


def old_coordinator(client, owner, silent_for, holds=None):
    """The keys as version 1 writes them."""
    entry = {"run": "ab12", "label": f"desk:/{owner}", "seen": client.time()[0] - silent_for}
    client.hset(OWNERS, owner, json.dumps(entry))
    client.lpush(f"tcsched:v1:celery:embedded.{owner}", "an order")
    if holds:
        grant = {"attempt": f"1-{owner}", "token": 1, "standing": "revoked", "test": "ramp"}
        grant |= {"holds": {holds: 1}, "machine": "cell", "stuck": True, "owner": owner}
        client.hset(GRANTS, grant["attempt"], json.dumps(grant))
        client.hset(USED, holds, 1)


def test_an_old_coordinator_that_runs_is_not_overlapped_though_it_is_idle(redis):
    old_coordinator(redis.client, "other", silent_for=1)
    with pytest.raises(LabError, match="an older tcsched uses this Redis, from desk:/other"):
        refuse_old_neighbours(redis.client, "mine")


@pytest.mark.slow
def test_an_ended_runs_stuck_lock_refuses_the_start_until_the_remedy(rig, redis):
    rig.lab(["a"], {"meter": {}})
    rig.campaign(rig.test("t", resources=["meter"]))
    old_coordinator(redis.client, "other", silent_for=3600, holds="meter")
    done = tcsched(
        "run", "campaign.json", "--lab", "lab.json", "--redis", redis.url, cwd=rig.folder
    )
    assert done.returncode == 3
    assert '"meter" for ramp of desk:/other' in done.stderr
    assert rig.seen() == []
    assert redis.client.hlen(GRANTS) == 1
    redis.client.execute_command(*done.stderr.rpartition("the command: ")[2].split())
    assert rig.run("--redis", redis.url)["t"]["verdict"] == "passed"
    assert redis.client.ttl("tcsched:v1:celery:embedded.other") != -1


def test_own_old_locks_stay_until_they_are_rebuilt(redis):
    old_coordinator(redis.client, "mine", silent_for=1, holds="meter")
    refuse_old_neighbours(redis.client, "mine")
    assert not drop_old_keys(redis.client, "mine")
    assert redis.client.hlen(GRANTS) == 1
    redis.client.hset(keys.OWNERS, "mine", "{}")
    assert drop_old_keys(redis.client, "mine")
    assert redis.client.keys("tcsched:v1:*") == []


def test_the_locks_of_an_old_neighbour_that_started_meanwhile_stay(redis):
    old_coordinator(redis.client, "other", silent_for=0, holds="meter")
    redis.client.hset(keys.OWNERS, "mine", "{}")
    assert drop_old_keys(redis.client, "mine")
    assert redis.client.hlen(GRANTS) == redis.client.hlen(USED) == 1
