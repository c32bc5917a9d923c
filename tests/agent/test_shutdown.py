"""The unit's ExecStop, with a stand-in for systemctl."""

import os
import subprocess
import sys

import pytest

from tests.harness import processes


@pytest.fixture
def exec_stop(agent, tmp_path):
    def run(*options, system="running", user="running"):
        systemctl = tmp_path / "systemctl"
        systemctl.write_text(
            f'#!/bin/sh\ncase "$*" in is-system-running) echo {system} ;;\n'
            f'"--user is-system-running") echo {user} ;; esac\nexit 1\n'
        )
        systemctl.chmod(0o755)
        command = [sys.executable, "-IS", tmp_path / "agent.pyz", "--dir", agent.root]
        env = {**os.environ, "PATH": str(tmp_path)}
        subprocess.run([*command, "on-shutdown", *options], env=env, check=True, timeout=60)

    return run


def start(agent, name):
    cleanup = ["sh", "-c", f"sleep 0.3; touch {name}.cleaned"]
    job = agent.job(f"echo $$ >{name}; exec sleep 600", machine=name, cleanup=cleanup)
    agent.start(job)
    return job, agent.pid(name)


@pytest.mark.parametrize(("options", "manager"), [([], "system"), (["--user"], "user")])
def test_a_shutdown_ends_the_tests_and_waits_for_their_cleanups(
    agent, exec_stop, tmp_path, options, manager
):
    agent.run("true")
    running = {name: start(agent, name) for name in ("a", "b")}
    exec_stop(*options, **{manager: "stopping"})
    assert agent.daemon() is None
    for name, (_, pid) in running.items():
        assert (tmp_path / f"{name}.cleaned").exists()
        assert not processes.is_alive(pid)
    processes.power_off(agent.root)
    agent.connect()
    for job, _ in running.values():
        result = agent.finish(job)
        assert (result["outcome"], result["fault"], result["dirty"]) == ("error", "shutdown", "")


@pytest.mark.parametrize("state", ["running", "degraded", "starting", "''"])
def test_a_restart_of_the_unit_leaves_tests_running(agent, exec_stop, tmp_path, state):
    job = agent.job("echo $$ >pid; until [ -e go ]; do sleep 0.05; done")
    agent.start(job)
    agent.pid("pid")
    exec_stop(system=state)
    (tmp_path / "go").touch()
    assert agent.finish(job)["outcome"] == "passed"


def test_a_shutdown_needs_no_daemon_and_spares_another_agents_tests(
    agent, new_agent, exec_stop, tmp_path
):
    _, others = start(new_agent(tmp_path / "other"), "b")
    start(agent, "a")
    agent.daemon().kill()
    exec_stop(system="stopping")
    assert (tmp_path / "a.cleaned").exists()
    assert processes.is_alive(others)
