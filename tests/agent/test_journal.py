"""No attempt starts twice and no result is lost, whatever is killed."""

import os
import signal

import pytest

from tests.harness.mounts import small_disk
from tests.harness.processes import is_alive, parent_of, processes_of
from tests.harness.waiting import wait_for

GATED = "echo $$ > main; echo before; until [ -e gate ]; do sleep 0.02; done; echo after"
HIDING = "(setsid sh -c 'echo $$ > hidden; exec sleep 600' &); echo $$ > main; exec sleep 600"


def test_a_repeated_start_runs_nothing_again(agent):
    job = agent.job("echo x >> runs")
    agent.start(job)
    agent.start(job)
    assert agent.finish(job)["outcome"] == "passed"
    assert agent.ask("ack", attempts=[], machines=["m"])[0]["kept"] == [job.attempt]
    assert agent.ask("ack", attempts=[job.attempt], machines=["m"])[0]["kept"] == []
    agent.daemon().kill()
    agent.connect()
    assert agent.start(job) == "ended"
    assert (agent.folder / "runs").read_text() == "x\n"


def test_a_late_start_is_refused(agent):
    assert agent.start(agent.job("true"), lease=-0.001) == "unknown"


def test_a_stop_that_overtakes_the_start_bars_it(agent):
    job = agent.job("touch ran")
    agent.ask("stop", attempt=job.attempt)
    assert agent.start(job) == "ended"
    assert not (agent.folder / "ran").exists()


def test_an_attempt_that_the_journal_has_lost_is_not_run_again(agent):
    agent.start(job := agent.job("touch ran"), lost=True)
    assert agent.finish(job)["fault"] == "lost"
    assert not (agent.folder / "ran").exists()


def test_a_machine_takes_one_job_at_a_time(agent):
    agent.start(agent.job(GATED))
    assert agent.run("true")["fault"] == "busy"
    assert agent.run("true", machine="other")["outcome"] == "passed"


def test_a_test_outlives_the_daemon_with_its_whole_log(agent):
    agent.start(job := agent.job(GATED))
    agent.pid("main")
    agent.daemon().kill()
    agent.connect()
    (agent.folder / "gate").touch()
    result = agent.finish(job)
    assert (result["outcome"], result["log"]) == ("passed", b"before\nafter\n")


def test_the_lease_is_enforced_without_a_daemon(agent):
    agent.start(job := agent.job(HIDING, leased=True, cleanup=["touch", "cleaned"]), lease=2)
    hidden = agent.pid("hidden")
    agent.daemon().kill()
    wait_for((agent.folder / "cleaned").exists)
    assert not is_alive(hidden)
    agent.connect()
    assert agent.finish(job)["fault"] == "lease"


def test_a_renewal_keeps_a_test_running_and_a_late_one_shortens_nothing(agent):
    first_end = agent.clock() + 2
    agent.start(job := agent.job(GATED, leased=True), lease=2)
    agent.ask("renew", attempt=job.attempt, deadline=first_end + 600)
    agent.ask("renew", attempt=job.attempt, deadline=first_end)
    wait_for(lambda: agent.clock() > first_end + 0.5)
    (agent.folder / "gate").touch()
    assert agent.finish(job)["outcome"] == "passed"


def test_the_guard_clears_up_after_a_killed_supervisor(agent):
    agent.start(job := agent.job(HIDING, cleanup=["echo", "cleaned"]))
    hidden = agent.pid("hidden")
    os.kill(parent_of(agent.pid("main")), signal.SIGKILL)
    result = agent.finish(job)
    assert (result["fault"], result["dirty"], result["log"]) == ("lost", "", b"cleaned\n")
    assert not is_alive(hidden)


def test_a_new_daemon_clears_up_when_every_agent_process_was_killed(agent):
    agent.start(job := agent.job(HIDING, cleanup=["true"]))
    hidden, supervisor = agent.pid("hidden"), parent_of(agent.pid("main"))
    for pid in (agent.daemon().pid, parent_of(supervisor), supervisor):
        os.kill(pid, signal.SIGKILL)
    agent.connect()
    result = agent.finish(job)
    assert (result["fault"], result["dirty"]) == ("lost", "cleanup has not run")
    assert not is_alive(hidden)


def test_a_verdict_survives_a_supervisor_killed_during_cleanup(agent):
    cleanup = ["sh", "-c", "if mkdir first; then kill -KILL $PPID; fi"]
    assert agent.run("true", cleanup=cleanup)["outcome"] == "passed"


@pytest.mark.needs("root", "mount")
def test_a_full_disk_is_named_and_loses_no_result(new_agent, tmp_path):
    with small_disk(tmp_path / "disk") as disk:
        agent = new_agent(disk.path / "root")
        agent.start(job := agent.job(f"{GATED}; head -c 100000 /dev/zero"))
        agent.pid("main")
        disk.fill()
        refused = agent.run("touch ran", machine="other")
        (agent.folder / "gate").touch()
        result = agent.finish(job)
    assert (refused["outcome"], refused["reason"]) == ("error", "the machine's disk is full")
    assert not (agent.folder / "ran").exists()
    assert result["outcome"] == "passed"
    assert "disk is full" in result["reason"]


def test_nonsense_gets_an_error_and_the_daemon_goes_on(agent):
    assert "error" in agent.ask("dance")[0]
    assert "error" in agent.ask("follow", attempt="../../x", offset=0, wait=0)[0]
    assert agent.run("true")["outcome"] == "passed"


def test_only_the_owner_can_reach_the_daemon(agent):
    assert agent.root.stat().st_mode & 0o077 == 0
    assert (agent.root / "agent.sock").stat().st_mode & 0o077 == 0


def test_a_job_starts_though_the_spare_supervisor_was_killed(agent):
    def spares():
        found = [each for each in processes_of(agent.root, "serve") if each != agent.daemon()]
        return found if len(found) == 2 else None

    agent.run("true")
    for victim in (0, 1):
        wait_for(spares)[victim].kill()
        assert agent.run("echo x >> runs")["outcome"] in ("passed", "error")
    assert agent.run("true")["outcome"] == "passed"
    assert len((agent.folder / "runs").read_text().split()) in (1, 2)
    agent.disconnect()
    wait_for(lambda: len(processes_of(agent.root)) == 1, "the spares to leave")


def test_a_job_that_is_acknowledged_while_it_runs_is_stopped(agent):
    agent.start(job := agent.job(GATED))
    assert agent.ask("ack", attempts=[job.attempt], machines=["m"])[0]["kept"] == [job.attempt]
    assert agent.finish(job)["outcome"] == "cancelled"
