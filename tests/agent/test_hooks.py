"""What the machine's and the units' hooks are given, when they run, and what they prove."""

import os
import signal

import pytest

from tests.harness.processes import parent_of

HANGS = ["sh", "-c", "echo $$ > main; exec sleep 600"]


def sh(script):
    return ["sh", "-c", script]


def unit(name, cleanup="true", health="true"):
    hooks = {"cleanup": f"echo clean $UNIT; {cleanup}", "health": f"echo check $UNIT; {health}"}
    return {"unit": name, "env": {"UNIT": name}, **{key: sh(hooks[key]) for key in hooks}}


def lines(result):
    return result["log"].decode().splitlines()


def test_a_tests_env_reaches_the_cleanup_in_part_and_health_not_at_all(agent):
    show = ["/bin/sh", "-c", 'echo "$MODE,$PYTHONPATH,$TCSCHED_TRY"; test "$PATH" != /sdk']
    env = {"MODE": "lab", "PYTHONPATH": "lab", "TCSCHED_TRY": "1"}
    own = {"MODE": "own", "PYTHONPATH": "own", "TCSCHED_TRY": "9", "PATH": "/sdk"}
    result = agent.run(show, env=env, test_env=own, cleanup=show, health=show)
    assert (result["outcome"], result["dirty"]) == ("failed", "")
    assert lines(result) == ["own,own,1", "own,lab,1", "lab,lab,1"]
    assert lines(agent.run(show, kind="cleanup", env=env, test_env=own)) == ["own,lab,1"]


def test_units_are_cleaned_after_the_machine_and_a_failure_marks_only_the_unit(agent):
    units = [unit("a", cleanup="exit 4"), unit("b")]
    result = agent.run("true", cleanup=["echo", "machine"], unit_hooks=units)
    assert lines(result) == ["machine", "clean a", "clean b"]
    assert (result["outcome"], result["dirty"]) == ("passed", "")
    assert result["broken_units"] == [["a", "cleanup", "exit code 4"]]


def test_a_failure_with_a_broken_unit_is_the_labs(agent):
    result = agent.run("false", health=["true"], unit_hooks=[unit("a"), unit("b", health="false")])
    assert (result["outcome"], result["fault"]) == ("error", "unit")
    assert result["broken_units"] == [["b", "health", "exit code 1"]]


def test_a_sick_machine_is_not_asked_about_its_units(agent):
    result = agent.run("false", health=["false"], unit_hooks=[unit("a", health="false")])
    assert (result["fault"], result["broken_units"]) == ("health", None)


@pytest.mark.parametrize(("kind", "line"), [("cleanup", "clean a"), ("health", "check a")])
def test_a_hooks_own_job_runs_that_hook_of_each_unit(agent, kind, line):
    result = agent.run(None, kind=kind, unit_hooks=[unit("a", "false", "false")])
    assert (result["outcome"], lines(result)) == ("passed", [line])
    assert result["broken_units"] == [["a", kind, "exit code 1"]]


@pytest.mark.parametrize(
    "hooks", [{"health": HANGS}, {"unit_hooks": [{"unit": "a", "env": {}, "health": HANGS}]}]
)
@pytest.mark.parametrize("cause", ["lease", "shutdown", "stop"])
def test_a_check_that_the_lab_cuts_off_is_still_owed(agent, hooks, cause):
    agent.start(job := agent.job("false", leased=cause == "lease", **hooks), lease=1)
    if cause == "shutdown":
        os.kill(parent_of(agent.pid("main")), signal.SIGTERM)
    if cause == "stop":
        agent.pid("main")
        agent.stop(job)
    result = agent.finish(job)
    assert result["outcome"] == "failed"
    assert result["unchecked"] is (cause != "stop")


def test_a_check_that_exceeds_its_limit_has_failed(agent):
    result = agent.run("false", health=HANGS, hook_timeout=0.2)
    assert (result["fault"], result["unchecked"]) == ("health", False)


def test_a_health_job_that_is_cut_off_vouches_for_no_unit(agent):
    agent.start(job := agent.job(None, kind="health", unit_hooks=[{"unit": "a", "health": HANGS}]))
    os.kill(parent_of(agent.pid("main")), signal.SIGTERM)
    assert agent.finish(job)["fault"] == "shutdown"
