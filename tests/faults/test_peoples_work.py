"""A flash, a reservation and a secret are safe from cancels, renames and time."""

import signal

import pytest

from tests.harness.rig import SIMULATED, verdicts
from tests.harness.service import Gate, serving
from tests.harness.sshd import openssh
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow

SECRET = "made-up-licence-7f3a"


@pytest.mark.needs("openssh-server")
@pytest.mark.parametrize("killed", [False, True])
def test_a_cancel_lets_a_flash_finish_and_so_does_the_next_run(rig, killed):
    steps = rig.folder / "steps"
    flash = f"echo begin >> {steps}; {rig.gate()}; echo end >> {steps}"
    with openssh(rig.folder / "host") as server:
        rig.lab({"cell": server.machine()})
        rig.campaign(rig.test("t", f"echo test >> {steps}"), deploy={"command": flash})
        run = rig.start()
        wait_for(steps.exists)
        run.process.send_signal(signal.SIGINT)
        run.until_it_says("waiting for the deploy on cell to finish")
        if killed:
            run.kill()
            run = rig.start()
            run.until_it_says("waiting for what an earlier run has left: the deploy on cell")
        assert run.process.poll() is None
        rig.open()
        assert verdicts(run.end(0 if killed else 130)) == {"t": "passed" if killed else "cancelled"}
    assert steps.read_text().split() == ["begin", "end"] + ["begin", "end", "test"] * killed


@pytest.mark.parametrize("restart", [False, True])
def test_a_renamed_machine_keeps_its_test_and_its_reservation(tmp_path, restart):
    def lab(name):
        return {"machines": {name: {**SIMULATED, "workdir": str(tmp_path / "work")}}}

    gate = Gate(tmp_path)
    with serving(tmp_path, lab("old")) as service:
        tests = [{"name": name, "command": gate.command, "machines": ["old"]} for name in "tu"]
        campaign = service.submit({"tests": tests})
        gate.reached()
        service.http.post("/lab/reserve", json={"name": "old", "seconds": 600, "note": "mine"})
        if restart:
            service.stop()
        service.write_lab(lab("new"))
        if restart:
            service.start()
        service.process.says("old is now called new")
        (machine,) = service.get("/machines")
        assert (machine["name"], machine["reservation"]["note"]) == ("new", "mine")
        assert len(machine["holders"]) == 1
        gate.open()
        wait_for(lambda: service.get(f"/campaigns/{campaign}")["verdicts"] == {"passed": 1})
        assert gate.starts == ["old"]
        service.http.post("/lab/release", json={"name": "new"})
        assert (service.finished(campaign)["exit_code"], gate.starts) == (0, ["old", "new"])


def files_with_the_secret(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.name for path in files if SECRET.encode() in path.read_bytes()}


def test_a_secret_is_left_only_in_the_record_and_there_only_until_it_is_pruned(rig, redis):
    def run(*arguments, **options):
        return rig.start("--redis", redis.url, *arguments, env={"LICENCE": SECRET}, **options)

    show = f'echo "key $LICENCE" | tee shown; echo ${{#LICENCE}} >> {rig.path("lengths")}'
    machine = {**SIMULATED, "cleanup": f"{show}; {rig.once('dirty', 'exit 1')}; rm shown"}
    rig.lab({"a": machine})
    rig.campaign(
        {"name": "t", "command": f"{show}; exit 1", "artifacts": ["shown"]},
        {"name": "u", "command": "true"},
        secrets=["LICENCE"],
        deploy={"command": show},
    )
    assert "key ***" in run().end(1)["t"]["attempts"][0]["output"]
    assert (rig.folder / "lengths").read_text().split() == [str(len(SECRET))] * 5
    assert files_with_the_secret(rig.folder) == {"record.db"}
    redis.client.config_set("rdbcompression", "no")
    assert not any(
        SECRET.encode() in (redis.client.dump(k) or b"") for k in redis.client.scan_iter()
    )

    rig.lab(["a"], keep=0)
    rig.campaign({"name": "t", "command": "true"}, file="other.json")
    run(file="other.json").end()
    assert files_with_the_secret(rig.folder) == set()
    resumed = run("--resume")
    assert resumed.process.wait(60) == 2
    assert "has been pruned, so it cannot be resumed" in resumed.said


def test_a_campaign_older_than_keep_that_is_not_yet_pruned_resumes_with_its_build(rig):
    (rig.folder / "fw.bin").write_text("firmware")
    rig.lab(["a"], keep=0)
    rig.campaign(rig.test("t", f"{rig.gate()}; cat fw.bin"), deploy={"upload": ["fw.bin"]})
    run = rig.start()
    rig.started("t")
    run.process.send_signal(signal.SIGINT)
    run.end(130)
    rig.open()
    rig.lab({"b": {**SIMULATED, "env": {"BOARD": "another"}}}, keep=0)
    assert verdicts(rig.run("--resume")) == {"t": "passed"}
