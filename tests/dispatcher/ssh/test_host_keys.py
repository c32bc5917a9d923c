"""Host keys are always checked, in every form of known_hosts."""

from dataclasses import replace
from pathlib import Path

import pytest

from dispatcher.ssh.errors import HostKeyError
from dispatcher.ssh.known_hosts import PublicKey, read_known_keys, record
from tests.harness.ssh_client import keygen, logs_in, refusal
from tests.harness.sshd import dropbear, make_key, openssh

pytestmark = pytest.mark.needs("dropbear-bin", "openssh-client", "openssh-server")


@pytest.fixture
def other_key(tmp_path):
    return make_key(tmp_path / "other")


def test_an_unknown_key_is_refused_with_its_fingerprint(either, knowing):
    message = refusal(knowing(either), HostKeyError)
    assert keygen("-lf", f"{either.host_keys['ed25519']}.pub").split()[1] in message
    assert "tcsched trust" in message


def test_a_changed_key_is_refused_before_any_login(tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", "secret")
    with dropbear(tmp_path / "server", password="secret") as server:
        server.change_host_key()
        message = refusal(replace(server.target, password_env="PASSWORD"), HostKeyError)
    assert f"changed from the one at {server.known_hosts}:1" in message
    assert "--replace" in message
    assert "auth succeeded" not in server.log.read_text()


def test_a_key_of_another_kind_than_the_known_one_counts_as_changed(
    small_server, knowing, tmp_path
):
    line = f"{small_server.key_name} {make_key(tmp_path / 'other', 'ecdsa')}"
    assert "changed" in refusal(knowing(small_server, line), HostKeyError)


def test_a_revoked_key_is_refused_though_it_is_listed(server, knowing):
    key = server.public_key()
    target = knowing(server, f"{server.key_name} {key}", f"@revoked * {key}")
    assert f"revoked at {target.known_hosts}:2" in refusal(target, HostKeyError)


def test_no_configuration_turns_the_check_off(server, tmp_path):
    config = tmp_path / "config"
    config.write_text("StrictHostKeyChecking no\nUserKnownHostsFile /dev/null\n")
    refusal(replace(server.target, known_hosts=None, config=str(config)), HostKeyError)


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa", "rsa"])
def test_any_one_of_a_hosts_keys_is_enough(server, knowing, kind):
    assert logs_in(knowing(server, f"{server.key_name} {server.public_key(kind)}"))


@pytest.mark.parametrize("hosts", ["a,{name},b", "[127.0.0.?]:*", "*,!other", "127.0.0.1"])
def test_lists_and_patterns_are_understood(server, knowing, hosts):
    assert logs_in(knowing(server, f"{hosts.format(name=server.key_name)} {server.public_key()}"))


@pytest.mark.parametrize("hosts", ["*,!{name},!127.0.0.1", "[127.0.0.1]:1", "@cert-authority *"])
def test_a_line_about_something_else_does_not_count(server, knowing, hosts):
    line = f"{hosts.format(name=server.key_name)} {server.public_key()}"
    assert "is not in" in refusal(knowing(server, line), HostKeyError)


def test_a_line_for_the_port_overrules_one_without(server, knowing, other_key):
    target = knowing(server, f"127.0.0.1 {server.public_key()}", f"{server.key_name} {other_key}")
    assert "changed" in refusal(target, HostKeyError)


def test_a_file_hashed_by_openssh_is_read(server, knowing):
    target = knowing(server, f"{server.key_name} {server.public_key()}")
    keygen("-H", "-f", target.known_hosts)
    assert "127.0.0.1" not in Path(target.known_hosts).read_text()
    assert logs_in(target)


def test_markers_and_damaged_lines_do_no_harm(server, knowing, other_key):
    target = knowing(
        server,
        "# a comment",
        f"@cert-authority * {other_key}",
        f"@revoked * {other_key}",
        "@revoked",
        "half a-line",
        f"{server.key_name} ssh-ed25519 n*t-bäse64",
        f"|1|bröken {other_key}",
        f"|1|c2hvcnQ=|c2FsdA== {other_key}",
        f"{server.key_name} {other_key}",
        f"  {server.key_name}\t{server.public_key()} a comment\r",
    )
    assert logs_in(target)


def test_a_file_that_cannot_be_read_is_not_passed_over(server, tmp_path):
    target = replace(server.target, known_hosts=str(tmp_path))
    assert f"cannot read {tmp_path}" in refusal(target, HostKeyError)


@pytest.mark.parametrize(
    ("signing", "kind", "accepted"),
    [
        (["-h", "-n", "127.0.0.1"], "ed25519", True),
        (["-h", "-n", "127.0.0.1"], "ecdsa", True),
        (["-h", "-n", "127.0.0.1"], "rsa", True),
        (["-h", "-n", "another"], "ed25519", False),
        (["-h", "-n", "127.0.0.1", "-V", "-2d:-1d"], "ed25519", False),
        (["-n", "127.0.0.1", "-O", "clear"], "ed25519", False),
    ],
    ids=["ed25519", "ecdsa", "rsa", "for another host", "expired", "for a user"],
)
def test_a_host_certificate_counts_only_if_it_is_valid(
    tmp_path, knowing, other_key, signing, kind, accepted
):
    authority = make_key(tmp_path / "authority")
    option = f"HostCertificate {tmp_path}/server/host_{kind}-cert.pub"
    with openssh(tmp_path / "server", host_keys=[kind], options=[option]) as server:
        server.stop()
        keygen("-s", tmp_path / "authority", "-I", "x", *signing, f"{server.host_keys[kind]}.pub")
        server.start()
        trusting = f"@cert-authority 127.0.0.* {authority}"
        if not accepted:
            refusal(knowing(server, trusting), HostKeyError)
            return
        assert logs_in(knowing(server, trusting))
        refusal(knowing(server, f"@cert-authority * {other_key}"), HostKeyError)
        assert "revoked" in refusal(knowing(server, trusting, f"@revoked * {authority}"))


@pytest.mark.parametrize("hashed", [False, True])
def test_openssh_finds_a_recorded_key(tmp_path, other_key, hashed):
    path = tmp_path / "known_hosts"
    path.write_text(f"unfinished {other_key}")
    record(path, "[cell]:2222", PublicKey.parse(other_key), hashed=hashed, replace=False)
    assert other_key in keygen("-F", "[cell]:2222", "-f", path)
    assert other_key in keygen("-F", "unfinished", "-f", path)
    assert ("cell" in path.read_text()) != hashed


def test_replacing_a_key_leaves_other_hosts_and_lines_alone(tmp_path, other_key):
    path, new = tmp_path / "known_hosts", PublicKey.parse(make_key(tmp_path / "new"))
    kept = b"# caf\xe9\n" + f"@revoked cell {other_key}\n".encode()
    path.write_bytes(kept + f"cell {other_key}\ncell,bench {other_key}\nc* {other_key}\n".encode())
    path.chmod(0o644)
    record(path, "cell", PublicKey.parse(other_key), hashed=True, replace=False)
    record(path, "cell", new, hashed=False, replace=True)

    def keys(name):
        return [str(e.key) for e in read_known_keys([path]) if e.covers(name) and not e.marker]

    assert (keys("cell"), keys("bench"), keys("cart")) == ([str(new)], [other_key], [other_key])
    assert path.read_bytes().startswith(kept)
    assert path.stat().st_mode & 0o777 == 0o644
