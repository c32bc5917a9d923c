"""Fixtures for the tests of SSH and of the commands that bring in a machine."""

import pytest

from tests.harness import sshd
from tests.harness.ssh_client import forget_failed_logins


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The client's home. No test sees the real ~/.ssh or ssh-agent, or another's failed logins."""
    folder = tmp_path / "client"
    (folder / ".ssh").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    forget_failed_logins()
    return folder


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """OpenSSH with three host keys. Tests may add to its authorized keys, and change no more."""
    folder = tmp_path_factory.mktemp("openssh")
    with sshd.openssh(folder, host_keys=("ed25519", "ecdsa", "rsa"), password="pass wörd") as made:
        yield made
