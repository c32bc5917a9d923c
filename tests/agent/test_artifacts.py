"""Artifacts are the files that an attempt made, and finding them never holds up the lab."""

import pytest

MAZE = "mkdir maze; for name in a b c; do ln -s . maze/$name; done"
ENDLESS = "maze/" + "*/" * 30 + "*.log"
"""In the maze, this has 3 to the power of 30 paths to try."""


def loops(folder):
    (folder / "fs/bin").mkdir(parents=True)
    for name, target in {"X11": ".", "up": "..", "top": "/", "self": "self"}.items():
        (folder / "fs/bin" / name).symlink_to(target)


def test_only_new_or_changed_files_are_artifacts(agent):
    for name in ("stale.csv", "changed.csv"):
        (agent.folder / name).write_text("old")
    command = "echo 12 > changed.csv; mkdir d; echo 3 > d/new.csv; mkfifo pipe.csv"
    agent.start(job := agent.job(command, artifacts=["**/*.csv"]))
    assert agent.finish(job)["artifacts"] == [["changed.csv", 3], ["d/new.csv", 2]]
    assert agent.ask("artifact", attempt=job.attempt, index=1, offset=0)[1] == b"3\n"


def test_links_are_followed_but_not_round_a_loop(agent):
    loops(agent.folder)
    (agent.folder / "elsewhere").mkdir()
    (agent.folder / "fs/out").symlink_to("../elsewhere")
    (agent.folder / "fs/alias").symlink_to("bin")
    result = agent.run("touch fs/bin/a.log elsewhere/b.log", artifacts=["fs/**/*.log"])
    assert result["artifacts"] == [["fs/bin/a.log", 0], ["fs/out/b.log", 0]]


def test_a_search_that_takes_too_long_leaves_the_verdict(agent):
    for command in (MAZE, "true"):  # Too long after the command, and then before it.
        result = agent.run(command, artifacts=[ENDLESS], hook_timeout=0.2)
        assert (result["outcome"], result["artifacts"]) == ("passed", [])
        assert b"took too long" in result["log"]


@pytest.mark.parametrize("phase", ["before", "after"])
@pytest.mark.parametrize("cause", ["stop", "lease"])
def test_a_search_heeds_a_stop_and_the_lease(agent, phase, cause):
    if phase == "before":
        agent.run(MAZE)
    keys = {"artifacts": [ENDLESS], "hook_timeout": 600, "leased": cause == "lease"}
    agent.start(job := agent.job(MAZE, **keys), lease=1)
    agent.look(job, wait=0.5)
    result = agent.stop(job) if cause == "stop" else agent.finish(job)
    assert b"cut short" in result["log"]
    assert (result["outcome"] == "passed") is (phase == "after")
