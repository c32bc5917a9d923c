"""A test and its peers on hosts of their own, each with its own sshd and network namespace."""

import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.harness import processes
from tests.harness.namespaces import network
from tests.harness.rig import SIMULATED, outcomes
from tests.harness.sshd import openssh
from tests.harness.waiting import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.needs("root", "iproute2", "openssh-server")]

CALL = f"{sys.executable} {Path(__file__).with_name('call.py')}"


@pytest.fixture
def boxes(rig):
    """`boxes.add(name)` gives a host, its server, and its machine for the lab file."""
    with ExitStack() as stack:
        net = stack.enter_context(network())

        def add(name):
            host = net.add(name)
            server = stack.enter_context(openssh(rig.folder / name, namespace=host))
            machine = server.machine(tags=["codec"], env={"ADDRESS": host.address})
            return SimpleNamespace(host=host, server=server, machine=machine)

        yield SimpleNamespace(add=add, prefix=net.add("lab").prefix)


def log_of(rig, part):
    (log,) = rig.state.glob(f"campaigns/*/{part['id']}/log")
    return log.read_text()


def test_a_client_calls_two_servers_at_the_addresses_of_the_lab_file(rig, boxes):
    made = {name: boxes.add(name) for name in "abc"}
    rig.lab({name: box.machine for name, box in made.items()})

    def call(main):
        keys = {"requires": ["codec"], "count": 2, "ready": f"{CALL} probe $ADDRESS"}
        callee = rig.peer(f"from-{main}", f"{CALL} answer $ADDRESS", **keys)
        command = f"{CALL} dial $CALLEE_ADDRESS"
        return rig.test(f"from-{main}", command, machines=[main], peers={"callee": callee})

    rig.campaign(*map(call, made))
    results = rig.run(prefix=boxes.prefix)
    for main, box in made.items():
        (attempt,) = results[f"from-{main}"]["attempts"]
        others = attempt["peers"]["callee"]
        assert sorted([main, *others]) == ["a", "b", "c"]
        answers = [f"{name} answers at {made[name].host.address}" for name in others]
        assert log_of(rig, attempt).splitlines() == answers
        for part in attempt["parts"]:
            assert log_of(rig, part) == f"{main} calls from {box.host.address}\n"


def start_call(rig, boxes, remote, meter):
    """The `remote` part is on `far`. `waiter` needs only the meter, and `next` only `near`."""
    far = boxes.add("far")
    machines = {"far": far.machine, "near": SIMULATED, "bench": SIMULATED}
    rig.lab(machines, {"meter": meter}, lease=5)
    main, peer = ("far", "near") if remote == "main" else ("near", "far")
    callee = rig.peer("call", "sleep 600", machines=[peer])
    keys = {"machines": [main], "resources": ["meter"], "peers": {"callee": callee}}
    rig.campaign(
        rig.test("call", rig.once("dialled", "sleep 600"), **keys),
        rig.test("opener", rig.gate("dialled"), machines=["bench"]),
        rig.test("waiter", machines=["bench"], resources=["meter"], after=["opener"], priority=1),
        rig.test("next", machines=["near"], after=["opener"], priority=1),
    )
    run = rig.start(prefix=boxes.prefix)
    run.until_it_says("opener passed")
    wait_for(lambda: rig.seen("peer-start"))
    return run, far


def assert_one_lab_fault(results, remote):
    call = results["call"]
    assert (call["verdict"], outcomes(call)) == ("passed", ["error", "passed"])
    assert ("callee on far" in call["attempts"][0]["reason"]) == (remote == "peer")


@pytest.mark.parametrize("remote", ["main", "peer"])
def test_no_lock_moves_on_until_a_part_that_is_cut_off_has_stopped(rig, boxes, remote):
    run, far = start_call(rig, boxes, remote, {})
    far.host.cut()
    run.until_it_says("waiter passed")
    run.until_it_says("next passed")
    assert not any(processes.is_alive(int(rig.seen(w)[0].detail)) for w in ("start", "peer-start"))
    far.host.mend()
    assert_one_lab_fault(run.end(), remote)


@pytest.mark.parametrize("remote", ["main", "peer"])
def test_a_power_cut_of_either_part_stops_the_other_and_is_the_labs_fault(rig, boxes, remote):
    run, far = start_call(rig, boxes, remote, {})
    far.server.stop()
    processes.power_off(far.server.folder)
    run.until_it_says("far does not answer")
    far.server.start()
    assert_one_lab_fault(run.end(), remote)


def test_a_held_instrument_waits_for_the_agent_of_a_peer_that_is_cut_off(rig, boxes):
    run, far = start_call(rig, boxes, "peer", {"on_lost": "hold"})
    far.host.cut()
    run.until_it_says("next passed")
    assert "waiter" not in rig.starts()
    far.host.mend()
    assert_one_lab_fault(run.end(), "peer")
