"""Accepting a machine's changed host key, as a worker does in a restart that is expected."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from dispatcher.model.lab import Machine
from dispatcher.ssh.connect import connect
from dispatcher.ssh.errors import HostKeyError, LoginError
from dispatcher.ssh.known_hosts import PublicKey, read_known_keys, record
from dispatcher.worker.link import Links
from tests.harness.ssh_client import PATIENCE, keygen, logs_in
from tests.harness.sshd import make_key, openssh
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.needs("openssh-client", "openssh-server")


@pytest.fixture
def cell(tmp_path):
    with openssh(tmp_path / "cell") as made:
        yield made


@pytest.fixture
def old_key(tmp_path):
    return make_key(tmp_path / "old")


def accept(target):
    """Log in, and return what was reported."""
    told = []
    connect(target, PATIENCE, told.append).close()
    return told


def refused(target):
    """The message. Nothing may be reported or written."""
    told, before = [], Path(target.known_hosts).read_bytes()
    with pytest.raises(HostKeyError) as caught:
        connect(target, PATIENCE, told.append)
    assert (told, Path(target.known_hosts).read_bytes()) == ([], before)
    return str(caught.value)


def test_a_worker_accepts_a_changed_key_only_when_asked_and_reports_it_once(cell):
    machine = Machine(name="cell", **{**cell.machine(), "ssh": cell.target})
    links, told = Links(), []
    old = keygen("-lf", cell.host_keys["ed25519"]).split()[1]
    cell.change_host_key()
    new = keygen("-lf", cell.host_keys["ed25519"]).split()[1]
    with pytest.raises(HostKeyError, match="has changed"):  # this starts a pause
        links.channel(machine, PATIENCE)
    channel = links.channel(machine, PATIENCE, told.append)
    try:
        assert links.channel(machine, PATIENCE, told.append) is channel
        assert told == [
            f"the host key of 127.0.0.1:{cell.port} changed from ssh-ed25519 {old} to "
            f"ssh-ed25519 {new}, which is now recorded in {cell.known_hosts}"
        ]
        assert cell.known_hosts.read_text() == f"{cell.key_name} {cell.public_key()}\n"
    finally:
        with suppress(Exception):
            channel.ask("quit")
        channel.close()


def test_the_pause_after_a_refused_login_does_not_hide_a_new_key(cell):
    authorized = cell.home / ".ssh" / "authorized_keys"
    kept = authorized.rename(cell.home / "kept")
    with pytest.raises(LoginError):
        connect(cell.target, PATIENCE)
    kept.rename(authorized)
    cell.change_host_key()
    assert len(accept(cell.target)) == 1


@pytest.mark.slow
def test_asking_for_the_key_again_and_again_does_not_prolong_a_pause(cell):
    authorized = cell.home / ".ssh" / "authorized_keys"
    kept = authorized.rename(cell.home / "kept")
    with pytest.raises(LoginError):
        accept(cell.target)
    kept.rename(authorized)

    def is_let_in():
        with suppress(LoginError):
            return accept(cell.target) == []

    wait_for(is_let_in)


def test_other_hosts_and_ports_keep_their_key(server, knowing, old_key):
    name = server.key_name
    lines = ["# lab", f"{name},twin {old_key}", f"[127.0.0.1]:* {old_key}", f"127.0.0.1 {old_key}"]
    target = knowing(server, *lines)
    assert len(accept(target)) == 1
    assert Path(target.known_hosts).read_text().splitlines() == [
        "# lab",
        f"twin {old_key}",
        f"!{name},[127.0.0.1]:* {old_key}",
        f"127.0.0.1 {old_key}",
        f"{name} {server.public_key()}",
    ]


def test_a_hashed_entry_stays_hashed(server, knowing, old_key):
    target = knowing(server, f"{server.key_name} {old_key}")
    keygen("-Hf", target.known_hosts)
    accept(target)
    [line] = Path(target.known_hosts).read_text().splitlines()
    assert line.startswith("|1|")
    assert server.public_key() in keygen("-F", server.key_name, "-f", target.known_hosts)


def test_a_host_with_no_key_on_record_is_refused(server, knowing):
    assert "is not in" in refused(knowing(server))


def test_a_revoked_key_is_refused(server, knowing, old_key):
    lines = [f"{server.key_name} {old_key}", f"@revoked * {server.public_key()}"]
    assert "is revoked" in refused(knowing(server, *lines))


def test_only_the_machines_own_key_may_change(cell, tmp_path):
    with openssh(tmp_path / "gate", like=cell) as gate:
        target = replace(cell.target, jump=gate.address)
        cell.change_host_key()
        assert len(accept(target)) == 1
        gate.change_host_key()
        assert f"jump host 127.0.0.1:{gate.port}" in refused(target)


def test_a_key_that_cannot_be_recorded_is_refused(server, knowing, old_key, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    target = knowing(server, f"{server.key_name} {old_key}")
    monkeypatch.setattr(os, "fsync", full)
    assert "no space left" in refused(target)
    assert not list(Path(target.known_hosts).parent.glob("known_hosts?*"))


def test_a_key_is_refused_where_known_hosts_keeps_nothing(server, knowing, old_key, tmp_path):
    shared = knowing(server, f"{server.key_name} {old_key}").known_hosts
    config = tmp_path / "config"
    config.write_text(f"UserKnownHostsFile none\nGlobalKnownHostsFile {shared}\n")
    with pytest.raises(HostKeyError, match="is always checked"):
        accept(replace(server.target, known_hosts=None, config=str(config)))


def test_threads_that_meet_one_new_key_report_it_once(server, knowing, old_key):
    target = knowing(server, f"{server.key_name} {old_key}")
    with ThreadPoolExecutor(3) as pool:
        assert sum(map(len, pool.map(accept, [target] * 3))) == 1
    assert logs_in(target)


def test_threads_that_replace_keys_in_one_file_lose_none(tmp_path, old_key):
    path, names = tmp_path / "known_hosts", [f"cell-{n}" for n in range(16)]
    path.write_text("".join(f"{name} {old_key}\n" for name in names))
    new = PublicKey.parse(make_key(tmp_path / "new"))
    with ThreadPoolExecutor(len(names)) as pool:
        assert all(pool.map(lambda n: record(path, n, new, hashed=False, replace=True), names))
    found = [(known.hosts, known.key) for known in read_known_keys([path])]
    assert sorted(found) == [(name, new) for name in sorted(names)]
