"""Broken machines, broken builds and cut-off health checks, with real processes."""

import signal

import pytest

from tests.harness.cli import tcsched
from tests.harness.rig import SIMULATED, outcomes
from tests.harness.service import serving, simulated
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow


def sixteen_tests(rig, broken):
    """The sound machines are busy until each broken one has failed three tests."""
    rig.lab(list("abcd"), probe_interval=600)
    command = f"case $TCSCHED_MACHINE in [{broken}]) exit 1;; esac; {rig.gate()}"
    rig.campaign(*(rig.test(f"t{number}", command) for number in range(16)))


@pytest.mark.parametrize("broken", ["a", "ac"])
def test_broken_machines_among_four_fail_none_of_sixteen_tests(rig, broken):
    sixteen_tests(rig, broken)
    run = rig.start()
    run.until_it_says("is suspect, and gets no work", times=len(broken))
    rig.open()
    flaky = [test for test in run.end().values() if test["verdict"] == "flaky"]
    assert len(flaky) == 3 * len(broken)
    for test in flaky:
        assert outcomes(test) == ["failed", "passed"]
        assert f"failed on {test['attempts'][0]['machine']}, which is quarantined" in test["reason"]
    assert sorted(run.report["left_out"]) == list(broken)
    assert len(rig.seen("start")) == 16 + len(flaky)


def test_a_build_that_fails_everywhere_costs_few_extra_attempts(rig):
    sixteen_tests(rig, "abcd")
    (run := rig.start()).end(1)
    assert (run.report["verdicts"], run.report["left_out"]) == ({"failed": 16}, {})
    assert len(rig.seen("start")) <= 20


def test_a_quarantined_machine_is_tried_again_and_undrain_takes_it_back(tmp_path):
    mended = tmp_path / "mended"
    command = f"[ $TCSCHED_MACHINE = good ] || [ -e {mended} ]"
    settings = {"suspect_after": 1, "probe_interval": 0.2}

    def run_one(**keys):
        campaign = service.submit({"tests": [{"name": "t", "command": command, **keys}]})
        service.finished(campaign)
        return service.tests(campaign)["t"]

    def bad_machine():
        return service.get("/machines")[0]["state"]

    with serving(tmp_path, simulated("bad", "good", settings=settings)) as service:
        wait_for(lambda: run_one()["verdict"] == "flaky", "a test on the bad machine")
        service.process.says("bad is given one test")
        service.write_lab(simulated("bad", "good", settings={**settings, "probe_interval": 600}))
        service.process.says("the lab file is reloaded")
        wait_for(lambda: run_one()["verdict"] == "flaky", "its trial")
        assert (bad_machine(), run_one()["machine"]) == ("quarantined", "good")
        mended.touch()
        assert tcsched("undrain", "bad", *service.options).returncode == 0
        assert (run_one(machines=["bad"])["verdict"], bad_machine()) == ("passed", "idle")


def test_a_health_check_that_the_lease_cut_off_is_run_again_before_the_verdict(rig):
    trap = f'trap "touch {rig.path("cut")}; exit 1" TERM'
    slow = f"{trap}; touch {rig.path('on')}; sleep 600 & wait"
    again = f"touch {rig.path('again')}; {rig.gate()}"
    health = f"[ -e {rig.path('failed')} ] || exit 0; {rig.once('checked', slow, again)}"
    # With a cleanup, the stopping time is long enough for the attempt not to count as lost.
    machine = {**SIMULATED, "health": health, "cleanup": "true"}
    rig.lab({"a": machine}, {"meter": {}}, lease=5, hook_timeout=60)
    rig.campaign(rig.test("t", f"touch {rig.path('failed')}; exit 1", resources=["meter"]))
    run = rig.start()
    wait_for((rig.folder / "on").exists)
    (worker := rig.part("celery_process worker")).kill(signal.SIGSTOP)
    wait_for((rig.folder / "cut").exists)
    worker.kill(signal.SIGCONT)
    wait_for((rig.folder / "again").exists)
    run.until_it_says("its verdict waits for a health check")
    rig.open()
    assert outcomes(run.end(1)["t"]) == ["failed"]
