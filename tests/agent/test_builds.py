"""A deploy replaces the last build's files, and a test runs only on its own build."""

import json

from tests.harness.processes import is_alive

GATED = "echo $$ > main; until [ -e gate ]; do sleep 0.02; done"


def test_a_deploy_removes_the_last_builds_files_and_no_others(agent):
    (agent.folder / "park-arm").touch()
    assert (
        agent.deploy("1", {"tests/old": b"", "flash": b"#!/bin/sh"}, "./flash")["outcome"]
        == "passed"
    )
    agent.deploy("2", {"tests/new": b""})
    assert agent.run("ls tests park-arm", build="2")["log"].split() == [
        b"park-arm",
        b"tests:",
        b"new",
    ]


def test_a_test_is_refused_on_another_or_a_half_deployed_build(agent):
    agent.deploy("1", {})
    assert agent.run("true", build="2")["fault"] == "build"
    assert agent.deploy("2", {}, "false")["outcome"] == "failed"
    assert [agent.run("true", build=build)["fault"] for build in "12"] == ["build", "build"]


def test_a_build_cannot_write_outside_the_working_folder(agent):
    assert "outside" in agent.deploy("1", {"../escaped": b"x"})["reason"]
    assert not (agent.folder.parent / "escaped").exists()


def test_a_test_is_refused_once_a_sibling_has_put_another_build_in_the_folder(agent):
    agent.deploy("1", {"fw": b"1"})
    agent.deploy("2", {"fw": b"2"}, machine="sibling")
    assert agent.run("true", build="1")["fault"] == "build"
    assert agent.run("true", build="2")["fault"] == "build"
    assert agent.run("cat fw", build="2", machine="sibling")["log"] == b"2"


def test_a_deploy_of_another_build_waits_for_a_siblings_test(agent):
    agent.deploy("1", {"fw": b"1"})
    agent.start(test := agent.job(f"{GATED}; cat fw", build="1"))
    agent.pid("main")
    assert agent.deploy("2", {"fw": b"2"}, machine="hasty", timeout=0.2)["fault"] == "busy"
    assert agent.stop(agent.start_deploy("2", {}, machine="cancelled"))["outcome"] == "cancelled"
    deploy = agent.start_deploy("2", {"fw": b"2"}, "cat fw", machine="patient")
    assert agent.look(deploy, wait=0.2)["state"] == "running"
    (agent.folder / "gate").touch()
    assert (agent.finish(test)["log"], agent.finish(deploy)["log"]) == (b"1", b"2")


def test_the_same_build_is_restored_only_while_nothing_uses_the_folder(agent):
    files = {"fw": b"sent", "tool": b"tool"}
    agent.deploy("1", files)
    agent.start(test := agent.job(f"printf changed > fw; rm tool; {GATED}", build="1"))
    agent.pid("main")
    assert agent.deploy("1", files, "cat fw tool", machine="sibling")["log"] == b"changedtool"
    agent.stop(test)
    assert agent.deploy("1", files, "cat fw", machine="sibling")["log"] == b"sent"


def test_the_released_stamps_are_read(agent):
    (agent.folder / "old").touch()
    (agent.folder / ".tcsched-build-m").write_text(json.dumps(["1", ["old"]]))
    assert agent.run("true", build="1")["outcome"] == "passed"
    (agent.folder / ".tcsched-build-sibling").write_text(json.dumps(["2", []]))
    assert agent.run("true", build="1")["fault"] == "build"
    agent.deploy("3", {})
    assert not (agent.folder / "old").exists()


def test_a_stop_lets_a_deploy_finish(agent):
    job = agent.start_deploy("1", {}, GATED)
    agent.pid("main")
    agent.ask("stop", attempt=job.attempt)
    assert agent.look(job, wait=0.2)["state"] == "running"
    (agent.folder / "gate").touch()
    assert agent.finish(job)["outcome"] == "passed"


def test_a_deploy_whose_locks_were_forced_free_is_stopped(agent):
    job = agent.start_deploy("1", {}, GATED)
    agent.pid("main")
    agent.ask("ack", attempts=[job.attempt], machines=[])
    assert agent.finish(job)["outcome"] == "cancelled"


def test_what_a_deploy_leaves_running_is_killed_and_counted(agent):
    assert agent.deploy("1", {}, "true")["leftovers"] == 0
    result = agent.deploy("1", {}, "sleep 600 & sleep 600 & echo $! > daemon")
    assert (result["outcome"], result["leftovers"]) == ("passed", 2)
    assert not is_alive(agent.pid("daemon"))
