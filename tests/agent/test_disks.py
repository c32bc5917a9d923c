"""A full disk is the lab's fault, a read-only one is not, and the agent fills none."""

import shutil
import subprocess

import pytest

from tests.harness.mounts import small_disk

pytestmark = pytest.mark.needs("root", "mount")


def remount(disk, options):
    subprocess.run(["mount", "-o", f"remount,{options}", disk.path], check=True)


def test_a_failure_is_the_labs_on_a_full_disk_but_not_on_a_read_only_one(agent, tmp_path):
    with small_disk(tmp_path / "disk", 1) as disk:
        disk.fill()
        assert agent.run("false", cwd="disk")["fault"] == "disk"
        remount(disk, "ro")
        assert agent.run("false", cwd="disk")["outcome"] == "failed"


def test_a_disk_with_no_inode_left_is_full(agent, tmp_path):
    with small_disk(tmp_path / "disk") as disk:
        remount(disk, "nr_inodes=4")
        assert agent.run("touch 1 2 3 4 5", cwd="disk")["fault"] == "disk"


def test_on_a_small_disk_the_log_shrinks_and_keeps_its_end(new_agent, tmp_path):
    with small_disk(tmp_path / "disk", 2) as disk:
        agent = new_agent(disk.path / "root")
        result = agent.run("echo first; head -c 9000000 /dev/zero; echo last; false", workdir=None)
        assert shutil.disk_usage(disk.path).free > 1024 * 1024
    assert (result["outcome"], result["reason"]) == ("failed", "exit code 1")
    assert result["log"].startswith(b"first\n")
    assert result["log"].endswith(b"last\n")


def test_artifacts_leave_half_of_a_small_disks_room(new_agent, tmp_path):
    with small_disk(tmp_path / "disk", 2) as disk:
        agent = new_agent(disk.path / "root")
        command = "for name in a b c; do head -c 700000 /dev/zero > $name.bin; done; echo > d.bin"
        result = agent.run(command, artifacts=["*.bin"])
    assert result["artifacts"] == [["a.bin", 700000], ["d.bin", 1]]
    assert b"b.bin was left out: the agent's disk has too little room" in result["log"]
