"""A supervisor gives each command, however unruly, the right result, and leaves nothing behind."""

import re
from pathlib import Path

import pytest

from agent.log import HEAD_BYTES, TAIL_BYTES
from tests.harness.processes import is_alive, parent_of

SLEEPER = "echo $$ > {0}; exec sleep 600"


def test_a_command_is_measured_and_its_two_streams_are_kept_in_order(agent):
    result = agent.run("echo $GREETING; echo err >&2; sleep 0.2; exit 3", env={"GREETING": "hé"})
    assert (result["outcome"], result["exit_code"]) == ("failed", 3)
    assert result["log"].decode() == "hé\nerr\n"
    assert result["duration"] >= 0.2


def test_a_list_is_not_given_to_a_shell(agent):
    assert agent.run(["echo", "$(touch x); *"])["log"] == b"$(touch x); *\n"


def test_a_missing_program_is_the_tests_failure(agent):
    result = agent.run(["no-such-program"])
    assert (result["outcome"], result["exit_code"]) == ("failed", 127)
    assert b"no-such-program" in result["log"]


def test_standard_input_is_at_its_end(agent):
    assert agent.run("cat")["outcome"] == "passed"


@pytest.mark.parametrize("command", ["kill -SEGV $$", "sh -c 'kill -SEGV $$'; exit $?"])
def test_a_fatal_signal_is_named(agent, command):
    result = agent.run(command)
    assert result["outcome"] == "failed"
    assert "SIGSEGV" in result["reason"]


def test_a_test_inherits_no_ignored_signal_and_no_descriptor(agent):
    log = agent.run("grep SigIgn /proc/self/status; ls /proc/$$/fd")["log"].split()
    assert int(log[1], 16) & 0xFFFFFF == 0
    assert log[2:] == [b"0", b"1", b"2"]


def test_a_timeout_kills_a_tree_that_ignores_term_and_hides(agent):
    hidden = f"(setsid env -i sh -c 'trap \"\" TERM; {SLEEPER.format('hidden')}' &)"
    waits = "until [ -s hidden ]; do sleep 0.01; done"
    result = agent.run(f"trap '' TERM; {hidden}; {waits}; {SLEEPER.format('main')}", timeout=2)
    assert result["outcome"] == "timeout"
    assert not is_alive(agent.pid("hidden"))
    assert not is_alive(agent.pid("main"))


def test_a_test_gets_its_grace_to_park_the_robot(agent):
    command = "trap 'sleep 0.2; echo parked; exit' TERM; echo $$ > main; sleep 600 & wait"
    agent.start(job := agent.job(command, grace=30))
    agent.pid("main")
    agent.ask("stop", attempt=job.attempt)
    result = agent.finish(job)
    assert (result["outcome"], result["log"]) == ("cancelled", b"parked\n")


def test_a_background_child_with_the_output_does_not_hold_up_a_pass(agent):
    assert agent.run("sleep 600 & echo $! > child", grace=500)["outcome"] == "passed"
    assert not is_alive(agent.pid("child"))


def test_a_flood_keeps_its_head_and_tail_in_flat_memory(agent):
    peak = "grep VmHWM /proc/$PPID/status"
    log = agent.run(f"echo first; head -c 200000000 /dev/zero; echo; {peak}")["log"]
    assert log.startswith(b"first\n")
    assert re.search(rb"\[tcsched: 194,\d+,\d+ bytes left out\]", log)
    assert len(log) < HEAD_BYTES + TAIL_BYTES + 100
    assert int(log.split()[-2]) < 40_000


def test_a_secret_is_masked_even_when_it_comes_in_pieces(agent):
    command = "printf 'a hunt'; sleep 0.1; printf 'er2 b hunter2'"
    assert agent.run(command, secrets=["hunter2"])["log"] == b"a *** b ***"


def test_cleanup_runs_after_the_tree_is_dead(agent):
    cleanup = ["sh", "-c", "kill -0 $(cat main) 2>/dev/null || echo clean"]
    result = agent.run(SLEEPER.format("main"), timeout=1, cleanup=cleanup)
    assert (result["outcome"], result["dirty"], result["log"]) == ("timeout", "", b"clean\n")


@pytest.mark.parametrize(("cleanup", "words"), [("exit 4", "exit code 4"), ("sleep 600", "limit")])
def test_a_failed_cleanup_leaves_the_verdict_and_marks_the_machine(agent, cleanup, words):
    result = agent.run("true", cleanup=["sh", "-c", cleanup], hook_timeout=1)
    assert result["outcome"] == "passed"
    assert words in result["dirty"]


@pytest.mark.parametrize(("health", "outcome"), [("true", "failed"), ("false", "error")])
def test_a_failure_on_a_sick_machine_is_the_labs(agent, health, outcome):
    assert agent.run("false", health=[health])["outcome"] == outcome


def test_only_new_or_changed_files_are_artifacts(agent):
    for name in ("stale.csv", "changed.csv"):
        (agent.folder / name).write_text("old")
    command = "echo 12 > changed.csv; mkdir d; echo 3 > d/new.csv; mkfifo pipe.csv"
    agent.start(job := agent.job(command, artifacts=["**/*.csv"]))
    assert agent.finish(job)["artifacts"] == [["changed.csv", 3], ["d/new.csv", 2]]
    assert agent.ask("artifact", attempt=job.attempt, index=1, offset=0)[1] == b"3\n"


def test_a_shutdown_is_not_the_tests_failure(agent):
    agent.start(job := agent.job(SLEEPER.format("main")))
    main = agent.pid("main")
    agent.run(f"kill -TERM {parent_of(main)} {main}", machine="other")
    assert agent.finish(job)["outcome"] == "error"


def test_a_machines_name_stays_inside_the_agents_folder(agent):
    where = agent.run("pwd", machine="../../$(x)/" + "é" * 300, workdir=None)["log"]
    assert Path(where.decode().strip()).parent == agent.root / "work"
