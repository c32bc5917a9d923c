"""`tcsched agent install`, with stand-ins for systemd's commands on the target's PATH."""

import os
import shlex
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from dispatcher.onboarding.install import install, unit_for
from dispatcher.onboarding.systemd_unit import SystemdUnit
from dispatcher.ssh.errors import SshError
from dispatcher.worker.link import open_link
from tests.harness.cli import tcsched
from tests.harness.sshd import dropbear, openssh, program

# It records its calls, and on `restart` really starts the unit's command.
SYSTEMCTL = """\
echo "systemctl $*" >>~/calls
units=~/system
[ "$1" = --user ] && units=~/.config/systemd/user && shift
case "$*" in
  "show --property=Version") echo Version=252 ;;
  "show --property=MainPID "*) echo "MainPID=$(cat ~/pid 2>/dev/null || echo 0)" ;;
  "restart "*)
    sh -c "exec $(sed -n 's/^ExecStart=//p' "$units/$2")" >/dev/null 2>&1 &
    echo $! >~/pid ;;
esac
"""


@pytest.fixture
def host(tmp_path, request):
    """A target whose login is not root's, so that no test can write to the real /etc."""
    tools = tmp_path / "bin"
    tools.mkdir()

    def put(name, script):
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)

    put("systemctl", SYSTEMCTL)
    put("loginctl", 'echo "loginctl $*" >>~/calls')
    put("id", "echo 1000")
    start = getattr(request, "param", dropbear)
    with start(tmp_path / "cell", path=tools, banner="Welcome") as server:
        server.put = put
        yield server


def changes(host):
    return [line for line in (host.home / "calls").read_text().splitlines() if "show" not in line]


def verify(path):
    done = subprocess.run(
        [program("systemd-analyze"), "verify", path], capture_output=True, text=True
    )
    return done.returncode, [line for line in done.stderr.splitlines() if path.name in line]


@pytest.mark.needs("dropbear-bin", "openssh-server", "systemd")
@pytest.mark.parametrize(
    "host",
    [dropbear, partial(openssh, options=["MaxSessions 1"])],
    ids=["dropbear", "openssh with one session"],
    indirect=True,
)
def test_a_user_gets_one_lingering_unit_for_machines_that_share_an_agent(host, lab_file):
    machine = host.machine(agent_dir=".tcsched")
    done = tcsched(
        "agent", "install", "--lab", lab_file(a=machine, b=machine, c={"simulated": True})
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == "a, b: tcsched-agent.service, a user unit, is enabled and running\n"
    assert changes(host) == [
        "loginctl --no-ask-password enable-linger 1000",
        "systemctl --user daemon-reload",
        "systemctl --user enable tcsched-agent.service",
        "systemctl --user restart tcsched-agent.service",
    ]
    assert verify(host.home / ".config/systemd/user/tcsched-agent.service") == (0, [])


@pytest.mark.needs("dropbear-bin")
def test_root_gets_a_system_unit_whose_daemon_takes_over(host, machines):
    host.put("id", "echo 0")
    [machine] = machines(cell=host.machine(agent_dir="an agent's folder"))
    for _ in range(2):
        unit = install(machine, system_units=str(host.home / "system"))
        with closing(open_link(machine)) as link:
            assert link.hello["pid"] == int((host.home / "pid").read_text())
    assert changes(host)[:2] == ["systemctl daemon-reload", f"systemctl enable {unit.name}"]
    assert unit.name != SystemdUnit().name
    assert os.listdir(host.home / "system") == [unit.name]
    assert (host.home / "system" / unit.name).read_text() == unit.text


@pytest.mark.needs("dropbear-bin")
def test_printing_changes_no_unit(host, machines):
    [machine] = machines(cell=host.machine())
    text = unit_for(machine).text
    [command] = [line for line in text.splitlines() if line.startswith("ExecStart=")]
    assert Path(shlex.split(command)[2]).is_file()
    assert f"PATH={host.folder.parent}/bin:" in text
    assert not (host.home / "calls").exists()


@pytest.mark.needs("dropbear-bin")
def test_a_host_without_systemd_is_told_that_it_needs_none(host, lab_file):
    host.put("systemctl", "echo System has not been booted with systemd. >&2; exit 1")
    done = tcsched("agent", "install", "--lab", lab_file(cell=host.machine()))
    assert done.returncode == 3
    assert "cell: no systemd runs on" in done.stderr
    assert "works without it" in done.stderr


@pytest.mark.needs("dropbear-bin")
@pytest.mark.parametrize(
    ("tool", "script", "message"),
    [
        (
            "loginctl",
            "echo Access denied >&2; exit 1",
            "denied; run `sudo loginctl enable-linger robot`",
        ),
        (
            "systemctl",
            f'[ "$2" = enable ] && echo masked >&2 && exit 1\n{SYSTEMCTL}',
            "up: masked;",
        ),
        ("systemctl", f'[ "$2" = restart ] && exit\n{SYSTEMCTL}', "its daemon does not run"),
    ],
    ids=["linger", "enable", "start"],
)
def test_a_step_that_fails_is_reported(host, machines, tool, script, message):
    host.put(tool, script)
    [machine] = machines(cell=host.machine())
    with pytest.raises(SshError, match=message):
        install(machine, system_units=str(host.home / "system"), timeout=0)


def test_each_unit_asks_its_own_systemd_whether_it_is_shutting_down():
    command = "ExecStop=/usr/bin/python3 -IS /root/.tcsched/agent.pyz --dir /root/.tcsched"
    assert f"{command} on-shutdown\n" in SystemdUnit().text
    assert f"{command} on-shutdown --user\n" in SystemdUnit(system=False).text


def test_the_unit_in_deploy_is_what_the_command_prints():
    committed = Path(__file__).parents[3] / "deploy" / "systemd" / "tcsched-agent.service"
    assert tcsched("agent", "install", "--print").stdout == committed.read_text()


@pytest.mark.needs("systemd")
def test_systemd_reads_odd_paths_as_they_are(tmp_path):
    python = tmp_path / "100% $python"
    python.symlink_to(sys.executable)
    folder = '/srv/a "b"\\c %n $HOME\nUser=nobody'
    unit = SystemdUnit(python=str(python), folder=folder, zipapp=f"{folder}/agent.pyz")
    (tmp_path / unit.name).write_text(unit.text)
    assert verify(tmp_path / unit.name) == (0, [])
    assert '--dir "/srv/a \\"b\\"\\\\c %%n $$HOME\\x0aUser=nobody" serve\n' in unit.text
