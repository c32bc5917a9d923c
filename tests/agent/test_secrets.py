"""A secret reaches the commands, and appears nowhere else."""

import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.masking import Mask, MaskedStream
from tests.harness.waiting import wait_for

KEY = "-----BEGIN-----\nhunter2\n}\nswordfish\n"


def files_with(agent, word):
    return [path for path in agent.root.rglob("*") if path.is_file() and word in path.read_bytes()]


def test_a_secret_is_masked_even_when_it_comes_in_pieces(agent):
    command = "printf 'a hunt'; sleep 0.1; printf 'er2 b hunter2'"
    assert agent.run(command, secrets=["hunter2"])["log"] == b"a *** b ***"


@given(st.lists(st.text("ab", min_size=1, max_size=4)), st.lists(st.text("abc", max_size=5)))
def test_how_a_stream_is_cut_into_pieces_changes_nothing(secrets, pieces):
    stream = MaskedStream(Mask(secrets))
    passed = b"".join(stream.feed(piece.encode()) for piece in pieces) + stream.rest()
    assert passed.decode() == Mask(secrets).text("".join(pieces))


@pytest.mark.parametrize("tty", [False, True])
def test_each_line_of_a_secret_is_masked(agent, tty):
    result = agent.run('printf "%s" "$KEY" | tail -n 3', env={"KEY": KEY}, secrets=[KEY], tty=tty)
    assert result["log"] == b"***\n}\n***\n"


def test_artifacts_are_masked_unless_they_are_binary(agent):
    command = "echo 'x&amp;y-z' > 'a-x&y-z.out'; printf '\\0x&y-z' > b.out"
    agent.start(job := agent.job(command, secrets=["x&y-z"], artifacts=["*.out"]))
    assert agent.finish(job)["artifacts"] == [["a-***.out", 4], ["b.out", 6]]
    assert agent.ask("artifact", attempt=job.attempt, index=0, offset=0)[1] == b"***\n"


def test_a_reason_is_masked(agent):
    reason = agent.deploy("1", {"../hunter2": b""}, secrets=["hunter2"])["reason"]
    assert "'../***'" in reason


@pytest.mark.parametrize("restart", [False, True])
def test_the_journal_keeps_no_value_of_a_finished_job(agent, restart):
    env = {"TOKEN": "hunter2"}
    units = [{"unit": "a", "env": env, "cleanup": ["echo", "hunter2"], "health": None}]
    keys = {"env": env, "test_env": env, "unit_hooks": units, "secrets": ["hunter2"]}
    agent.start(job := agent.job("echo hunter2; echo $$ > main; exec sleep 600", **keys))
    agent.pid("main")
    assert agent.run("true", **keys)["fault"] == "busy"
    if restart:
        agent.restart()
    agent.stop(job)
    assert files_with(agent, b"hunter2") == []


def test_they_go_at_the_finish_without_a_daemon_too(agent):
    agent.start(agent.job("echo $$ > main; sleep 0.3", env={"TOKEN": "hunter2"}))
    agent.pid("main")
    agent.daemon().kill()
    wait_for(lambda: not list(agent.root.glob("journal-2/jobs/*/private")))
    assert files_with(agent, b"hunter2") == []


def test_a_released_journal_is_taken_over_and_loses_its_secrets(new_agent, tmp_path):
    job = {"attempt": "a", "machine": "m", "kind": "test", "command": ["true"], "timeout": 1}
    job |= {"env": {"TOKEN": "hunter2"}, "secrets": ["hunter2"], "grace": 1, "hook_timeout": 1}
    for name in ("jobs/a", "incoming/half-made"):
        (folder := tmp_path / "root/journal-1" / name).mkdir(parents=True)
        (folder / "job").write_text(json.dumps(job))
        (folder / "result").write_text('{"outcome": "passed", "final": true}\n')
        os.mkfifo(folder / "bell")
    agent = new_agent()
    assert agent.finish(agent.job("true", attempt="a"))["outcome"] == "passed"
    assert files_with(agent, b"hunter2") == []
