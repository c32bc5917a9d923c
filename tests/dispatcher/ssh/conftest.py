"""Servers that many tests share, and a home folder that is nobody's."""

from dataclasses import replace

import pytest

from tests.harness import sshd


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The client's home. No test sees the real ~/.ssh or ssh-agent."""
    folder = tmp_path / "client"
    (folder / ".ssh").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    return folder


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """OpenSSH with three host keys. Tests may add to its authorized keys, and change no more."""
    folder = tmp_path_factory.mktemp("openssh")
    with sshd.openssh(folder, host_keys=("ed25519", "ecdsa", "rsa"), password="pass wörd") as made:
        yield made


@pytest.fixture(scope="session")
def small_server(tmp_path_factory):
    """Dropbear, on the same terms."""
    with sshd.dropbear(tmp_path_factory.mktemp("dropbear"), password="pass wörd") as made:
        yield made


@pytest.fixture(params=["server", "small_server"], ids=["openssh", "dropbear"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def knowing(tmp_path):
    """Gives a server's target with these lines for its known_hosts."""

    def target(server, *lines):
        path = tmp_path / "known_hosts"
        path.write_text("".join(f"{line}\n" for line in lines))
        return replace(server.target, known_hosts=str(path))

    return target
