"""`tcsched doctor`."""

import json
import sys

import pytest

from dispatcher.model.errors import NotFoundError
from dispatcher.model.lab import Lab, Machine
from dispatcher.onboarding.doctor import examine
from dispatcher.onboarding.selection import select_machines
from tests.harness.cli import tcsched
from tests.harness.processes import daemon_of
from tests.harness.ssh_client import PATIENCE
from tests.harness.sshd import dropbear, openssh


def failure(machine):
    diagnosis = examine(machine, PATIENCE)
    statuses = [check.status for check in diagnosis.checks]
    at = statuses.index("failed")
    assert not diagnosis.ok
    assert statuses == ["ok"] * at + ["failed"] + ["skipped"] * (4 - at)
    return f"{diagnosis.checks[at].name}: {diagnosis.checks[at].detail}"


@pytest.mark.needs("dropbear-bin")
def test_a_sound_lab_passes_though_its_login_shell_talks(tmp_path, lab_file):
    with dropbear(tmp_path / "cell", banner="Welcome to 3.1.4") as server:
        (server.home / "python").symlink_to(sys.executable)
        lab = lab_file(cell=server.machine(python="~/python"), bench={"simulated": True})
        done = tcsched("doctor", "--lab", lab, "--json", "--timeout", PATIENCE)
    assert done.returncode == 0, done.stdout
    cell, bench = json.loads(done.stdout)["machines"]
    details = {check["name"]: check["detail"] for check in cell["checks"]}
    assert list(details) == ["ssh", "host key", "login", "python", "agent"]
    assert details["ssh"].startswith("dropbear")
    assert details["python"].endswith(sys.version.split()[0])
    assert str(server.folder / "agent") in details["agent"]
    assert (cell["ok"], bench["ok"], bench["checks"]) == (True, True, [])


@pytest.mark.needs("openssh-server")
def test_a_failure_exits_with_3_and_gives_a_command_to_paste(server, tmp_path, lab_file):
    new = server.machine(ssh={"known_hosts": str(tmp_path / "empty")})
    lab = lab_file(**{"new cell": new, "bench": {"simulated": True}, "unasked": new})
    done = tcsched("doctor", "--lab", lab, "new cell", "bench", "--timeout", PATIENCE)
    assert done.returncode == 3
    assert f"`tcsched trust --lab {lab} 'new cell'`" in done.stdout
    assert done.stderr == "1 of 2 not ready: new cell\n"


@pytest.mark.needs("openssh-server")
def test_each_fault_is_put_down_to_its_step(server, tmp_path, machines):
    old = tmp_path / "python2"
    old.write_text("#!/bin/sh\necho 2.7.18\n")
    old.chmod(0o755)
    with openssh(tmp_path / "off") as off:
        unreachable = off.machine(network="cellar")
    found = map(
        failure,
        machines(
            a=unreachable,
            b=server.machine(ssh={"identity_file": str(tmp_path / "missing")}),
            c=server.machine(python="python0"),
            d=server.machine(python=str(old)),
            e=server.machine(python="true"),
            f=server.machine(agent_dir=str(old / "inside")),
        ),
    )
    expected = [
        ("ssh: cannot reach", 'serves the network "cellar"'),
        ("login: cannot log in", "no such file"),
        ("python: python0 does not run", "not found"),
        ("python: ", "is Python 2.7.18; install Python 3.8"),
        ("python: true is not Python", "`python`"),
        ("agent: ", "agent_dir"),
    ]
    for text, (start, part) in zip(found, expected, strict=True):
        assert text.startswith(start)
        assert part in text


@pytest.mark.needs("openssh-server")
def test_one_session_is_enough_to_upload_an_agent_and_to_replace_it(
    tmp_path, machines, monkeypatch
):
    with openssh(tmp_path / "cell", options=["MaxSessions 1"]) as server:
        [machine] = machines(cell=server.machine())
        assert examine(machine, PATIENCE).ok
        old = daemon_of(machine.agent_dir)
        monkeypatch.setattr("agent.sources.digest", lambda: "a newer agent")
        assert examine(machine, PATIENCE).ok
        assert daemon_of(machine.agent_dir).pid != old.pid


@pytest.mark.needs("openssh-server")
def test_a_login_without_a_shell_is_not_blamed_on_python(tmp_path, machines):
    with openssh(tmp_path / "cell", options=["ForceCommand echo Only backups here."]) as server:
        [machine] = machines(cell=server.machine())
        assert "login: the login cannot run sh: Only backups here;" in failure(machine)


def test_an_unknown_machine_is_answered_with_those_there_are():
    lab = Lab({name: Machine(name) for name in ("bench", "cell-1")})
    with pytest.raises(NotFoundError, match='no machine "cell1"; it has "cell-1", "bench"'):
        select_machines(lab, ["cell1"])
