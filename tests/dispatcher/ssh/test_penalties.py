"""Failing logins never make OpenSSH's PerSourcePenalties lock the worker out."""

import select
import socket
import threading
from contextlib import suppress
from dataclasses import replace

import pytest

from dispatcher.model.lab import Machine
from dispatcher.onboarding.doctor import examine
from dispatcher.ssh import penalties
from dispatcher.ssh.connect import connect, fetch_host_key
from dispatcher.ssh.errors import HostKeyError, LoginError, SshError
from dispatcher.ssh.hops import hops_to
from tests.harness.ssh_client import PATIENCE, logs_in, refusal
from tests.harness.sshd import make_key, openssh

pytestmark = pytest.mark.needs("openssh-server")

NOAUTH, AUTHFAIL, MINIMUM = 1, 5, 15


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


class Penaliser:
    """A port before a real sshd, which keeps penalties as sshd_config(5) describes them.

    It cannot see into SSH, so the test sets `cost`, the penalty for each connection.
    """

    def __init__(self, server, clock):
        self.cost = self.connections = self.ends_at = 0
        self.locked_out = False
        self.listener = socket.create_server(("127.0.0.1", 0))
        self._server, self._clock = server, clock
        port = self.listener.getsockname()[1]
        with server.known_hosts.open("a") as file:
            file.write(f"[127.0.0.1]:{port} {server.public_key()}\n")
        self.target = replace(server.target, address=f"robot@127.0.0.1:{port}")
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                self.connections += 1
                if self.locked_out and self._clock.now < self.ends_at:
                    with client:
                        client.sendall(b"Not allowed at this time\r\n")
                    continue
                self.ends_at = max(self.ends_at, self._clock.now) + self.cost
                self.locked_out = self.ends_at - self._clock.now > MINIMUM
                threading.Thread(target=self._relay, args=[client], daemon=True).start()

    def _relay(self, client):
        address = (self._server.host, self._server.port)
        with client, socket.create_connection(address) as sshd, suppress(OSError):
            while True:
                source = select.select([client, sshd], [], [])[0][0]
                if not (data := source.recv(65536)):
                    return
                (sshd if source is client else client).sendall(data)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(penalties, "time", Clock())
    return penalties.time


@pytest.fixture
def own_server(tmp_path):
    with openssh(tmp_path / "server") as server:
        yield server


@pytest.fixture
def host(own_server, clock):
    made = Penaliser(own_server, clock)
    with made.listener:
        yield made
        made.listener.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def wrong_key(tmp_path):
    make_key(tmp_path / "wrong")
    return tmp_path / "wrong"


def fails(target, kind):
    with pytest.raises(kind) as caught:
        connect(target, PATIENCE)
    return str(caught.value)


def test_a_refused_login_is_retried_ever_less_often_and_keeps_its_message(host, clock, wrong_key):
    host.cost = AUTHFAIL
    target = replace(host.target, identity_file=str(wrong_key))
    tried_at, messages = [], set()
    for clock.now in range(100):
        messages.add(fails(target, LoginError))
        tried_at += [clock.now] * (host.connections - len(tried_at))
    assert tried_at == [0, 5, 15, 35, 65, 95]
    assert len(messages) == 1
    assert not host.locked_out


def test_a_login_that_is_mended_on_the_host_works_after_the_pause(own_server, clock, wrong_key):
    target = replace(own_server.target, identity_file=str(wrong_key))
    fails(target, LoginError)
    own_server.authorize(wrong_key.with_suffix(".pub").read_text())
    fails(target, LoginError)
    clock.sleep(5)
    assert logs_in(target)


def test_a_new_key_file_or_new_settings_end_the_pause_at_once(own_server, clock, wrong_key):
    target = replace(own_server.target, identity_file=str(wrong_key))
    fails(target, LoginError)
    assert logs_in(own_server.target)
    wrong_key.write_bytes(own_server.identity_file.read_bytes())
    assert logs_in(target)
    assert clock.now == 0


def test_an_unknown_host_key_is_not_fetched_again_until_known_hosts_changes(
    host, own_server, clock, tmp_path
):
    target = replace(host.target, known_hosts=str(tmp_path / "new"))
    for _ in range(20):
        fails(target, HostKeyError)
    assert host.connections == 1
    (tmp_path / "new").write_text(own_server.known_hosts.read_text())
    assert logs_in(target)
    assert clock.now == 0


def test_machines_behind_a_jump_host_share_its_refusal(host, wrong_key):
    for number in range(10):
        target = replace(host.target, address=f"127.0.0.1:{number + 1}", jump=host.target.address)
        assert "jump host" in fails(replace(target, identity_file=str(wrong_key)), LoginError)
    assert host.connections == 1


def test_many_wrong_logins_to_one_host_do_not_lock_a_right_one_out(host, clock):
    host.cost = AUTHFAIL
    wrong = [replace(host.target, address=f"user{n}{host.target.address}") for n in range(6)]
    for _ in range(40):
        for target in wrong:
            fails(target, LoginError)
        clock.sleep(0.5)
    assert host.connections > len(wrong)
    host.cost, asked_at = 0, clock.now
    assert logs_in(host.target)
    assert clock.now == asked_at


def test_fetching_a_hosts_key_under_many_names_does_not_lock_out(host):
    host.cost = NOAUTH
    for _ in range(MINIMUM + 2):
        assert fetch_host_key(hops_to(host.target), PATIENCE).status == "known"


def test_a_server_with_no_common_algorithm_is_not_asked_again_at_once(tmp_path, clock):
    with openssh(tmp_path / "server", options=["Ciphers chacha20-poly1305@openssh.com"]) as server:
        fails(server.target, SshError)
    assert "no algorithm in common" in fails(server.target, SshError)


def test_a_host_that_was_only_down_is_tried_again_at_once(own_server, clock):
    own_server.stop()
    fails(own_server.target, SshError)
    own_server.start()
    assert logs_in(own_server.target)


def test_a_lock_out_is_named_by_doctor_and_behind_a_jump_host(host, own_server, clock):
    host.locked_out, host.ends_at = True, 60
    check = examine(Machine("cell", ssh=host.target, network="cellar"), PATIENCE).checks[0]
    assert (check.name, check.status) == ("ssh", "failed")
    assert "has locked this address out" in check.detail
    assert check.detail.endswith("PerSourcePenaltyExemptList in its sshd_config")
    assert "PerSourcePenalties" in refusal(replace(host.target, jump=own_server.address))
    clock.sleep(60)
    assert logs_in(host.target)
