"""The client's side of the SSH tests: logging in, being refused, and OpenSSH's key tools."""

import os
import subprocess
from contextlib import contextmanager

import pytest

from dispatcher.ssh import login_queue
from dispatcher.ssh.connect import connect
from dispatcher.ssh.errors import SshError
from tests.harness.sshd import program
from tests.harness.waiting import wait_for

PATIENCE = 60
"""For what should succeed, however loaded the machine is."""


def forget_failed_logins():
    """As in a new process, the next login really connects, and at once."""
    login_queue._queues.clear()


def logs_in(target):
    with connect(target, PATIENCE) as connection:
        return connection.run("echo in", timeout=PATIENCE).stdout.endswith(b"in\n")


def refusal(target, kind=SshError, timeout=PATIENCE):
    """The message, which must be one line with a cause and a remedy."""
    with pytest.raises(kind) as caught:
        connect(target, timeout).close()
    forget_failed_logins()
    message = str(caught.value)
    assert "\n" not in message
    assert "; " in message
    return message


def keygen(*arguments):
    command = [program("ssh-keygen"), *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@contextmanager
def ssh_agent(socket, *keys):
    """A real ssh-agent that holds these keys."""
    command = [program("ssh-agent"), "-D", "-a", socket]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as agent:
        try:
            add = [program("ssh-add"), *keys]
            env = {**os.environ, "SSH_AUTH_SOCK": str(socket)}
            wait_for(lambda: not subprocess.run(add, env=env, capture_output=True).returncode)
            yield
        finally:
            agent.terminate()
