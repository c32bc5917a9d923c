"""Workers and senders outlast a Redis that refuses, restarts or falls silent."""

import signal
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
from kombu.exceptions import OperationalError
from redis import RedisError

from dispatcher.redis_store import keys
from dispatcher.redis_store.orders import StoredOrders
from scheduler import consumer
from scheduler.broker import make_app, queue_key
from tests.harness.service import free_port, redis_server
from tests.harness.waiting import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.needs("redis-server")]


@contextmanager
def setting(client, name, value, normal):
    client.config_set(name, value)
    yield
    client.config_set(name, normal)


@contextmanager
def misconf(client, folder):
    (folder / "dump.rdb").mkdir()
    client.config_set("save", "3600 1")
    client.bgsave()
    wait_for(lambda: client.info("persistence")["rdb_last_bgsave_status"] == "err")
    yield
    client.config_set("save", "")


@contextmanager
def readonly(client, _):
    client.replicaof("127.0.0.1", free_port())
    yield
    client.replicaof("NO", "ONE")


def noreplicas(client, _):
    return setting(client, "min-replicas-to-write", 1, 0)


@contextmanager
def noauth(client, _):
    with setting(client, "requirepass", "new", ""):
        client.client_kill_filter(_type="normal", skipme=True)
        yield


@contextmanager
def noperm(client, _):
    client.execute_command("ACL", "SETUSER", "default", "-@list")
    yield
    client.execute_command("ACL", "SETUSER", "default", "+@all")


@contextmanager
def busy(client, _):
    client.config_set("lua-time-limit", 10)
    endless = client.connection_pool.get_connection()
    endless.send_command("EVAL", "while true do end", 0)
    yield
    client.script_kill()


@contextmanager
def loading(client, _):
    client.mset({f"filler-{n}": "x" * 100 for n in range(5000)})
    client.config_set("key-load-delay", 10_000, "loading-process-events-interval-bytes", 1024)
    reloading = client.connection_pool.get_connection()
    reloading.send_command("DEBUG", "RELOAD")
    yield
    client.config_set("key-load-delay", 0)
    reloading.read_response()


@pytest.fixture
def server(tmp_path):
    port = free_port()
    settings = (f"port {port}", "appendonly no", "enable-debug-command local", "rdbcompression no")
    with redis_server(tmp_path / "redis", *settings) as process:
        process.url = f"redis://127.0.0.1:{port}"
        process.client = keys.connect(process.url)
        try:
            yield process
        finally:
            process.stop(signal.SIGKILL)


@pytest.mark.parametrize("fault", [misconf, readonly, noreplicas, noauth, noperm, busy, loading])
def test_a_busy_worker_and_its_sender_go_on_after_an_error_reply(echo, server, tmp_path, fault):
    line = echo(server.url)
    line.send(task="long")
    line.passes("before")
    with fault(server.client, tmp_path / "redis"):
        line.worker.says("cannot use Redis, and keeps trying")
        with pytest.raises((OperationalError, RedisError)):
            line.send("refused")
    line.passes("after")
    assert "Traceback" not in line.worker.output


def test_a_worker_neither_spins_nor_repeats_itself_while_redis_refuses(echo, server):
    def refusals():
        return server.client.info("errorstats").get("errorstat_READONLY", {"count": 0})["count"]

    line = echo(server.url)
    line.passes("before")
    with readonly(server.client, None):
        wait_for(lambda: refusals() >= 7)
    # Celery says "Frequent restarts" from the sixth in one second.
    assert len(line.worker.output.splitlines()) <= 3, line.worker.output


def test_a_worker_can_start_on_a_full_redis_and_drain_it(echo, server):
    with make_app(server.url) as app:
        stored = StoredOrders(server.client, "owner").put("1", "waiting")
        app.send_task("echo", [], {"stored": stored}, queue="queue")
    with setting(server.client, "maxmemory", 1, 0):
        echo(server.url).worker.says("got waiting")


def test_a_worker_gives_up_a_connection_that_has_fallen_silent(echo, server):
    def reader():
        return {each["id"] for each in server.client.client_list() if each["cmd"] == "brpop"}

    line = echo(server.url)
    line.passes("before")
    first = wait_for(reader)
    server.client.client_pause(60_000, all=False)
    wait_for(lambda: reader() - first, "a new connection", timeout=30)
    server.client.client_unpause()
    wait_for(lambda: not reader() & first)
    line.passes("after")


def test_the_pause_between_tries_does_not_grow(redis, monkeypatch):
    def sleep(seconds):
        pauses.append(seconds)
        if len(pauses) == 100:
            redis.start()

    pauses, app = [], make_app(redis.url)
    redis.stop()
    steady = consumer.SteadyConsumer(None, app=app, controller=SimpleNamespace(use_eventloop=True))
    monkeypatch.setattr(consumer, "time", SimpleNamespace(sleep=sleep, monotonic=float))
    with steady.connect() as connection:
        assert connection.connected
    assert len(pauses) == 100
    assert 0.1 <= min(pauses) <= max(pauses) <= 1


def test_a_worker_goes_on_after_a_restart(echo, redis):
    def send():
        with suppress(OperationalError, RedisError):
            line.send("after")
            return True

    line = echo(redis.url)
    line.passes("before")
    redis.stop()
    assert not send()
    line.worker.says("keeps trying")
    redis.start()
    assert send()
    line.worker.says("got after")


def test_a_queue_that_nobody_serves_expires(redis):
    with make_app(redis.url) as app:
        app.send_task("echo", ["unheard"], queue="queue")
    assert redis.client.keys() == [queue_key("queue").encode()]
    assert redis.client.ttl(queue_key("queue")) > 0
