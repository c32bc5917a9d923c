"""Processes that a test has started through passwordless sudo end with it."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.agent.conftest import Agent
from tests.harness import processes

pytestmark = pytest.mark.needs("root", "mount", "sudo", "util-linux")

USER = 61234
FILES = {
    "passwd": f"root:x:0:0::/:/bin/sh\ndut:x:{USER}:{USER}::/:/bin/sh\n",
    "sudoers": "Defaults use_pty,!fqdn,!pam_session,!pam_acct_mgmt,!pam_setcred\n"
    "dut ALL=(ALL) NOPASSWD: ALL\n",
    "hosts": f"127.0.0.1 localhost {os.uname().nodename}\n",
}


@pytest.fixture
def agent():
    """It runs as a user who exists, and may use sudo, only in a mount namespace of its own."""
    python = shutil.which("python3", path=os.defpath)
    if not python or subprocess.run([python, "-c", "import tarfile"]).returncode:
        pytest.skip("needs a python3 that every user can run")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.chown(folder, USER, USER)
        for file, text in FILES.items():
            (folder / file).write_text(text)
            (folder / file).chmod(0o444)
        mounts = "".join(f"mount --bind {folder / file} /etc/{file} && " for file in FILES)
        become = f'exec setpriv --reuid {USER} --regid {USER} --clear-groups "$@"'
        through = ["unshare", "--mount", "sh", "-c", mounts + become, "sh"]
        agent = Agent(folder, folder / "root", python, through)
        agent.connect()
        yield agent
        agent.disconnect()
        processes.power_off(folder)


@pytest.mark.parametrize(("sudo", "outcome"), [("sudo", "timeout"), ("sudo -b", "passed")])
def test_a_timeout_or_an_exit_ends_roots_processes(agent, sudo, outcome):
    script = 'trap "" TERM; echo $$ > main; exec sleep 600'
    command = f"{sudo} sh -c '{script}'; until [ -s main ]; do sleep 0.02; done"
    result = agent.run(command, timeout=2)
    assert (result["outcome"], result["dirty"]) == (outcome, "")
    assert not processes.is_alive(agent.pid("main"))
