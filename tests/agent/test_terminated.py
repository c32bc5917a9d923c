"""A test that a shutdown cuts short gets no verdict, whatever its TERM handler returns."""

import os
import signal
import sys

import pytest

from tests.harness.processes import is_alive, parent_of
from tests.harness.waiting import wait_for

SHELL = "trap 'exit {}' TERM; sleep 600 & echo $$ > main; wait"
PYTHON = """
import os, signal, sys, time
signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
time.sleep(0.5)
with open("main", "w") as file:
    file.write(str(os.getpid()))
time.sleep(600)
"""
COMMANDS = {
    "no handler": "echo $$ > main; exec sleep 600",
    "exits 0": SHELL.format(0),
    "exits 1": SHELL.format(1),
    "childless": "trap 'exit 0' TERM; mkfifo f; echo $$ > main; read x <> f",
    "python": [sys.executable, "-ISc", PYTHON],
}


@pytest.mark.parametrize("supervisor_first", [False, True])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_shutdown_gives_no_verdict_and_the_cleanup_runs(agent, command, supervisor_first):
    agent.start(job := agent.job(COMMANDS[command], cleanup=["echo", "cleaned"]))
    main = agent.pid("main")
    supervisor = parent_of(main)
    if supervisor_first:
        os.kill(supervisor, signal.SIGTERM)
    else:
        os.kill(main, signal.SIGTERM)
        while is_alive(main):
            pass
        os.kill(supervisor, signal.SIGTERM)
    result = agent.finish(job)
    assert (result["outcome"], result["fault"]) == ("error", "shutdown")
    assert result["log"].endswith(b"cleaned\n")


def test_a_term_for_the_test_alone_leaves_its_verdict(agent):
    agent.start(job := agent.job(SHELL.format(1)))
    os.kill(agent.pid("main"), signal.SIGTERM)
    assert agent.finish(job)["outcome"] == "failed"


def test_a_shutdown_during_the_cleanup_leaves_the_verdict(agent):
    cleanup = ["sh", "-c", "kill -TERM $PPID; touch sent"]
    agent.start(job := agent.job("true", cleanup=cleanup))
    wait_for((agent.folder / "sent").exists)
    assert agent.finish(job)["outcome"] == "passed"
