"""`tcsched trust`."""

import json

import pytest

from dispatcher.onboarding.trust import trust
from tests.harness.cli import tcsched
from tests.harness.ssh_client import PATIENCE, keygen, logs_in
from tests.harness.sshd import dropbear, openssh

pytestmark = pytest.mark.needs("dropbear-bin", "openssh-client", "openssh-server")


def results(machines, *, answer=True, replace=False):
    outcomes = trust(machines, lambda *_: answer, replace=replace, timeout=PATIENCE)
    return [(outcome.machines, outcome.result) for outcome in outcomes]


@pytest.fixture
def strangers(tmp_path):
    """A jump host and a machine, neither of them known."""
    with openssh(tmp_path / "gate") as gate, dropbear(tmp_path / "cell", like=gate) as cell:
        gate.known_hosts.unlink()
        yield gate, cell


def test_it_shows_each_fingerprint_and_records_only_what_is_accepted(strangers, lab_file):
    gate, cell = strangers
    lab = lab_file(cell=cell.machine(ssh={"jump": gate.address}))
    done = tcsched("trust", "--lab", lab, "--timeout", PATIENCE, stdin="yes\n")
    for server in strangers:
        assert keygen("-lf", f"{server.host_keys['ed25519']}.pub").split()[1] in done.stderr
    assert done.returncode == 3
    assert gate.known_hosts.read_text() == f"{gate.key_name} {gate.public_key()}\n"
    done = tcsched("trust", "--lab", lab, "--yes", "--json", "--timeout", PATIENCE)
    assert done.returncode == 0
    assert [host["result"] for host in json.loads(done.stdout)["hosts"]] == ["known", "recorded"]
    assert logs_in(cell.target)


def test_a_shared_host_is_asked_about_once_and_nothing_behind_a_declined_one(strangers, machines):
    gate, cell = strangers
    behind = cell.machine(ssh={"jump": gate.address})
    lab = machines(a=behind, b=behind, c=gate.machine(), d={"simulated": True})
    assert results(lab, answer=False) == [(("a", "b", "c"), "declined")]
    assert "Accepted" not in gate.log.read_text()
    assert results(lab) == [(("a", "b", "c"), "recorded"), (("a", "b"), "recorded")]


def test_a_changed_key_is_replaced_only_on_request(tmp_path, machines):
    with openssh(tmp_path / "cell") as server:
        lab, old = machines(cell=server.machine()), server.public_key()
        server.change_host_key()
        assert results(lab) == [(("cell",), "changed")]
        assert results(lab, replace=True, answer=False) == [(("cell",), "declined")]
        assert old in server.known_hosts.read_text()
        assert results(lab, replace=True) == [(("cell",), "replaced")]
        assert old not in server.known_hosts.read_text()
        assert logs_in(server.target)
        server.known_hosts.write_text(f"@revoked * {server.public_key()}\n")
        assert results(lab, replace=True) == [(("cell",), "revoked")]


def test_hash_known_hosts_is_honoured_in_a_new_home(server, home, machines):
    (home / ".ssh").rmdir()
    (home / "config").write_text("HashKnownHosts yes\n")
    ssh = {"address": server.address, "config": str(home / "config")}
    assert results(machines(cell={"ssh": ssh})) == [(("cell",), "recorded")]
    assert (home / ".ssh" / "known_hosts").read_text().startswith("|1|")
    assert server.public_key() in keygen("-F", server.key_name, "-f", home / ".ssh" / "known_hosts")


def test_two_hosts_under_one_name_do_not_replace_each_other(strangers, machines):
    gate, cell = strangers
    for server in strangers:
        server.config.write_text("HostKeyAlias controller\n")
    lab = machines(a=gate.machine(), b=cell.machine())
    first, second = trust(lab, lambda *_: True, replace=True, timeout=PATIENCE)
    assert (first.result, second.result) == ("recorded", "failed")
    assert "HostKeyAlias" in second.detail


def test_one_machines_fault_does_not_stop_the_others(server, tmp_path, machines):
    lab = machines(
        a=server.machine(ssh={"config": str(tmp_path / "missing")}),
        b=server.machine(ssh={"known_hosts": "/dev/null"}),
        c=server.machine(ssh={"known_hosts": str(server.identity_file / "inside")}),
        d=server.machine(),
    )
    assert [result for _, result in results(lab)] == ["failed", "failed", "failed", "known"]
