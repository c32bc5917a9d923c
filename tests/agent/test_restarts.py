"""A restart is told from a killed supervisor, and a job that expects one waits for it."""

import os
import signal

import pytest

from agent.log import HEAD_BYTES
from tests.harness.processes import is_alive, parent_of, power_off
from tests.harness.waiting import wait_for

RETURNS = "sleep 600 & echo $! > pending; echo $PPID > supervisor"
"""Like `(sleep 2; reboot) &`."""


def test_every_status_names_the_boot_which_outlasts_the_daemon(agent):
    boot = agent.ask("hello")[0]["boot"]
    agent.daemon().kill()
    agent.connect()
    job = agent.job("true", boot=boot)
    started = agent.ask("start", job=job._asdict(), deadline=agent.clock() + 60, lost=False)[0]
    replies = (started, agent.look(job), agent.ask("ack", attempts=[], machines=[])[0])
    assert [reply["boot"] for reply in replies] == [boot] * 3
    assert agent.finish(job)["outcome"] == "passed"


@pytest.mark.needs("root", "util-linux")
def test_a_container_that_shares_its_kernel_has_its_own_boot(new_agent, tmp_path):
    container = ["unshare", "--pid", "--fork", "--mount-proc", "--kill-child"]
    agent = new_agent(through=container)
    first = agent.ask("hello")[0]["boot"]
    agent.start(job := agent.job("echo $$ > main; exec sleep 600"))
    agent.pid("main")
    agent.connect()  # The bridge is the container's first process.
    assert agent.ask("hello")[0]["boot"] != first
    assert agent.finish(job)["fault"] == "restart"


def test_a_job_of_another_boot_never_runs(agent):
    result = agent.run("touch ran", boot="earlier", cleanup=["touch", "ran"])
    assert (result["fault"], result["dirty"]) == ("restart", "cleanup has not run")
    assert not (agent.folder / "ran").exists()


def test_no_process_is_hunted_for_a_job_of_another_boot(agent):
    env = {"TCSCHED_ATTEMPT": "a", "TCSCHED_JOB": "old"}
    command = ["env", "-u", "TCSCHED_JOB", "sh", "-c", "echo $$ > main; exec sleep 600"]
    agent.start(agent.job(command, env=env))
    main = agent.pid("main")
    assert agent.run("true", boot="earlier", env=env)["fault"] == "restart"
    assert is_alive(main)


def test_a_verdict_from_before_the_restart_stays(agent):
    hook = ["sh", "-c", "echo $$ > main; exec sleep 600"]
    units = [{"unit": "scope/1", "env": {}, "cleanup": hook, "health": None}]
    agent.start(job := agent.job("false", unit_hooks=units, health=["true"]))
    agent.pid("main")
    agent.restart()
    result = agent.finish(job)
    assert (result["outcome"], result["dirty"]) == ("failed", "cleanup has not run")
    assert result["unchecked"]


@pytest.mark.parametrize("command", [None, "true", "kill -TERM $$"])
def test_a_restart_that_never_comes_is_a_failure(agent, command):
    result = agent.run(command, reboot_wait=0.2)
    assert (result["outcome"], result["reason"]) == ("failed", "no restart came within 0.2 s")


def test_the_wait_ends_with_a_failure_a_timeout_a_stop_or_the_lease(agent):
    assert agent.run("exit 3", reboot_wait=600)["exit_code"] == 3
    assert agent.run("true", reboot_wait=600, timeout=0.2)["outcome"] == "timeout"
    agent.start(job := agent.job(RETURNS, reboot_wait=600))
    agent.pid("supervisor")
    assert agent.stop(job)["outcome"] == "cancelled"
    agent.start(job := agent.job("true", reboot_wait=600, leased=True), lease=1)
    assert agent.finish(job)["fault"] == "lease"


def test_an_orderly_restart_keeps_the_artifacts_and_runs_no_hook(agent):
    hooks = {"cleanup": ["touch", "ran"], "health": ["touch", "ran"]}
    job = agent.job(f"echo 1 > a.csv; {RETURNS}", reboot_wait=600, artifacts=["*.csv"], **hooks)
    agent.start(job)
    pending, supervisor = agent.pid("pending"), agent.pid("supervisor")
    wait_for(lambda: parent_of(pending) == supervisor, "the command's exit")
    assert agent.look(job, wait=0.2)["state"] == "running"
    assert is_alive(pending)
    os.kill(supervisor, signal.SIGTERM)
    result = agent.finish(job)
    assert (result["fault"], result["dirty"]) == ("shutdown", "cleanup has not run")
    assert result["artifacts"] == [["a.csv", 2]]
    assert not is_alive(pending)
    assert not (agent.folder / "ran").exists()


def test_the_end_of_a_long_log_survives_an_abrupt_restart(agent):
    agent.start(job := agent.job(f"head -c {2 * HEAD_BYTES} /dev/zero; echo end", reboot_wait=600))
    saved = agent.entry(job) / "log-tail"
    wait_for(lambda: saved.exists() and saved.read_bytes().endswith(b"end\n"))
    agent.restart()
    result = agent.finish(job)
    assert (result["fault"], result["log"][-4:]) == ("restart", b"end\n")


def test_a_resumed_test_keeps_what_the_attempt_made_before_the_restart(agent):
    (agent.folder / "stale.csv").touch()
    keys = {"env": {"TCSCHED_ATTEMPT": "a"}, "artifacts": ["*.csv"]}
    agent.start(agent.job(f"touch before.csv; {RETURNS}", reboot_wait=600, **keys))
    agent.pid("supervisor")
    agent.restart()
    wait_for(lambda: agent.run("true")["outcome"] == "passed")
    result = agent.run("touch after.csv", resumed=True, build="unstamped", **keys)
    assert result["artifacts"] == [["after.csv", 0], ["before.csv", 0]]


@pytest.mark.parametrize("wiped", [False, True])
def test_a_deploy_counts_only_after_its_restart(agent, wiped):
    first = agent.start_deploy("1", {"fw": b"1"}, RETURNS, reboot_wait=600)
    agent.pid("supervisor")
    power_off(agent.folder)
    if wiped:
        (agent.folder / "fw").unlink()
    agent.restart()
    assert agent.finish(first)["fault"] == "restart"
    assert agent.run("true", build="1")["fault"] == "build"

    second = agent.job(None, kind="deploy", build="1", resumed=True)
    assert agent.ask("has_files", job=second._asdict())[0]["has"] is not wiped
    if wiped:
        agent.put(second, {"fw": b"1"})
    agent.start(second)
    assert agent.finish(second)["outcome"] == "passed"
    assert agent.run("cat fw", build="1")["log"] == b"1"
