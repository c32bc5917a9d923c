"""Addresses and OpenSSH's configuration, read as OpenSSH reads them."""

import subprocess
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.model.lab import SshTarget
from dispatcher.ssh.address import Address, parse_address
from dispatcher.ssh.errors import SshError
from dispatcher.ssh.hops import hops_to
from tests.harness.ssh_client import logs_in
from tests.harness.sshd import program

CONFIG = """\
# A comment, and options that mean nothing here.
ServerAliveInterval 10
Include {folder}/conf.d/*.conf {folder}/missing

Host cell-? !cell-9
    HostName %h.lab   # a comment
    uSeR=robot
    IdentityFile "/keys/with space"
Host inner
    Include {folder}/inner
    Port 2203
Match host *.lab !originalhost cell-2
    Port = 2201
Match user admin
    Port 2202
Match originalhost probe exec "test %n = probe"
    User found
Match originalhost probe !exec false
    HostKeyAlias probed
Host windows
    User LAB\\robot
Host *
    User fallback
    IdentityFile /keys/last
Match final host bench.example
    Port 2204
"""


@pytest.fixture
def hops_for(tmp_path):
    def resolve(text, address="cell", **settings):
        (tmp_path / "config").write_text(text)
        return hops_to(SshTarget(address, config=str(tmp_path / "config"), **settings))

    return resolve


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("cell", Address(None, "cell", None)),
        ("robot@cell-1.lab:2222", Address("robot", "cell-1.lab", 2222)),
        ("ssh://me@corp.example@cell", Address("me@corp.example", "cell", None)),
        ("robot@[fe80::1%eth0]:22", Address("robot", "fe80::1%eth0", 22)),
        ("2001:db8::22", Address(None, "2001:db8::22", None)),
    ],
)
def test_an_address_is_split(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize(
    "text", ["", "robot@", "cell:0", "cell:ssh", "cell:99999", "-oops", "a b", "$(x)@cell", "a;b"]
)
def test_a_bad_address_is_refused(text):
    with pytest.raises(SshError):
        parse_address(text)


def test_a_password_in_an_address_is_not_repeated():
    with pytest.raises(SshError, match=r'"robot:\.\.\.@cell" is not'):
        parse_address("robot:hunter2@cell")


@pytest.mark.needs("openssh-client")
@pytest.mark.parametrize(
    "address",
    [
        "cell-1",
        "cell-2",
        "cell-9",
        "admin@other",
        "inner",
        "probe",
        "windows",
        "bench",
        "me@cell-1",
    ],
)
def test_the_configuration_means_what_it_means_to_openssh(hops_for, tmp_path, address):
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d" / "a.conf").write_text("Host bench\n  HostName bench.example\n")
    (tmp_path / "inner").write_text("User included\nHost nobody\n  Port 1\n")
    [hop] = hops_for(CONFIG.format(folder=tmp_path), address)
    command = [program("ssh"), "-G", "-F", tmp_path / "config", address]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    pairs = [line.split(" ", 1) for line in lines]
    theirs = dict(pairs)
    assert (hop.user, hop.host, str(hop.port)) == (
        theirs["user"],
        theirs["hostname"],
        theirs["port"],
    )
    assert list(map(str, hop.credentials.named_keys)) == [
        v for k, v in pairs if k == "identityfile"
    ]
    assert hop.key_name == theirs.get("hostkeyalias", hop.key_name)


@pytest.mark.needs("openssh-server")
def test_an_alias_in_the_home_folder_is_all_that_a_lab_file_needs(server, home):
    (home / ".ssh" / "config").write_text("Include lab/*\n")
    (home / ".ssh" / "lab").mkdir()
    (home / ".ssh" / "lab" / "cells").write_text(
        f"Host cell-1\r\n HostName 127.0.0.1\r\n Port {server.port}\r\n User robot\r\n"
        " IdentityFile ~/%r.key\r\n HostKeyAlias First\r\n UserKnownHostsFile /none %d/hosts\r\n"
    )
    (home / "robot.key").write_bytes(server.identity_file.read_bytes())
    (home / "hosts").write_text(f"first {server.public_key()}\n")
    assert logs_in(SshTarget("cell-1"))


def test_the_lab_file_overrules_the_configuration(hops_for):
    text = "Host cell\nUser a\nPort 1\nIdentityFile /b\nUserKnownHostsFile /c\nProxyCommand d\n"
    gate, hop = hops_for(text, "me@cell:2", identity_file="/key", known_hosts="/hosts", jump="gate")
    assert (gate.host, hop.user, hop.port, hop.proxy_command) == ("gate", "me", 2, None)
    assert list(map(str, hop.credentials.named_keys + hop.known_hosts)) == ["/key", "/b", "/hosts"]
    assert len(hops_for("ProxyJump gate\n", jump="none")) == 1


def test_only_the_first_jump_host_brings_its_own(hops_for):
    text = "Host cell\nProxyJump a,b\nProxyCommand no\nHost a\nProxyJump z\nHost b\nProxyJump no\n"
    hops = hops_for(text, password_env="WORD")
    assert [hop.host for hop in hops] == ["z", "a", "b", "cell"]
    assert [hop.credentials.password_env for hop in hops] == [None, None, None, "WORD"]
    assert hops[-1].proxy_command is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nPort twenty\n", 'config:2: "twenty" is not a port'),
        ('User "robot\n', "config:1: a quote is not closed"),
        ("H\0o\0s\0t\0", "config is not plain text"),
        ("HostName\n", "config:1: the option has no value"),
        ("Match host\n", 'config:1: "Match host" has no value'),
        ("Include {folder}/config\n", "config:1: Include goes round in a circle"),
        ("ProxyJump gate\n", "jump hosts before gate go round in a circle"),
    ],
)
def test_a_fault_in_the_configuration_is_named(hops_for, tmp_path, text, message):
    with pytest.raises(SshError, match=message):
        hops_for(text.format(folder=tmp_path))


def test_a_named_configuration_must_exist(tmp_path):
    with pytest.raises(SshError, match=r"cannot read the SSH configuration .*no such file"):
        hops_to(SshTarget("cell", config=str(tmp_path / "missing")))


_KEYWORDS = ["Host", "Match", "Port", "User", "HostName", "IdentityFile", "ProxyJump", "Include"]
_LINES = st.tuples(st.sampled_from(_KEYWORDS), st.text("cel2 \"'\\%h~#=,!@:[é", max_size=8))


@settings(max_examples=150)
@given(st.lists(_LINES, max_size=4))
def test_any_configuration_gives_a_route_or_a_message(hops_for, lines):
    with suppress(SshError):
        assert hops_for("\n".join(map(" ".join, lines)))[-1].port > 0
