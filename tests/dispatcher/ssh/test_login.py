"""Keys, ssh-agent and passwords."""

import shutil
import socket
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest

from dispatcher.ssh.errors import LoginError
from tests.harness.ssh_client import keygen, logs_in, refusal, ssh_agent
from tests.harness.sshd import dropbear, make_key, openssh

pytestmark = pytest.mark.needs("dropbear-bin", "openssh-client", "openssh-server")

PASSWORD = "pass wörd"
PASSPHRASE = "open sesame"


@pytest.fixture
def agent_socket(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:  # short enough for a socket's name
        monkeypatch.setenv("SSH_AUTH_SOCK", f"{folder}/agent")
        yield f"{folder}/agent"


def keyless(server, **settings):
    """No key is named, and the configuration is the home folder's."""
    return replace(server.target, **{"identity_file": None, "config": None, **settings})


def authorized_key(server, path, kind="ed25519"):
    server.authorize(make_key(path, kind))
    return str(path)


def lock(key, *form):
    keygen("-p", "-a", "1", *form, "-N", PASSPHRASE, "-f", key)


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa", "rsa"])
def test_a_default_key_of_each_kind_is_found(either, home, kind):
    authorized_key(either, home / ".ssh" / f"id_{kind}", kind)
    assert logs_in(keyless(either))


def test_a_refused_key_is_followed_by_the_next(either, home):
    make_key(home / ".ssh" / "id_ed25519")
    authorized_key(either, home / ".ssh" / "id_ecdsa", "ecdsa")
    assert logs_in(keyless(either))


@pytest.mark.parametrize("form", [(), ("-m", "PEM"), ("-m", "PKCS8")], ids=str)
def test_a_passphrase_comes_from_the_environment(server, tmp_path, monkeypatch, form):
    key = authorized_key(server, tmp_path / "key", "ecdsa")
    lock(key, *form)
    target = replace(server.target, identity_file=key)
    assert "set ssh.passphrase_env" in refusal(target, LoginError)
    target = replace(target, passphrase_env="PHRASE")
    assert "$PHRASE is not set" in refusal(target, LoginError)
    monkeypatch.setenv("PHRASE", PASSPHRASE)
    assert logs_in(target)
    monkeypatch.setenv("PHRASE", "not this one")
    message = refusal(target, LoginError)
    assert "$PHRASE does not open" in message
    assert "not this one" not in message


def test_a_password_comes_from_the_environment(either, monkeypatch):
    target = keyless(either, password_env="WORD")
    assert "$WORD is not set" in refusal(target, LoginError)
    monkeypatch.setenv("WORD", PASSWORD)
    assert logs_in(target)


@pytest.mark.parametrize("wrong", ["hunter2", "hunter2\udcff"], ids=["text", "not UTF-8"])
def test_a_wrong_password_is_never_shown(server, monkeypatch, wrong):
    monkeypatch.setenv("WORD", wrong)
    message = refusal(keyless(server, password_env="WORD"), LoginError)
    assert "refused the password in $WORD" in message
    assert "hunter2" not in message


@pytest.mark.parametrize("order", ["publickey,password", "password,publickey"])
def test_a_host_may_want_both_a_key_and_a_password(tmp_path, monkeypatch, order):
    monkeypatch.setenv("WORD", PASSWORD)
    options = [f"AuthenticationMethods {order}"]
    with openssh(tmp_path / "server", password=PASSWORD, options=options) as server:
        assert logs_in(replace(server.target, password_env="WORD"))
        assert "it asks for password" in refusal(server.target, LoginError)


def test_an_account_with_no_password_needs_nothing(tmp_path):
    with dropbear(tmp_path / "server", password="", options=["-B"]) as server:
        assert logs_in(keyless(server))


@pytest.mark.parametrize("kind", ["ed25519", "rsa"])
def test_ssh_agent_signs(either, tmp_path, agent_socket, kind):
    with ssh_agent(agent_socket, authorized_key(either, tmp_path / "key", kind)):
        assert logs_in(keyless(either))


def test_identities_only_picks_one_key_of_a_crowded_agent(server, home, agent_socket, monkeypatch):
    strangers = [home / f"stranger{n}" for n in range(7)]
    for stranger in strangers:
        make_key(stranger)
    key = authorized_key(server, home / "key")
    with ssh_agent(agent_socket, *strangers, key):
        lock(key)
        assert "it hung up; name the one right key" in refusal(keyless(server), LoginError)
        assert logs_in(keyless(server, identity_file=key))
        assert logs_in(keyless(server, identity_file=f"{key}.pub"))
        monkeypatch.setenv("WORD", PASSWORD)
        assert logs_in(keyless(server, password_env="WORD"))
        (home / ".ssh" / "config").write_text(f"IdentitiesOnly yes\nIdentityFile {strangers[0]}\n")
        assert "ssh-agent" not in refusal(keyless(server), LoginError)


@pytest.mark.parametrize("kind", ["ed25519", "rsa"])
def test_a_user_certificate_is_offered(server, tmp_path, agent_socket, kind):
    server.authorize(f"cert-authority {make_key(tmp_path / 'authority')}")
    make_key(tmp_path / "key", kind)
    keygen("-s", tmp_path / "authority", "-I", "x", "-n", "robot", tmp_path / "key.pub")
    assert logs_in(replace(server.target, identity_file=str(tmp_path / "key")))
    with ssh_agent(agent_socket, tmp_path / "key"):
        assert logs_in(keyless(server))


def test_an_agent_that_is_gone_is_passed_over(server, home, agent_socket):
    shutil.copy(server.identity_file, home / ".ssh" / "id_ed25519")
    assert not Path(agent_socket).exists()
    assert logs_in(keyless(server))


def test_an_agent_that_hangs_cannot_outlast_the_time_limit(server, agent_socket):
    with socket.create_server(agent_socket, family=socket.AF_UNIX):
        assert " 0.5 s" in refusal(keyless(server), timeout=0.5)


def test_a_refusal_says_what_was_wrong_with_the_key(server, tmp_path):
    def with_key(name):
        return refusal(replace(server.target, identity_file=str(tmp_path / name)), LoginError)

    make_key(tmp_path / "stranger")
    (tmp_path / "putty").write_text("PuTTY-User-Key-File-3: ssh-ed25519\n")
    assert f"as robot: it refused the key {tmp_path}/stranger" in with_key("stranger")
    assert "missing: no such file" in with_key("missing")
    assert "putty is not a private" in with_key("putty")
    assert "there is no key to offer" in refusal(keyless(server), LoginError)
