"""What the coordinator's sender puts in a real Redis, and what it takes out again."""

import json
import os
from base64 import b64decode
from contextlib import closing

import pytest
from redis import OutOfMemoryError

from dispatcher.model.codec import from_json
from dispatcher.model.lab import Machine, SshTarget
from dispatcher.model.messages import AttemptOrder, BuildRefused, ProbeOrder
from dispatcher.record.files import Files
from dispatcher.redis_store import keys
from dispatcher.redis_store.builds import BuildRefusedError, Builds
from dispatcher.redis_store.orders import StoredOrders
from dispatcher.runtime.embedded import Embedded
from dispatcher.runtime.order_sender import CeleryOrderSender
from dispatcher.runtime.queues import Queues
from scheduler.broker import queue_key
from tests.harness.waiting import wait_for

MACHINE = Machine("cell", ssh=SshTarget("robot@cell"))
SHARED_QUEUE = queue_key("network.default")
MEBIBYTE = 2**20


def order(attempt="1", upload=None):
    job = {"env": {"LICENCE": "s3cret"}}
    return AttemptOrder(attempt, 1, MACHINE, job, 30, False, {}, upload=upload)


@pytest.fixture
def sender(redis, tmp_path):
    """With no worker, and queues that other coordinators share."""
    queues = Queues("owner", shared=True)
    with (
        closing(Embedded(tmp_path, redis.url, queues, runs_workers=False)) as embedded,
        closing(CeleryOrderSender(redis.client, embedded, queues, Files(tmp_path))) as made,
    ):
        yield made


@pytest.fixture
def build(tmp_path):
    def write(campaign, mebibytes):
        (path := Files(tmp_path).build(campaign)).parent.mkdir(parents=True)
        path.write_bytes(os.urandom(mebibytes * MEBIBYTE))
        return path

    return write


def keys_with_the_secret(client):
    def values(key):
        if b":celery:" in key:
            return [m + b64decode(json.loads(m)["body"]) for m in client.lrange(key, 0, -1)]
        return client.hvals(key) if client.type(key) == b"hash" else []

    return [key for key in client.scan_iter() if b"s3cret" in b"".join(values(key))]


def events(redis):
    texts = wait_for(lambda: redis.client.lpop(keys.event_queue("owner"), 10), "an event")
    return [from_json(BuildRefused, text) for text in texts]


def test_secrets_are_only_in_a_key_that_expires_and_that_no_neighbour_renews(sender, redis):
    sender.attempt(order())
    assert redis.client.llen(SHARED_QUEUE) == 1
    assert keys_with_the_secret(redis.client) == [keys.orders("owner").encode()]
    assert 0 < redis.client.ttl(keys.orders("owner")) <= 60


def test_a_campaigns_end_takes_its_secrets_from_a_dead_worker_and_leaves_a_neighbours(
    sender, redis
):
    neighbour = StoredOrders(redis.client, "neighbour")
    neighbour.put("1 cell", "theirs")
    sender.attempt(order("1"))
    sender.attempt(order("2"))
    sender.finished("7")
    wait_for(lambda: not keys_with_the_secret(redis.client), timeout=20)
    assert neighbour.names() == ["1 cell"]


def test_secrets_and_build_go_once_a_redis_that_refused_is_well(sender, redis, build):
    build("7", 1)
    sender.attempt(order(upload="7"))
    wait_for(lambda: redis.client.ttl(keys.build("owner", "7")) > 60)
    redis.client.config_set("min-replicas-to-write", 1)
    sender.attempt(order("2"))
    sender.probe(ProbeOrder(MACHINE, ("cell",), 30))
    sender.finished("7")
    wait_for(lambda: "cmdstat_hdel" in redis.client.info("commandstats"), "a refused try")
    redis.client.config_set("min-replicas-to-write", 0)
    wait_for(lambda: redis.client.keys() == [SHARED_QUEUE.encode()], timeout=20)


def test_a_coordinator_that_stops_leaves_no_secret(sender, redis):
    sender.attempt(order())
    sender.close()
    assert keys_with_the_secret(redis.client) == []


def test_a_worker_takes_an_order_out_and_skips_one_that_has_gone(echo, redis):
    line, orders = echo(redis.url), StoredOrders(redis.client, "owner")
    gone = orders.put("1", "withdrawn")
    orders.drop(["1"])
    line.send(stored=gone)
    line.send(stored=orders.put("2", "s3cret"))
    line.worker.says("got s3cret")
    assert line.worker.output == "got s3cret\n"
    assert orders.names() == []


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-lru"])
@pytest.mark.parametrize("mebibytes", [19, 40], ids=["only with its overhead", "plainly"])
def test_a_build_over_maxmemory_is_refused_alone(sender, redis, build, policy, mebibytes):
    redis.client.config_set("maxmemory", "24mb", "maxmemory-policy", policy)
    build("big", mebibytes)
    small = build("small", 2)
    sender.attempt(order("1", upload="big"))
    sender.attempt(order("2", upload="small"))
    (refusal,) = events(redis)
    assert refusal == BuildRefused("big", refusal.reason)
    assert f"build of {mebibytes}.0 MiB does not fit in Redis's memory" in refusal.reason
    pieces = wait_for(lambda: Builds(redis.client, "owner").pieces("small"))
    assert b"".join(pieces) == small.read_bytes()
    assert redis.client.keys("*:build:*") == [keys.build("owner", "small").encode()]
    assert redis.client.info("stats")["evicted_keys"] == 0
    assert "errorstat_OOM" not in redis.client.info("errorstats")
    sender.attempt(order("1", upload="big"))
    assert events(redis) == [refusal], "the first may have been lost"


def test_a_redis_that_hides_its_limit_refuses_by_its_reply(redis, build, monkeypatch):
    redis.client.config_set("maxmemory", "8mb")
    monkeypatch.setattr(redis.client, "info", lambda _: {})
    with pytest.raises(BuildRefusedError, match="does not fit in Redis's memory; raise"):
        Builds(redis.client, "owner").offer("big", build("big", 12))
    assert redis.client.keys() == []


def test_a_redis_that_is_full_for_a_while_is_not_the_builds_fault(redis, build):
    builds, archive = Builds(redis.client, "owner"), build("7", 1)
    redis.client.config_set("maxmemory", 1)
    with pytest.raises(OutOfMemoryError):
        builds.offer("7", archive)
    redis.client.config_set("maxmemory", 0)
    builds.offer("7", archive)
    assert b"".join(builds.pieces("7")) == archive.read_bytes()


@pytest.mark.parametrize("cause", ["No such file", "Is a directory", "it is empty"])
def test_a_build_that_cannot_be_read_is_refused(sender, redis, build, cause):
    path = build("7", 0)
    if cause != "it is empty":
        path.unlink()
    if cause == "Is a directory":
        path.mkdir()
    sender.attempt(order(upload="7"))
    (refusal,) = events(redis)
    assert refusal.campaign == "7"
    assert f"{path} cannot be read ({cause}" in refusal.reason
