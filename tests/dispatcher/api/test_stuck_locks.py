"""An operator finds a lock that a failed cleanup has left, and forces it free."""

import json

from tests.harness.cli import TCSCHED, tcsched
from tests.harness.service import Process, serving, simulated
from tests.harness.waiting import wait_for

RAMP = {"name": "ramp", "command": "exit 0", "resources": ["meter"], "machines": ["jammed"]}


def jammed_lab():
    lab = simulated("jammed", "spare", resources=["meter"], settings={"lab_wait": 600})
    lab["machines"]["jammed"]["cleanup"] = "echo the arm is jammed; exit 1"
    return lab


def test_on_a_service_the_next_test_starts_and_the_unlock_is_on_record(tmp_path, run_here):
    with serving(tmp_path, jammed_lab()) as service:
        service.finished(service.submit({"tests": [RAMP]}))
        waiting = service.submit({"tests": [{**RAMP, "machines": ["spare"]}]})
        text = run_here("status", *service.options)[1]
        assert "STUCK" in text
        assert "the lock on meter is stuck" in text
        metrics = service.http.get(f"{service.url}/metrics").text
        assert 'tcsched_resource_stuck_holders{resource="meter"} 1.0' in metrics

        assert run_here("unlock", "meter", "--note", "parked by hand", *service.options)[0] == 0
        assert service.finished(waiting)["exit_code"] == 0
        assert "parked by hand" in run_here("logs", *service.options)[1]
        wait_for(lambda: "parked by hand" in service.process.output, "the service's log")


def test_reserve_wait_returns_for_a_dirty_machine_and_says_what_an_instrument_waits_for(
    tmp_path, run_here
):
    with serving(tmp_path, jammed_lab()) as service:
        service.finished(service.submit({"tests": [RAMP]}))
        options = ["--note", "a look", "--wait", *service.options]
        code, _, said = run_here("reserve", "jammed", *options)
        assert (code, "jammed is yours, but not cleaned up" in said) == (0, True)
        with Process([TCSCHED, "reserve", "meter", *options], tmp_path / "log") as person:
            person.says("held by ramp on jammed, which is stuck: .* `tcsched unlock`")
            assert run_here("unlock", "meter", "--note", "parked", *service.options)[0] == 0
            assert person.wait() == 0


def test_a_plain_runs_state_folder_is_read_and_unlocked_without_a_service(tmp_path, run_here):
    (tmp_path / "lab.json").write_text(json.dumps(jammed_lab()))
    (tmp_path / "c.json").write_text(json.dumps({"tests": [RAMP]}))
    tcsched("run", "c.json", "--lab", "lab.json", "--state", "state", cwd=tmp_path)
    state = ["--state", tmp_path / "state"]

    def holders():
        return json.loads(run_here("status", "--json", *state)[1])["resources"][0]["holders"]

    assert "cleanup" in holders()[0]["stuck"]
    assert "ramp" in run_here("status", "1", *state)[1]
    assert run_here("unlock", "meter", "--note", "parked by hand", *state)[0] == 0
    assert holders() == []
    assert run_here("status", "--state", tmp_path / "elsewhere")[0] == 2
