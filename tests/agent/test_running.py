"""A supervisor gives each command, however unruly, the right result, and leaves nothing behind."""

import re
import sys
from pathlib import Path

import pytest

from agent.log import HEAD_BYTES, TAIL_BYTES
from tests.harness.processes import is_alive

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


def test_a_machines_name_stays_inside_the_agents_folder(agent):
    where = agent.run("pwd", machine="../../$(x)/" + "é" * 300, workdir=None)["log"]
    assert Path(where.decode().strip()).parent == agent.root / "work"


def test_an_exit_code_can_mean_skipped(agent):
    result = agent.run("exit 77", skip_exit=[77])
    assert (result["outcome"], result["reason"]) == ("skipped", "exit code 77")
    assert agent.run("exit 78", skip_exit=[77])["outcome"] == "failed"


def test_a_pattern_that_never_finishes_matching_is_given_up(agent):
    result = agent.run(f"echo {'a' * 60}b", skip_output="(a+)+$", hook_timeout=0.2)
    assert result["outcome"] == "passed"
    assert "skip_output" in result["reason"]


def test_a_command_can_have_a_terminal_whose_reads_return(agent):
    command = "test -t 0 -a -t 1 && stty size < /dev/tty; read a; read b; cat; echo $TERM"
    assert agent.run(command, tty=True)["log"] == b"40 120\nxterm\n"


def test_a_terminals_last_lines_survive_a_timeout(agent):
    command = [sys.executable, "-ISc", "import time; print('last'); time.sleep(600)"]
    result = agent.run(command, tty=True, timeout=1.5)
    assert (result["outcome"], result["log"]) == ("timeout", b"last\n")


def test_a_child_on_a_terminal_keeps_its_grace_when_its_parent_dies(agent):
    child = "trap 'sleep 0.2; echo parked; exit' TERM; echo $$ > main; sleep 600 & wait"
    agent.start(job := agent.job(["sh", "-c", 'sh -c "$0"; true', child], tty=True, grace=30))
    agent.pid("main")
    assert agent.stop(job)["log"] == b"parked\n"


def test_jobs_of_one_attempt_on_one_host_do_not_end_each_other(agent):
    env = {"TCSCHED_ATTEMPT": "shared"}
    agent.start(agent.job(SLEEPER.format("peer"), kind="peer", machine="other", env=env))
    peer = agent.pid("peer")
    assert agent.run("sleep 600 & echo $TCSCHED_ATTEMPT", env=env)["log"] == b"shared\n"
    assert is_alive(peer)
