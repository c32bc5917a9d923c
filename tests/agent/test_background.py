"""Services and peers get ready, and stay until they are stopped or fail."""

import pytest

from tests.harness.processes import is_alive
from tests.harness.waiting import wait_for

SERVER = "echo $$ > server; exec sleep 600"


def sh(script):
    return ["sh", "-c", script]


def until_ready(agent, job):
    wait_for(lambda: agent.look(job, wait=30)["ready"], "it to be ready")


@pytest.mark.parametrize("kind", ["service", "peer"])
def test_it_is_ready_once_its_check_passes_and_stays_so(agent, kind):
    agent.start(job := agent.job(SERVER, kind=kind, ready=sh("echo no; test -e up"), timeout=0.01))
    server = agent.pid("server")
    assert not agent.look(job, wait=0.1)["ready"]
    (agent.folder / "up").touch()
    assert agent.look(job, wait=600)["ready"]
    agent.daemon().kill()
    agent.connect()
    assert agent.look(job, wait=600)["ready"]
    assert is_alive(server)
    result = agent.stop(job)
    assert (result["outcome"], result["log"]) == ("cancelled", b"")
    assert not is_alive(server)


def test_one_that_is_never_ready_fails_with_the_checks_last_output(agent):
    result = agent.run(SERVER, kind="service", ready=sh("echo refused; false"), ready_timeout=0.5)
    assert (result["outcome"], result["reason"]) == ("failed", "it was not ready within 0.5 s")
    assert result["log"].count(b"refused") == 1
    assert not is_alive(agent.pid("server"))


def test_a_check_that_hangs_is_ended_and_tried_again(agent):
    check = sh("test -s first || { echo $$ > first; exec sleep 600; }")
    agent.start(job := agent.job(SERVER, kind="peer", ready=check, hook_timeout=0.5))
    until_ready(agent, job)
    assert not is_alive(agent.pid("first"))
    assert is_alive(agent.pid("server"))


def test_a_service_with_no_command_passes_once_ready(agent):
    assert agent.run(None, kind="service", ready=["true"])["outcome"] == "passed"


@pytest.mark.parametrize(
    ("kind", "command", "reason"),
    [
        ("service", "exit 3", "it exited with code 3"),
        ("service", "sleep 0.1 &", "it exited with code 0"),
        ("service", ["no-such-program"], "it exited with code 127"),
        ("peer", "kill -KILL $$", "it was killed by SIGKILL"),
    ],
)
@pytest.mark.parametrize("ready", [None, ["false"]])
def test_a_command_that_ends_too_soon_is_a_failure(agent, kind, command, reason, ready):
    result = agent.run(command, kind=kind, ready=ready)
    assert (result["outcome"], result["reason"]) == ("failed", reason)


def test_a_daemon_that_forks_serves_tests_that_come_and_go(agent):
    agent.start(agent.job("echo $$ > main; exec sleep 600", timeout=1))
    agent.start(job := agent.job(f"setsid sh -c '{SERVER}' &", kind="service"))
    server, main = agent.pid("server"), agent.pid("main")
    wait_for(lambda: not is_alive(main))
    wait_for(lambda: agent.run("sleep 600 &")["outcome"] == "passed")
    assert is_alive(server)
    assert agent.stop(job)["outcome"] == "cancelled"
    assert not is_alive(server)


@pytest.mark.parametrize("command", [None, "true"])
def test_a_peer_holds_its_machine_until_it_is_stopped(agent, command):
    keys = {"cleanup": ["echo", "cleaned"], "artifacts": ["*.csv"]}
    agent.start(job := agent.job(command, kind="peer", **keys))
    until_ready(agent, job)
    assert agent.run("true")["fault"] == "busy"
    (agent.folder / "call.csv").touch()
    result = agent.stop(job)
    assert (result["outcome"], result["log"]) == ("cancelled", b"cleaned\n")
    assert result["artifacts"] == [["call.csv", 0]]


def test_a_peer_ends_with_its_lease(agent):
    agent.start(job := agent.job(SERVER, kind="peer", leased=True), lease=1)
    assert agent.finish(job)["fault"] == "lease"


@pytest.mark.parametrize("kind", ["service", "peer"])
def test_it_runs_only_on_its_own_build(agent, kind):
    assert agent.run(SERVER, kind=kind, build="1")["fault"] == "build"
