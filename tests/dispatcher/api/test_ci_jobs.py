"""`tcsched run --server`, as a CI job uses it."""

import json
import signal
from contextlib import ExitStack

import pytest

from tests.harness.cli import TCSCHED, tcsched
from tests.harness.service import Gate, Process, agent_stopped, serving
from tests.harness.sshd import openssh
from tests.harness.waiting import wait_for


def job(service, folder, tests):
    (folder / "campaign.json").write_text(json.dumps({"tests": tests}))
    command = [TCSCHED, "run", "campaign.json", "--json", "run.json", *service.options]
    return Process(command, folder / "job.log", cwd=folder)


def verdicts(folder):
    return [test["verdict"] for test in json.loads((folder / "run.json").read_text())["tests"]]


def test_a_job_sends_its_build_and_gets_the_reports_and_exit_code(service, tmp_path):
    (tmp_path / "ci" / "build").mkdir(parents=True)
    (tmp_path / "ci" / "build" / "fw.bin").write_text("flow too low")
    (tmp_path / "ci" / "campaign.yaml").write_text(
        "deploy: {upload: [build/fw.bin]}\n"
        "tests:\n"
        "  - {name: good, command: test -e fw.bin}\n"
        "  - {name: bad, command: cat fw.bin; exit 1}\n"
    )
    reports = ["--json", "run.json", "--junit", "run.xml", "--html", "run.html"]
    done = tcsched("run", "ci/campaign.yaml", *reports, *service.options, cwd=tmp_path)
    assert done.returncode == 1, done.stderr
    assert verdicts(tmp_path) == ["passed", "failed"]
    assert "flow too low" in done.stderr
    assert all("flow too low" in (tmp_path / name).read_text() for name in ("run.xml", "run.html"))


def test_cancelling_the_job_cancels_the_campaign(service, tmp_path):
    gate = Gate(tmp_path)
    with job(service, tmp_path, [{"name": "t", "command": gate.command}]) as running:
        gate.reached()
        running.popen.send_signal(signal.SIGTERM)
        assert running.wait() == 130
    assert verdicts(tmp_path) == ["cancelled"]
    assert service.get("/campaigns", limit=0) == []


@pytest.mark.slow
@pytest.mark.needs("openssh-server")
def test_a_job_rides_out_a_stop_and_a_crash_of_the_service(tmp_path):
    gates = [Gate(tmp_path, name) for name in ("first", "second")]
    tests = [
        {"name": "first", "command": gates[0].command, "resources": ["meter"]},
        {"name": "second", "command": gates[1].command, "after": ["first"]},
    ]
    with ExitStack() as stack:
        start = stack.enter_context
        machine = start(agent_stopped(start(openssh(tmp_path / "target")).machine()))
        lab = {
            "machines": {"m1": machine},
            "resources": ["meter", "probe"],
            "settings": {"lease": 120},
        }
        service = start(serving(tmp_path / "lab", lab))
        service.client().act("reserve", name="probe", seconds=600, note="mine")
        running = start(job(service, tmp_path, tests))
        for number, (gate, how) in enumerate(
            zip(gates, (signal.SIGTERM, signal.SIGKILL), strict=True)
        ):
            gate.reached()
            assert service.stop(how) == (0 if how == signal.SIGTERM else -how)
            wait_for(
                lambda n=number: running.output.count("does not answer") > n, "the job to notice"
            )
            service.start()
            gate.open()
        assert running.wait() == 0, running.output
        (campaign,) = service.get("/campaigns")
        assert [len(test["attempts"]) for test in service.tests(campaign["id"]).values()] == [1, 1]
        assert service.get("/resources")[1]["reservation"]["note"] == "mine"
    assert verdicts(tmp_path) == ["passed", "passed"]
    assert [len(gate.starts) for gate in gates] == [1, 1]
