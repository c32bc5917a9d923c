"""The CI cycle through the real parts: probe, deploy, plan, dispatch, report, learn."""

import json
import os
import signal
import xml.etree.ElementTree as ElementTree

import pytest

from tests.harness.cli import tcsched
from tests.harness.rig import SIMULATED, Rig, outcomes, verdicts
from tests.harness.sshd import openssh

RESOURCES = {"meter": {}, "encoder": {}, "licence": {"capacity": 2}}


@pytest.mark.needs("openssh-server")
def test_a_campaign_runs_over_openssh_with_each_test_once_and_no_overlap(rig):
    needs = [["meter"], ["encoder"], ["meter", "encoder"], ["licence"], ["licence"], []]
    with openssh(rig.folder / "host", banner="Welcome to the paint cell!") as server:
        rig.lab({f"cell-{n}": server.machine() for n in range(4)}, RESOURCES)
        tests = [rig.test(f"t{n}", "sleep 0.1", resources=needs[n % 6]) for n in range(24)]
        rig.campaign(*tests, rig.test("last", after=["t0", "t23"], machines=["cell-2"]))
        results = rig.run()
    assert set(verdicts(results).values()) == {"passed"}
    assert rig.starts() == dict.fromkeys(results, 1)
    order = [(each.what, each.test) for each in rig.seen()]
    assert order.index(("start", "last")) > max(order.index(("end", t)) for t in ("t0", "t23"))
    assert rig.seen("start", "last")[0].machine == "cell-2"
    assert list((server.folder / "agent/journal-2/jobs").iterdir()) == []


@pytest.mark.slow
@pytest.mark.needs("openssh-server")
def test_a_changed_host_key_is_refused_with_advice(rig):
    with openssh(rig.folder / "host") as server:
        server.change_host_key()
        rig.lab({"cell": server.machine()})
        rig.campaign(rig.test("t"))
        results = (run := rig.start()).end(3)
    assert verdicts(results) == {"t": "error"}
    assert "changed" in run.said
    assert "tcsched trust" in run.said
    assert not (server.folder / "agent").exists()


@pytest.mark.slow
@pytest.mark.needs("openssh-server")
def test_machines_that_are_down_or_fail_to_deploy_are_left_out_and_named(rig):
    with openssh(rig.folder / "host") as server:
        server.stop()
        rig.lab({"down": server.machine(), "bad": SIMULATED, "good": SIMULATED}, lab_wait=1)
    (rig.folder / "build").mkdir()
    (rig.folder / "build/fw.bin").write_bytes(firmware := os.urandom(700_000))
    flash = (
        f"echo $TCSCHED_MACHINE >> {rig.path('flashed')}; echo no JTAG; [ $TCSCHED_MACHINE = good ]"
    )
    check = f"cmp fw.bin {rig.path('build/fw.bin')}"
    rig.campaign(
        *(rig.test(f"t{n}", check) for n in range(3)),
        rig.test("pinned", machines=["down"]),
        deploy={"upload": ["build/fw.bin"], "command": flash},
    )
    results = (run := rig.start()).end(3)
    assert verdicts(results) == {"t0": "passed", "t1": "passed", "t2": "passed", "pinned": "error"}
    assert sorted((rig.folder / "flashed").read_text().split()) == ["bad", "good"]
    assert run.report["left_out"].keys() == {"down", "bad"}
    assert results["pinned"]["reason"].startswith("after a wait of 1 s, no machine is left")
    assert "no JTAG" in run.report["left_out"]["bad"]
    assert (rig.state / "simulated/work/good/fw.bin").read_bytes() == firmware


@pytest.mark.slow
def test_the_next_plan_uses_what_the_agents_measured(rig):
    rig.lab(["a", "b"])
    rig.campaign(rig.test("slow", "sleep 0.5", duration=0.01), rig.test("quick", duration="2h"))
    first = (run := rig.start()).end()
    assert run.report["planned_makespan"] == 7200
    second = (run := rig.start()).end()
    for name in first:
        assert second[name]["estimate"] == pytest.approx(first[name]["duration"], abs=0.002)
    assert 0.5 <= run.report["planned_makespan"] < 100
    plan = tcsched("plan", "campaign.json", "--lab", "lab.json", "--format", "json", cwd=rig.folder)
    assert 0.5 <= json.loads(plan.stdout)["makespan"] < 100
    rig.assert_nothing_left()


@pytest.mark.slow
def test_the_scheduler_service_plans_the_campaign(rig):
    rig.lab(["a", "b"])
    lengths = {"t0": 3, "t1": 3, "t2": 2, "t3": 2, "t4": 2}
    rig.campaign(*(rig.test(name, rig.gate(), duration=60 * n) for name, n in lengths.items()))
    run = rig.start()
    run.until_it_says("the plan takes 6 min")
    rig.open()
    run.end()
    assert (run.report["plan"]["source"], run.report["plan"]["status"]) == ("scheduler", "optimal")


def test_retries_skips_and_failures_are_reported_with_their_output(rig):
    rig.lab(["a", "b"], RESOURCES)
    told = 'echo "$TCSCHED_TEST $TCSCHED_MACHINE $TCSCHED_RESOURCES $SPEED $MY_TOKEN $PIN"; exit 1'
    rig.campaign(
        rig.test("flaky", rig.once("tried", "exit 1"), retries=2),
        rig.test(
            "broken",
            told,
            retries=1,
            machines=["a"],
            resources=["meter", "encoder"],
            env={"SPEED": "250", "MY_TOKEN": "s3cr3t-value"},
        ),
        rig.test("hangs", "sleep 600", timeout=0.5),
        rig.test("second", after=["broken"]),
        rig.test("third", after=["second", "flaky"]),
        secrets=["PIN"],
    )
    results = (run := rig.start(env={"PIN": "4711-0815"})).end(1)
    assert list(verdicts(results).values()) == ["flaky", "failed", "timeout", "skipped", "skipped"]
    assert outcomes(results["flaky"]) == ["failed", "passed"]
    assert outcomes(results["broken"]) == ["failed", "failed"]
    assert "broken" in results["second"]["reason"]
    assert "broken a meter,encoder 250 *** ***" in run.said
    assert len(ElementTree.parse(run.reports["junit"]).findall(".//failure")) == 2
    again = rig.run("--last-failed", code=1, env={"PIN": "4711-0815"})
    assert again.keys() == {"broken", "hangs"}


@pytest.mark.slow
def test_fail_fast_cancels_the_rest(rig):
    rig.lab(["a", "b"])
    rig.campaign(
        rig.test("long", f"touch {rig.path('gate')}; sleep 600", machines=["a"]),
        rig.test("broken", f"{rig.gate()}; exit 1", machines=["b"]),
        rig.test("later", after=["long"]),
    )
    results = rig.run("--fail-fast", code=1)
    assert verdicts(results) == {"long": "cancelled", "broken": "failed", "later": "cancelled"}
    rig.assert_nothing_left()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_stops_cleans_frees_and_reports(rig, redis, number):
    machine = {**SIMULATED, "cleanup": f"echo $TCSCHED_TEST >> {rig.path('cleaned')}"}
    rig.lab({"a": machine, "b": machine}, RESOURCES)
    rig.campaign(*(rig.test(name, "sleep 600", resources=["meter"]) for name in ("one", "two")))
    run = rig.start("--redis", redis.url)
    running = rig.started(None).test
    os.killpg(run.process.pid, number)
    assert set(verdicts(run.end(130)).values()) == {"cancelled"}
    assert (rig.folder / "cleaned").read_text() == f"{running}\n"
    assert rig.starts() == {running: 1}
    assert redis.client.keys("*:grants") == redis.client.keys("*:used") == []
    rig.assert_nothing_left()


@pytest.mark.slow
def test_two_runs_on_one_redis_share_the_instruments(rig, redis):
    rig.lab(["a", "b"], RESOURCES)
    rig.campaign(rig.test("holder", rig.gate(), resources=["meter"], machines=["a"]))
    rig.campaign(
        rig.test("free", machines=["b"]),
        rig.test("waiter", resources=["meter"], machines=["b"], after=["free"]),
        file="other.json",
    )
    first = rig.start("--redis", redis.url)
    rig.started("holder")
    second = rig.start("--redis", redis.url, "--state", "other", file="other.json")
    second.until_it_says("free passed")
    rig.open()
    first.end()
    second.end()
    assert [each.test for each in rig.seen()][-3:] == ["holder", "waiter", "waiter"]


def test_a_redis_that_is_not_there_is_named_without_its_password(rig):
    rig.lab(["a"])
    rig.campaign(rig.test("t"))
    run = rig.start("--redis", f"unix://:hunter2@{rig.folder}/none.sock")
    assert run.process.wait(60) == 3
    assert "none.sock" in run.said
    assert "hunter2" not in run.said
    rig.assert_nothing_left()


@pytest.mark.slow
def test_the_witness_sees_exclusion_that_is_broken_on_purpose(tmp_path):
    rig = Rig(tmp_path)
    rig.lab(["a", "b"], {"meter": {}})
    tests = [rig.test(name, "sleep 600", resources=["meter"]) for name in ("one", "two")]
    rig.campaign(*({**test, "resources": []} for test in tests))
    rig.run("--fail-fast", code=1)
    assert [each.detail for each in rig.seen("overlap")] == ["meter"]
    with pytest.raises(AssertionError):
        rig.close()
