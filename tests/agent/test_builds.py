"""A deploy replaces the last build's files, and a test runs only on its own build."""

import io
import tarfile


def deploy(agent, build, files, command=None):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(content), 0o755
            tar.addfile(member, io.BytesIO(content))
    job = agent.job(command, kind="deploy", build=build)
    agent.ask("put", archive.getvalue(), attempt=job.attempt, machine="m", offset=0)
    agent.start(job)
    return agent.finish(job)


def test_a_deploy_removes_the_last_builds_files_and_no_others(agent):
    (agent.folder / "park-arm").touch()
    assert (
        deploy(agent, "1", {"tests/old": b"", "flash": b"#!/bin/sh"}, "./flash")["outcome"]
        == "passed"
    )
    deploy(agent, "2", {"tests/new": b""})
    assert agent.run("ls tests park-arm", build="2")["log"].split() == [
        b"park-arm",
        b"tests:",
        b"new",
    ]


def test_a_test_is_refused_on_another_or_a_half_deployed_build(agent):
    deploy(agent, "1", {})
    assert agent.run("true", build="2")["fault"] == "build"
    assert deploy(agent, "2", {}, "false")["outcome"] == "failed"
    assert [agent.run("true", build=build)["fault"] for build in "12"] == ["build", "build"]


def test_a_build_cannot_write_outside_the_working_folder(agent):
    assert "outside" in deploy(agent, "1", {"../escaped": b"x"})["reason"]
    assert not (agent.folder.parent / "escaped").exists()
