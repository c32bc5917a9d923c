"""An operator's commands on tests with peers, and on single units, against a real service."""

import json

import pytest

from tests.harness.cli import TCSCHED
from tests.harness.service import Gate, Process, serving, simulated
from tests.harness.waiting import wait_for

RESOURCES = {"scope": {"units": {"left": {}, "right": {}}}, "licence": {"capacity": 2}}


@pytest.fixture(scope="module")
def shared_service(tmp_path_factory):
    lab = simulated("m1", "m2", "m3", resources=RESOURCES, settings={"grace": 1})
    with serving(tmp_path_factory.mktemp("peers"), lab) as running:
        yield running


def submit_call(service, command, **keys):
    callee = {
        "count": 2,
        "command": "echo ringing on $TCSCHED_MACHINE; touch rang-$TCSCHED_MACHINE; exec sleep 600",
        "ready": "rm rang-$TCSCHED_MACHINE",
    }
    call = {"name": "call", "command": command, "machines": ["m1"], "peers": {"callee": callee}}
    return service.submit({"tests": [call | keys]})


def rows(text):
    return {line.split()[0]: " ".join(line.split()[1:]) for line in text.splitlines() if line}


def test_status_shows_each_peers_role_and_who_holds_which_unit(service, command, tmp_path):
    gate = Gate(tmp_path)
    campaign = submit_call(service, gate.command, resources=["scope"])
    gate.reached()
    shown = rows(command("status")[1])
    assert shown["m2"].startswith(f"busy call (callee) [{campaign}] for ")
    assert shown["scope"] == "1 of 2 in use"
    assert shown["scope/left"].startswith(f"busy call [{campaign}] on m1 for ")
    assert shown["scope/right"] == "idle"
    assert rows(command("status", campaign)[1])["call"].endswith("with callee: m2, m3; scope/left")


def test_logs_finds_a_peer_by_role_machine_or_id(service, command):
    campaign = submit_call(service, "echo dialling")
    service.finished(campaign)
    _, out, err = command("logs", campaign, "call")
    assert out == "dialling\n"
    assert "--peer has the output of callee: m2, m3" in err
    _, out, err = command("logs", campaign, "call", "--peer", "callee")
    assert out == "ringing on m2\nringing on m3\n"
    assert "on m3, as callee\n" in err
    assert command("logs", campaign, "call", "--peer", "m3")[1] == "ringing on m3\n"
    part = service.tests(campaign)["call"]["attempts"][0]["parts"][0]
    assert command("logs", campaign, part["id"])[1] == "ringing on m2\n"
    code, _, err = command("logs", campaign, "call", "--peer", "caller")
    assert (code, err) == (2, '"call" has no peer "caller"; its peers are callee: m2, m3\n')


def test_logs_follows_a_role_until_the_test_ends(service, tmp_path):
    gate = Gate(tmp_path)
    campaign = submit_call(service, gate.command)
    arguments = ["logs", campaign, "call", "--peer", "callee", "--follow", *service.options]
    with Process([TCSCHED, *arguments], tmp_path / "log") as logs:
        logs.says("ringing on m2")
        logs.says("ringing on m3")
        gate.open()
        assert logs.wait() == 0
        assert logs.output.count("ringing") == 2


def test_a_reserved_unit_waits_only_for_its_own_holder(service, command, tmp_path):
    gate = Gate(tmp_path)
    service.submit({"tests": [{"name": "t", "command": gate.command, "resources": ["scope"]}]})
    gate.reached()
    _, out, _ = command("reserve", "scope/right", "--note", "calibration", "--wait")
    assert out.startswith("scope/right: reserved; reserved by ")
    arguments = ["reserve", "scope/left", "--note", "repair", "--wait", *service.options]
    with Process([TCSCHED, *arguments], tmp_path / "log") as reserving:
        reserving.says("scope/left is still in use; waiting for it. It is held by t on m")
        gate.open()
        assert reserving.wait() == 0
    assert "repair" in command("release", "scope/left")[2]
    assert command("release", "scope/right")[1] == "scope/right: idle\n"


def test_a_numbered_unit_and_a_whole_resource_can_be_drained(service, command):
    unit = json.loads(command("drain", "licence/1", "--json")[1])
    assert (unit["name"], unit["resource"], unit["state"]) == ("licence/1", "licence", "drained")
    assert command("drain", "scope")[1].startswith("scope: 0 of 2 in use; drained by ")
    assert rows(command("status")[1])["scope/left"] == "drained"
    test = {"name": "t", "command": "true", "resources": ["scope", "licence"]}
    campaign = service.submit({"tests": [test]})
    wait_for(lambda: "drained" in service.tests(campaign)["t"]["reason"])
    command("undrain", "scope")
    service.finished(campaign)
    assert service.tests(campaign)["t"]["attempts"][0]["units"]["licence"] == ["2"]
    assert command("undrain", "licence/1")[1] == "licence/1: idle\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["drain", "scope/lefft"], "scope/left"),
        (["drain", "licence/3"], '"licence/3"'),
        (["unlock", "scope/left", "--note", "why"], "scope/left is not locked"),
        (["logs", "--peer", "callee"], "name a campaign and a test"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(command, arguments, cause):
    code, _, err = command(*arguments)
    assert code == 2
    assert cause in err
