"""The operator's commands, against a real service."""

import json
import socket

import pytest

from tests.harness.cli import TCSCHED
from tests.harness.service import Gate, Process
from tests.harness.waiting import wait_for


def two_on_the_meter(gate):
    tests = [
        {"name": "ramp", "command": gate.command, "resources": ["meter"], "priority": 5},
        {"name": "purge", "command": "exit 0", "resources": ["meter"], "after": ["ramp"]},
    ]
    return {"name": "nightly", "tests": tests}


def test_status_says_who_holds_what_and_why_tests_wait(service, command, tmp_path):
    gate = Gate(tmp_path)
    first = service.submit(two_on_the_meter(gate))
    machine = gate.reached()
    second = service.submit({"tests": [{"name": "flow", "command": "x", "resources": ["meter"]}]})

    code, text, _ = command("status")
    assert code == 0
    assert f"ramp [{first}] on {machine} for " in text
    assert "meter is held by ramp" in text
    status = json.loads(command("status", "--json")[1])
    assert status["resources"][0]["holders"][0]["test"] == "ramp"
    waiting = {(each["campaign"], each["test"]): each["reason"] for each in status["waiting"]}
    assert waiting.keys() == {(first, "purge"), (second, "flow")}
    assert "after ramp" in waiting[first, "purge"]
    assert "after ramp" in command("status", "nightly")[1]
    service.client().cancel(second, "the test")


def test_cancel_stops_a_campaign_by_name_and_records_who_did(service, command, tmp_path):
    gate = Gate(tmp_path)
    campaign = service.submit(two_on_the_meter(gate))
    gate.reached()
    assert json.loads(command("cancel", "nightly", "--json")[1])["id"] == campaign
    assert service.finished(campaign)["verdicts"] == {"cancelled": 2}
    assert f"@{socket.gethostname()}" in service.tests(campaign)["purge"]["reason"]
    wait_for(lambda: not service.get("/resources")[0]["holders"], "the meter to be free")


def test_a_drained_machine_finishes_its_test_and_gets_no_other(service, command, tmp_path):
    gate = Gate(tmp_path)
    running = service.submit(
        {"tests": [{"name": "t", "command": gate.command, "machines": ["m1"]}]}
    )
    gate.reached()
    assert "drained by" in command("drain", "m1")[1]
    tests = [
        {"name": "pinned", "command": "exit 0", "machines": ["m1"]},
        *({"name": f"free{number}", "command": "exit 0"} for number in range(3)),
    ]
    campaign = service.submit({"tests": tests})
    gate.open()
    assert service.finished(running)["exit_code"] == 0
    wait_for(lambda: service.get(f"/campaigns/{campaign}")["verdicts"] == {"passed": 3})
    tests = service.tests(campaign)
    assert {test["machine"] for test in tests.values()} == {None, "m2"}
    assert "drained" in tests["pinned"]["reason"]
    assert json.loads(command("undrain", "m1", "--json")[1])["state"] != "drained"
    assert service.finished(campaign)["verdicts"] == {"passed": 4}


def test_a_reserved_instrument_is_handed_over_after_its_test_and_kept_until_released(
    service, command, tmp_path
):
    gate = Gate(tmp_path)
    campaign = service.submit(two_on_the_meter(gate))
    gate.reached()
    reserve = [TCSCHED, "reserve", "meter", "--note", "calibrating", "--for", "2h", "--wait"]
    with Process([*reserve, *service.options], tmp_path / "log") as person:
        person.says("meter is still in use")
        gate.open()
        assert person.wait() == 0
    assert "0 of 1 in use, 1 waiting; reserved by" in person.output
    assert "meter is reserved by" in service.tests(campaign)["purge"]["reason"]
    other = {"name": "meter", "seconds": 5, "note": "mine", "by": "someone else"}
    assert service.http.post("/lab/reserve", json=other).status_code == 409
    assert json.loads(command("release", "meter", "--json")[1])["reservation"] is None
    assert service.finished(campaign)["exit_code"] == 0


def test_release_says_and_records_whose_reservation_it_ends(service, command):
    theirs = {"name": "m2", "seconds": 600, "note": "tuning", "by": "someone else"}
    service.http.post("/lab/reserve", json=theirs).raise_for_status()
    code, _, said = command("release", "m2")
    assert (code, said) == (0, "this ends the reservation by someone else: tuning\n")
    assert "has released m2, which someone else had reserved: tuning" in command("logs")[1]


def test_reserve_wait_outlasts_an_extension_but_not_a_release(service, command, tmp_path):
    gate = Gate(tmp_path)
    service.submit(two_on_the_meter(gate))
    gate.reached()
    reserve = ["reserve", "meter", "--note", "calibrating"]
    with Process([TCSCHED, *reserve, "--wait", *service.options], tmp_path / "log") as person:
        person.says("It is held by ramp on m")
        assert command("release", "meter")[0] == 0
        assert person.wait() == 2
    assert "it is not yours" in person.output
    with Process([TCSCHED, *reserve, "--wait", *service.options], tmp_path / "log") as person:
        person.says("It is held by ramp on m")
        assert command(*reserve, "--for", "3h")[0] == 0
        gate.open()
        assert person.wait() == 0
    assert command("release", "meter")[0] == 0


def test_a_reservation_expires(service, command):
    reserved = json.loads(command("reserve", "m2", "--note", "a look", "--for", "1s", "--json")[1])
    campaign = service.submit({"tests": [{"name": "t", "command": "exit 0", "machines": ["m2"]}]})
    summary = service.finished(campaign)
    assert summary["exit_code"] == 0
    started_at = summary["submitted_at"] + service.tests(campaign)["t"]["attempts"][0]["start"]
    assert started_at >= reserved["reservation"]["until_at"]


def test_unlock_does_not_take_a_lock_from_a_test_that_runs_normally(service, command, tmp_path):
    gate = Gate(tmp_path)
    service.submit(two_on_the_meter(gate))
    gate.reached()
    code, _, message = command("unlock", "meter", "--note", "in a hurry")
    assert (code, "cancel" in message) == (2, True)
    assert service.get("/resources")[0]["holders"]


def test_logs_follows_a_test_through_its_retry(service, command, tmp_path):
    gate, tried = Gate(tmp_path), tmp_path / "tried"
    script = (
        f"if [ -e {tried} ]; then printf '\\033[31msecond\\n'; "
        f"else touch {tried}; {gate.command}; exit 1; fi"
    )
    campaign = service.submit({"tests": [{"name": "a/b", "command": script, "retries": 1}]})
    follow = [TCSCHED, "logs", campaign, "a/b", "--follow", *service.options]
    with Process(follow, tmp_path / "log") as follower:
        follower.says("before")
        gate.open()
        assert follower.wait() == 0
    output = [line for line in follower.output.splitlines() if not line.startswith("---")]
    assert output == ["before", "after", "second"]

    first = service.tests(campaign)["a/b"]["attempts"][0]["id"]
    assert command("logs", campaign, first)[1] == "before\nafter\n"
    assert command("logs", campaign, "a/b", "--raw")[1] == "\x1b[31msecond\n"
    assert json.loads(command("logs", campaign, "a/b", "--json")[1])["text"] == "\x1b[31msecond\n"
    events = map(json.loads, command("logs", campaign, "--follow", "--json")[1].splitlines())
    assert "flaky" in [event["verdict"] for event in events]
    assert f"[{campaign}] " in command("logs")[1]
    assert 'did you mean "a/b"' in command("logs", campaign, "a/c")[2]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["drain", "m11"], 'did you mean "m1"'),
        (["release", "m1"], "not reserved"),
        (["reserve", "m1", "--note", "x", "--for", "soon"], "--for: "),
        (["reserve", "m1", "--note", " "], "note: "),
        (["cancel", "nope"], "nope"),
        (["status", ".."], '".."'),
        (["status", "--state", "here"], "not both"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(command, arguments, cause):
    code, out, message = command(*arguments)
    assert (code, out) == (2, "")
    assert cause in message


def test_a_wrong_token_or_address_is_named(service, run_here, tmp_path):
    (tmp_path / "wrong").write_text("x" * 20)

    def drain(url, token_file):
        code, _, message = run_here("drain", "m1", "--server", url, "--token-file", token_file)
        return f"{code} {message}"

    assert drain(service.url, str(tmp_path / "wrong")).startswith(
        f"2 {service.url} does not accept"
    )
    assert "read-only" in drain(service.url, f"{service.token_file}.readonly")
    assert drain("lab-server", str(service.token_file)).startswith("2 --server needs a URL")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert drain(url, str(service.token_file)).startswith(f"3 no service answers at {url}")
