"""Jump hosts, ProxyCommand, and networks that fall silent."""

import os
import shlex
from dataclasses import replace

import pytest

from dispatcher.ssh.connect import connect
from dispatcher.ssh.errors import HostKeyError, LoginError, SshError, UnreachableError
from tests.harness.namespaces import network
from tests.harness.ssh_client import PATIENCE, logs_in, refusal
from tests.harness.sshd import dropbear, openssh, program
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.needs("dropbear-bin", "openssh-client", "openssh-server")


@pytest.fixture
def pair(tmp_path):
    with openssh(tmp_path / "gate") as gate, dropbear(tmp_path / "cell", like=gate) as cell:
        yield gate, cell


def proxied(server, tmp_path, command):
    (tmp_path / "config").write_text(f"ProxyCommand {command}\n")
    return replace(server.target, config=str(tmp_path / "config"))


def test_a_chain_of_jump_hosts_is_followed_and_closed(pair):
    gate, cell = pair
    with connect(replace(cell.target, jump=f"{cell.address},{gate.address}"), PATIENCE) as chain:
        assert chain.run("pwd").stdout.strip() == bytes(cell.home)
        assert len(cell.sessions()) == 2
        assert gate.sessions()
    wait_for(lambda: not gate.sessions() and not cell.sessions())


def test_each_hosts_key_is_checked(pair, knowing):
    gate, cell = pair
    for known, blamed in [
        (cell, f"jump host 127.0.0.1:{gate.port}"),
        (gate, f"of 127.0.0.1:{cell.port}"),
    ]:
        target = knowing(cell, f"{known.key_name} {known.public_key()}")
        assert blamed in refusal(replace(target, jump=gate.address), HostKeyError)
    wait_for(lambda: not gate.sessions(), "the jump host to be left")


def test_the_machines_password_is_not_sent_to_a_jump_host(server, monkeypatch):
    monkeypatch.setenv("WORD", "pass wörd")
    target = replace(server.target, identity_file=None, password_env="WORD", jump=server.address)
    assert "cannot log in to jump host" in refusal(target, LoginError)


def test_a_jump_host_that_cannot_or_may_not_forward_says_so(tmp_path, pair):
    gate, cell = pair
    cell.stop()
    assert "jump host cannot reach" in refusal(replace(cell.target, jump=gate.address))
    with openssh(tmp_path / "strict", like=gate, options=["AllowTcpForwarding no"]) as strict:
        assert "AllowTcpForwarding" in refusal(replace(gate.target, jump=strict.address))


def test_a_proxy_command_carries_the_connection_and_ends_with_it(pair, tmp_path):
    gate, cell = pair
    ssh = [program("ssh"), "-F", os.devnull, "-i", str(gate.identity_file), f"ssh://{gate.address}"]
    options = f"-o UserKnownHostsFile={gate.known_hosts} -o KexAlgorithms=curve25519-sha256"
    assert logs_in(proxied(cell, tmp_path, f"{shlex.join(ssh)} {options} -W %h:%p"))
    assert "Accepted publickey" in gate.log.read_text()
    wait_for(lambda: not gate.sessions())


def test_a_failing_proxy_command_is_quoted(server, tmp_path, capfd):
    target = proxied(server, tmp_path, "echo no way to %r at %h >&2")
    assert "failed: no way to robot at 127.0.0.1;" in refusal(target, UnreachableError)
    assert capfd.readouterr().err == ""


def test_a_silent_proxy_command_is_ended(server, tmp_path):
    target = proxied(server, tmp_path, f"exec tail -f {tmp_path}/config >/dev/null 3<&0")
    assert " 0.3 s" in refusal(target, UnreachableError, 0.3)

    def running():
        for pid in filter(str.isdigit, os.listdir("/proc")):
            try:
                with open(f"/proc/{pid}/cmdline", "rb") as file:
                    if bytes(tmp_path / "config") in file.read():
                        return True
            except OSError:
                continue
        return False

    wait_for(lambda: not running())


@pytest.mark.needs("root", "iproute2")
def test_a_host_behind_a_jump_host_is_reached_only_through_it_and_a_cut_is_noticed(tmp_path):
    with network() as net:
        lab, gateway = net.add("lab"), net.add("gate")
        hidden = net.add("cell", behind=gateway)
        with (
            openssh(tmp_path / "gate", namespace=gateway) as gate,
            dropbear(tmp_path / "cell", namespace=hidden, like=gate) as cell,
            lab.inside(),
        ):
            assert "network is unreachable" in refusal(cell.target, UnreachableError)
            target = replace(cell.target, jump=gate.address)
            with connect(target, PATIENCE) as connection:
                assert connection.run("echo $SSH_CLIENT").stdout.startswith(b"10.77.1.")
                gateway.cut()
                with pytest.raises(SshError, match="did not finish"):
                    connection.run("true", timeout=0.3)
            assert "no answer in 0.3 s" in refusal(target, UnreachableError, 0.3)
            gateway.mend()
            assert logs_in(target)
    assert not os.path.exists(f"/run/netns/{lab.namespace}")
