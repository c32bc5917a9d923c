"""The faults that the chaos run draws from. Each says whether it struck, and may mend later."""

import signal
import socket
import time
from contextlib import suppress
from pathlib import Path

from redis import RedisError

from dispatcher.redis_store import keys
from scheduler.broker import queue_key
from tests.chaos.workload import SCOPES
from tests.harness import processes


def _part(storm, words):
    found = processes.processes_of(storm.rig.folder, words)
    return next((each for each in found if not each.command.startswith("sh ")), None)


def kill_worker(storm):
    if worker := _part(storm, "celery_process worker"):
        worker.kill()
    return worker


def kill_scheduler(storm):
    if scheduler := _part(storm, "celery_process scheduler"):
        scheduler.kill()
    return scheduler


def freeze_worker(storm):
    """Its orders, renewals and news all come late."""
    if worker := _part(storm, "celery_process worker"):
        worker.kill(signal.SIGSTOP)
        storm.later(storm.random.uniform(0.5, 6), worker.kill, signal.SIGCONT)
    return worker


def kill_daemon(storm):
    if daemon := processes.daemon_of(storm.some_cell().agent_dir):
        daemon.kill()
    return daemon


def drop_ssh(storm):
    cell = storm.some_cell()
    if not cell.off:
        cell.server.drop_connections()
    return not cell.off


def cut_link(storm):
    host = storm.some_cell().host
    host.cut()
    storm.later(storm.random.choice((1, 3, 8, 16)), host.mend)
    return True


def cut_power(storm):
    if not (cell := storm.some_cell()).off:
        storm.reset(cell, storm.random.choice((0.5, 3, 14)))
        return True
    return False


def shut_down(storm):
    if not (cell := storm.some_cell()).off:
        storm.shut_down(cell, storm.random.choice((0.5, 3, 14)))
        return True
    return False


def die_until_recovered(storm):
    if not (cell := storm.some_cell()).off:
        cell.cut_power()
        return True
    return False


def kill_supervisor(storm):
    return _kill_supervisor_of(storm, "start")


def kill_peers_supervisor(storm):
    return _kill_supervisor_of(storm, "peer-start")


def _kill_supervisor_of(storm, what):
    starts = {int(each.detail): each.attempt for each in storm.rig.seen(what)[-40:]}
    supervisors = {each.pid: each for each in processes.processes_of(storm.rig.folder, "agent.pyz")}
    for witness in processes.processes_of(storm.rig.folder, "witness.sh"):
        if witness.pid in starts and witness.parent in supervisors:
            storm.unsupervised.add(starts[witness.pid])
            supervisors[witness.parent].kill()
            return True
    return False


def kill_coordinator(storm):
    storm.coordinator.process.kill()
    storm.coordinator.process.wait()
    return True


def terminate_coordinator(storm):
    if "coordinator" in storm.occupied:
        return False
    process = storm.coordinator.process
    process.terminate()

    def until_it_has_ended():
        if process.poll() is None:
            storm.occupy("coordinator", 0.1, until_it_has_ended)

    until_it_has_ended()
    return True


def restart_redis_empty(storm):
    if "redis" in storm.occupied:
        return False
    storm.redis.forget()
    storm.redis.restart()
    return True


def restart_redis_with_old_data(storm):
    if "redis" in storm.occupied:
        return False
    storm.redis.save()
    storm.occupy("redis", storm.random.uniform(0, 2), storm.redis.restart)
    return True


def make_redis_refuse(storm):
    """It answers with errors, until it is told otherwise."""
    if "redis" in storm.occupied:
        return False
    refusal = storm.random.choice((_misconf, _readonly, _no_replicas, _out_of_memory, _no_rights))
    storm.occupy("redis", storm.random.choice((0.5, 2, 7)), refusal(storm.redis))
    return True


def _misconf(redis):
    redis.forget()
    (obstacle := Path(redis.client.config_get("dir")["dir"], "dump.rdb")).mkdir()
    redis.client.config_set("save", "3600 1")
    redis.client.bgsave()
    return lambda: (redis.client.config_set("save", ""), obstacle.rmdir())


def _readonly(redis):
    (primary := socket.socket()).bind(("127.0.0.1", 0))
    redis.client.replicaof(*primary.getsockname())
    return lambda: (redis.client.replicaof("NO", "ONE"), primary.close())


def _no_replicas(redis):
    redis.client.config_set("min-replicas-to-write", 1)
    return lambda: redis.client.config_set("min-replicas-to-write", 0)


def _out_of_memory(redis):
    redis.client.config_set("maxmemory", 1)
    return lambda: redis.client.config_set("maxmemory", 0)


def _no_rights(redis):
    redis.client.execute_command("ACL", "SETUSER", "default", "-@list")
    return lambda: redis.client.execute_command("ACL", "SETUSER", "default", "+@all")


def lose_or_double_messages(storm):
    """Catch what piles up while worker or coordinator is held, and drop it or send it again."""
    client, worker = storm.redis.client, _part(storm, "celery_process worker")
    if not worker or "coordinator" in storm.occupied:
        return False

    def send_again(key, copies, orders):
        with suppress(RedisError):
            for stored, texts in orders.items():
                if texts:
                    client.hset(stored, mapping=texts)
            client.rpush(key, *copies)

    def meddle(key_pattern, orders_pattern, then):
        with suppress(RedisError):
            # A queue has only an order's address, and the first worker to come takes the order.
            stored = client.keys(orders_pattern) if orders_pattern else ()
            orders = {each: client.hgetall(each) for each in stored}
            for key in client.keys(key_pattern):
                if copies := client.lrange(key, 0, -1):
                    if storm.random.random() < 0.5:
                        client.delete(key, *orders)
                    for _ in range(2):
                        storm.later(storm.random.uniform(0, 10), send_again, key, copies, orders)
        then(signal.SIGCONT)

    if storm.random.random() < 0.5:
        worker.kill(signal.SIGSTOP)
        storm.later(1.5, meddle, queue_key("*"), keys.orders("*"), worker.kill)
    else:
        (process := storm.coordinator.process).send_signal(signal.SIGSTOP)
        storm.occupy("coordinator", 1, meddle, keys.event_queue("*"), None, process.send_signal)
    return True


def fail_cleanup_and_health(storm):
    (flag := storm.some_cell().folder / "sick").touch()
    storm.later(storm.random.uniform(1, 4), flag.unlink, True)
    return True


def fill_disk(storm):
    disk = storm.some_cell().disk
    disk.fill()
    storm.later(storm.random.uniform(1, 4), disk.free)
    return True


def jump_clock(storm):
    (storm.some_cell().folder / "date").write_text(str(storm.random.randint(-900, 900)))
    return True


def break_unit(storm):
    storm.workload.scope_fault(storm.random.choice(SCOPES)).touch()
    return True


def drain(storm):
    cell = storm.some_cell()
    slot, service, names = (
        storm.random.choice(cell.machines),
        storm.coordinator,
        storm.workload.names,
    )
    if slot in storm.drained or not service.answers or not service.act("drain", names[slot]):
        return False
    storm.drained[slot] = time.time()

    def undrain():
        if service.answers and service.act("undrain", names[slot]):
            del storm.drained[slot]
        else:
            storm.later(0.2, undrain)

    storm.later(storm.random.uniform(1, 10), undrain)
    return True


def rename(storm):
    """One machine, or both of a host, in one reload."""
    if not storm.coordinator.answers:
        return False
    machines = storm.some_cell().machines
    for slot in storm.random.sample(machines, storm.random.randint(1, len(machines))):
        storm.workload.names[slot] = f"{slot}-aka-{storm.faults.total()}"
    storm.workload.write_lab()
    storm.coordinator.reload()
    return True


_COMMON = (
    kill_worker,
    kill_scheduler,
    freeze_worker,
    kill_daemon,
    drop_ssh,
    cut_link,
    cut_power,
    shut_down,
    die_until_recovered,
    kill_supervisor,
    kill_peers_supervisor,
    kill_coordinator,
    terminate_coordinator,
    restart_redis_empty,
    restart_redis_with_old_data,
    make_redis_refuse,
    make_redis_refuse,
    lose_or_double_messages,
    fail_cleanup_and_health,
    fill_disk,
    jump_clock,
    break_unit,
)
FAULTS = {"run": _COMMON, "serve": (*_COMMON, drain, drain, rename, rename)}
"""A deck for each kind of coordinator."""
