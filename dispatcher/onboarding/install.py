"""Sets a machine's agent up under systemd, over SSH."""

import shlex
import time
from contextlib import closing, suppress

from dispatcher.model.lab import Machine
from dispatcher.onboarding.script import run_script
from dispatcher.onboarding.systemd_unit import SystemdUnit
from dispatcher.ssh.connect import Connection, connect
from dispatcher.ssh.errors import SshError
from dispatcher.worker.link import open_link

_SYSTEM_UNITS = "/etc/systemd/system"
_USER_UNITS = '"${XDG_CONFIG_HOME:-$HOME/.config}/systemd/user"'
# Dropbear, and sshd without PAM, do not tell a login where its user's systemd listens.
_USER_SYSTEMCTL = 'XDG_RUNTIME_DIR="${XDG_RUNTIME_DIR:-/run/user/$(id -u)}" systemctl --user'
_LINGER = """\
loginctl show-user "$(id -u)" --property=Linger 2>/dev/null | grep -q =yes ||
  loginctl --no-ask-password enable-linger "$(id -u)"
"""
# The user's systemd starts a moment after lingering is switched on.
_AWAIT_SYSTEMD = """\
for _ in 1 2 3 4 5; do {systemctl} show --property=Version 2>/dev/null && break; sleep 1; done
"""
_INSTALL = """\
set -e
umask 022
mkdir -p {folder}
printf %s {text} >{folder}/.{name}.$$
mv {folder}/.{name}.$$ {folder}/{name}
{systemctl} daemon-reload
{systemctl} enable {name}
{systemctl} restart {name}
"""
_PAUSE = 0.2


def unit_for(machine: Machine) -> SystemdUnit:
    """The unit that `install` would write."""
    assert machine.ssh is not None
    with connect(machine.ssh) as connection:
        return _make_unit(machine, connection)


def install(
    machine: Machine, system_units: str = _SYSTEM_UNITS, timeout: float = 30
) -> SystemdUnit:
    """Return once the daemon that answers a worker is the one that systemd runs."""
    assert machine.ssh is not None
    with connect(machine.ssh) as connection:
        _require_systemd(connection)
        unit = _make_unit(machine, connection)
        systemctl = "systemctl" if unit.system else _USER_SYSTEMCTL
        if not unit.system:
            _enable_linger(connection)
        folder = shlex.quote(system_units) if unit.system else _USER_UNITS
        text = shlex.quote(unit.text)
        script = _INSTALL.format(folder=folder, text=text, name=unit.name, systemctl=systemctl)
        remedy = f"see `systemctl {'' if unit.system else '--user '}status {unit.name}` there"
        run_script(connection, script).require(f"cannot set {unit.name} up", remedy)
        deadline = time.monotonic() + timeout
        show_main_pid = f"{systemctl} show --property=MainPID {unit.name}"
        while not _unit_runs_daemon(machine, connection, show_main_pid):
            if time.monotonic() > deadline:
                raise SshError(f"{unit.name} is installed, but its daemon does not run; {remedy}")
            time.sleep(_PAUSE)
    return unit


def _require_systemd(connection: Connection) -> None:
    done = run_script(connection, "systemctl show --property=Version")
    if "Version=" not in done.output:
        raise SshError(
            f"no systemd runs on {connection.host_key.hop} ({done.error}); the machine works "
            "without it, as a worker starts the agent whenever it is needed"
        )


def _make_unit(machine: Machine, connection: Connection) -> SystemdUnit:
    with closing(open_link(machine)) as link:  # this uploads the zipapp
        hello = link.hello
    done = run_script(connection, 'id -u && printf %s "$PATH"')
    user_id, _, path = done.require("cannot tell who the login is", "mend its PATH").partition("\n")
    return SystemdUnit(
        system=user_id == "0",
        python=hello["executable"],
        home=hello["home"],
        folder=hello["dir"],
        zipapp=hello["zipapp"],
        path=path,
    )


def _enable_linger(connection: Connection) -> None:
    """Without it, the user's systemd would stop the agent at the last logout."""
    user = shlex.quote(connection.host_key.hop.user)
    run_script(connection, _LINGER).require(
        f"{user} may not keep a service running after logout",
        f"run `sudo loginctl enable-linger {user}` there, then install again",
    )
    run_script(connection, _AWAIT_SYSTEMD.format(systemctl=_USER_SYSTEMCTL))


def _unit_runs_daemon(machine: Machine, connection: Connection, show_main_pid: str) -> bool:
    # A link may break while the unit's daemon takes over from one that was started on demand.
    with suppress(SshError), closing(open_link(machine)) as link:
        return run_script(connection, show_main_pid).output == f"MainPID={link.hello['pid']}"
    return False
