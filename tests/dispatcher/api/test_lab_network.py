"""The service as a lab deploys it: every part on a host of its own."""

import signal
from contextlib import ExitStack

import pytest

from tests.harness.cli import TCSCHED
from tests.harness.namespaces import network
from tests.harness.service import Gate, Process, agent_stopped, redis_server, serving
from tests.harness.sshd import dropbear, openssh
from tests.harness.waiting import wait_for

pytestmark = [
    pytest.mark.slow,
    pytest.mark.needs("root", "dropbear-bin", "iproute2", "openssh-server", "redis-server"),
]


def test_a_campaign_passes_over_a_jump_host_and_dropbear_though_a_worker_is_killed(tmp_path):
    with ExitStack() as stack:
        start = stack.enter_context
        net = start(network())
        names = ("service", "redis", "worker1", "worker2", "gateway", "plain", "small")
        hosts = {name: net.add(name) for name in names}
        gateway = start(openssh(tmp_path / "gateway", namespace=hosts["gateway"]))
        inner = net.add("inner", behind=hosts["gateway"])
        targets = {
            "plain": start(openssh(tmp_path / "plain", namespace=hosts["plain"])),
            "inner": start(openssh(tmp_path / "inner", namespace=inner, like=gateway)),
            "small": start(dropbear(tmp_path / "small", namespace=hosts["small"])),
        }
        machines = {name: target.machine() for name, target in targets.items()}
        machines["inner"] = targets["inner"].machine(ssh={"jump": gateway.address})
        for machine in machines.values():
            start(agent_stopped(machine))

        redis = hosts["redis"]
        settings = (f"bind {redis.address}", "requirepass redis-s3cret")
        start(redis_server(tmp_path / "redis", *settings, prefix=redis.prefix))
        env = {"TCSCHED_REDIS": f"redis://:redis-s3cret@{redis.address}"}

        def part(command, host):
            log = tmp_path / f"{command}-{host}.log"
            return start(Process([*hosts[host].prefix, TCSCHED, command], log, env))

        doomed, scheduler = part("worker", "worker1"), part("scheduler", "worker2")
        start(hosts["service"].inside())
        lab = {"machines": machines, "resources": {"meter": {}}, "settings": {"lease": 120}}
        service = start(serving(tmp_path / "service", lab, env=env))
        assert "no worker or scheduler of its own" in service.process.output

        gates = {name: Gate(tmp_path, name) for name in machines}
        tests = [
            {"name": name, "command": gates[name].command, "machines": [name]} for name in gates
        ]
        tests[1]["resources"] = ["meter"]
        measure = f"grep -q v7 fw.bin && flock -n {tmp_path}/meter sleep 0.05"
        tests += [
            {
                "name": f"{name}/measure",
                "command": measure,
                "machines": [name],
                "resources": ["meter"],
                "after": [name],
            }
            for name in machines
        ]
        build = [("file", ("fw.bin", b"v7"))]
        campaign = service.submit({"deploy": {"upload": ["fw.bin"]}, "tests": tests}, build)

        # The second worker starts late, so that the one that is killed follows all three tests.
        for gate in gates.values():
            gate.reached()
        survivor = part("worker", "worker2")
        doomed.stop(signal.SIGKILL)
        for gate in gates.values():
            gate.open()

        assert service.finished(campaign)["verdicts"] == {"passed": 6}
        assert [gate.starts for gate in gates.values()] == [[name] for name in gates]
        client = service.client()
        for name, test in service.tests(campaign).items():
            (attempt,) = test["attempts"]
            assert client.log(campaign, attempt["id"]) == (
                b"before\nafter\n" if name in gates else b""
            )
        assert service.get(f"/campaigns/{campaign}")["plan"]["source"] == "scheduler"
        wait_for(
            lambda: not any(each["holders"] for each in service.get("/machines")), "free locks"
        )
        for process in (service.process, doomed, survivor, scheduler):
            assert "redis-s3cret" not in process.output
