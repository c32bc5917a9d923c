"""A machine's cable comes out while it holds an instrument."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.harness.cli import tcsched
from tests.harness.namespaces import network
from tests.harness.rig import SIMULATED, outcomes, verdicts
from tests.harness.sshd import openssh

pytestmark = [pytest.mark.slow, pytest.mark.needs("root", "iproute2", "openssh-server")]

SHORT_LEASE = 5


@pytest.fixture
def cell(rig):
    """The machine `cell`, on a host of its own. Tests can go on on the simulated `bench`."""
    with ExitStack() as stack:
        net = stack.enter_context(network())
        lab, host = net.add("lab"), net.add("cell")
        server = stack.enter_context(openssh(rig.folder / "host", namespace=host))

        def start(meter=None, keys=None, **settings):
            machines = {"cell": server.machine(**keys or {}), "bench": SIMULATED}
            rig.lab(machines, {"meter": meter or {}}, **{"lease": SHORT_LEASE, **settings})
            rig.campaign(
                rig.test(
                    "moving", rig.once("moved", rig.gate()), resources=["meter"], machines=["cell"]
                ),
                rig.test(
                    "opener",
                    f"until [ -e {rig.path('moved')} ]; do sleep 0.05; done",
                    machines=["bench"],
                ),
                rig.test("waiter", resources=["meter"], machines=["bench"], after=["opener"]),
            )
            run = rig.start(prefix=lab.prefix)
            run.until_it_says("opener passed")
            return run

        yield SimpleNamespace(start=start, host=host)


def meter_holders(rig):
    status = json.loads(tcsched("status", "--state", rig.state, "--json").stdout)
    return status["resources"][0]["holders"]


def test_a_silence_shorter_than_the_lease_disturbs_nothing(rig, cell):
    run = cell.start(lease=24)
    cell.host.cut()
    run.until_it_says("cell does not answer")
    cell.host.mend()
    run.until_it_says("cell answers again")
    rig.open()
    assert outcomes(run.end()["moving"]) == ["passed"]


def test_the_instrument_moves_on_only_after_the_supervisor_has_stopped_and_cleaned(rig, cell):
    cleanup = f"sleep 0.5; echo end cleanup - cell 0 >> {rig.path('witness.log')}"
    run = cell.start(keys={"cleanup": cleanup}, hook_timeout=2)
    cell.host.cut()
    rig.started("waiter")
    seen = [each.test for each in rig.seen()]
    assert seen.index("cleanup") < seen.index("waiter")
    cell.host.mend()
    results = run.end()
    assert outcomes(results["moving"]) == ["error", "passed"]
    assert "lease" in results["moving"]["attempts"][0]["reason"]


def test_a_test_with_no_machine_left_ends_as_an_error_after_the_stated_wait(rig, cell):
    run = cell.start(lab_wait=2)
    cell.host.cut()
    results = run.end(3)
    assert verdicts(results) == {"moving": "error", "opener": "passed", "waiter": "passed"}
    assert "after a wait of 2 s" in results["moving"]["reason"]


def test_a_held_instrument_waits_for_the_agent(rig, cell):
    run = cell.start({"on_lost": "hold"})
    cell.host.cut()
    run.until_it_says("meter stays locked")
    (holder,) = meter_holders(rig)
    assert (holder["test"], "on_lost: hold" in holder["stuck"]) == ("moving", True)
    assert "waiter" not in rig.starts()
    cell.host.mend()
    assert set(verdicts(run.end()).values()) == {"passed"}


def test_a_held_instrument_is_freed_by_an_operator(rig, cell):
    run = cell.start({"on_lost": "hold"})
    cell.host.cut()
    run.until_it_says("meter stays locked")
    unlock = tcsched("unlock", "meter", "--state", rig.state, "--note", "the arm is parked")
    assert unlock.returncode == 0
    run.until_it_says("waiter passed")
    assert "the arm is parked" in run.said


def test_a_held_instrument_is_freed_by_a_fence_that_succeeds(rig, cell):
    fence = rig.once(
        "fence-tried", "echo no PDU; exit 1", f"echo $TCSCHED_MACHINE > {rig.path('off')}"
    )
    run = cell.start({"on_lost": "hold"}, {"fence": fence})
    cell.host.cut()
    run.until_it_says("waiter passed")
    assert (rig.folder / "off").read_text() == "cell\n"
    assert run.said.index("no PDU") < run.said.index("is fenced") < run.said.index("waiter started")
