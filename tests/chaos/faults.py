"""The faults that the chaos run draws from. Each strikes at once, and may be mended later."""

import signal
from contextlib import suppress

from redis import RedisError

from agent.journal import Journal
from scheduler.broker import queue_key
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


def reboot(storm):
    cell = storm.some_cell()
    if cell.off:
        return False
    cell.off = True
    cell.server.stop()
    processes.power_off(cell.server.folder)
    journal = Journal(str(cell.agent_dir))
    storm.struck |= {each for each in journal.attempts() if not journal.entry(each).result(False)}

    def boot():
        cell.server.start()
        cell.off = False

    storm.later(storm.random.choice((0.5, 3, 14)), boot)
    return True


def kill_supervisor(storm):
    witnesses = processes.processes_of(storm.rig.folder, "witness.sh")
    starts = {int(each.detail): each.attempt for each in storm.rig.seen("start")[-40:]}
    supervisors = {each.pid: each for each in processes.processes_of(storm.rig.folder, "agent.pyz")}
    for witness in witnesses:
        if witness.pid in starts and witness.parent in supervisors:
            storm.struck.add(starts[witness.pid])
            supervisors[witness.parent].kill()
            return True
    return False


def kill_run(storm):
    storm.run.kill()
    return True


def terminate_run(storm):
    storm.run.process.terminate()
    return True


def restart_redis_empty(storm):
    storm.redis.forget()
    storm.redis.restart()
    return True


def restart_redis_with_old_data(storm):
    storm.redis.save()
    storm.later(storm.random.uniform(0, 2), storm.redis.restart)
    return True


def lose_or_double_messages(storm):
    """Catch what piles up while worker and coordinator are held, and drop it or send it again."""
    client, worker = storm.redis.client, _part(storm, "celery_process worker")
    if not worker:
        return False

    def meddle(key_pattern, then):
        with suppress(RedisError):
            for key in client.keys(key_pattern):
                if copies := client.lrange(key, 0, -1):
                    if storm.random.random() < 0.5:
                        client.delete(key)
                    storm.later(storm.random.uniform(0, 10), client.rpush, key, *copies * 2)
        then(signal.SIGCONT)

    if storm.random.random() < 0.5:
        worker.kill(signal.SIGSTOP)
        storm.later(1.5, meddle, queue_key("embedded.*"), worker.kill)
    else:
        storm.run.process.send_signal(signal.SIGSTOP)
        storm.later(1, meddle, "*:news:*", storm.run.process.send_signal)
    return True


def fail_cleanup_and_health(storm):
    (flag := storm.some_cell().server.folder / "sick").touch()
    storm.later(storm.random.uniform(1, 4), flag.unlink, True)
    return True


def fill_disk(storm):
    disk = storm.some_cell().disk
    disk.fill()
    storm.later(storm.random.uniform(1, 4), disk.free)
    return True


def jump_clock(storm):
    (storm.some_cell().server.folder / "date").write_text(str(storm.random.randint(-900, 900)))
    return True


FAULTS = (
    kill_worker,
    kill_scheduler,
    freeze_worker,
    kill_daemon,
    drop_ssh,
    cut_link,
    reboot,
    kill_supervisor,
    kill_run,
    terminate_run,
    restart_redis_empty,
    restart_redis_with_old_data,
    lose_or_double_messages,
    fail_cleanup_and_health,
    fill_disk,
    jump_clock,
)
