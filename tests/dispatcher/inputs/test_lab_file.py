"""Lab files."""

import pytest

from dispatcher.inputs.loading import load_lab
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Machine, Resource, Settings, SshTarget


def lab_of(folder, text):
    (folder / "lab.yaml").write_text(text)
    return load_lab(folder / "lab.yaml")


def test_every_key_of_a_lab_reaches_the_model(tmp_path):
    lab = lab_of(
        tmp_path,
        """
        ssh: {identity_file: ~/.ssh/lab, known_hosts: keys/hosts, jump: [gate, me@inner:2]}
        machines:
          a: {ssh: "robot@[fe80::1]:22", tags: arm, cleanup: [park], health: ok, fence: off}
          b:
            ssh: {address: b, identity_file: /k, jump: null, password_env: PW}
            workdir: w
            agent_dir: /d
            python: py
            network: hall
          c: {simulated: true}
        resources: {meter: , licence: {capacity: 2, on_lost: hold}}
        settings: {lease: 1m, margin: 10%, keep: 7d}
        """,
    )
    hosts = str(tmp_path / "keys/hosts")
    assert list(lab.machines.values()) == [
        Machine(
            "a",
            SshTarget("robot@[fe80::1]:22", "~/.ssh/lab", hosts, jump="gate,me@inner:2"),
            ("arm",),
            ("park",),
            "ok",
            "off",
        ),
        Machine(
            "b",
            SshTarget("b", "/k", hosts, password_env="PW"),
            workdir="w",
            agent_dir="/d",
            python="py",
            network="hall",
        ),
        Machine("c"),
    ]
    assert list(lab.resources.values()) == [Resource("meter"), Resource("licence", 2, "hold")]
    assert lab.settings == Settings(lease=60, margin=0.1, keep=7 * 86400)


@pytest.mark.parametrize(
    ("text", "cause"),
    {
        "machines: {}": "has no machines",
        "machines: {a: {}}": 'needs "ssh: user@host" or "simulated: true"',
        "machines: {a: {ssh: h, simulated: true}}": "both ssh and simulated",
        "machines: {a: {ssh: 'h:99999'}}": "not of the form",
        "machines: {a: {ssh: 'ssh -p 2 h'}}": "not of the form",
        "machines: {a: {ssh: {jump: j}}}": "needs an address",
        "machines: {a: {ssh: h}, a: {ssh: i}}": "is repeated",
        "machines: [{name: a}]": "with no dash",
        "{machines: {a: {ssh: h}}, resources: [a]}": "has the name of a machine",
        "{machines: {a: {ssh: h}}, resources: {r: {capacity: 0}}}": "from 1 to",
        "{machines: {a: {ssh: h}}, resources: {r: {on_lost: held}}}": 'did you mean "hold"',
        "{machines: {a: {ssh: h}}, settings: {margin: 10}}": "from 0 to 1",
        "tests: []": "this is a campaign file",
    }.items(),
)
def test_a_bad_lab_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=r"lab\.yaml:1: ") as refusal:
        lab_of(tmp_path, text)
    assert cause in str(refusal.value)


def test_a_password_in_an_address_is_refused_and_not_shown(tmp_path):
    with pytest.raises(InputError, match="password_env") as refusal:
        lab_of(tmp_path, "machines: {a: {ssh: 'me:hunter2@h'}}")
    assert "hunter2" not in str(refusal.value)


def test_a_plan_needs_no_addresses(read):
    assert list(read("tests: [{name: t}]", lab="machines: [a, b]").lab.machines) == ["a", "b"]
