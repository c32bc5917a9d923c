"""Checks a machine step by step, the way a worker reaches it."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

from dispatcher.model.lab import DEFAULT_NETWORK, Machine, SshTarget
from dispatcher.onboarding.script import run_script
from dispatcher.ssh.connect import Connection, connect
from dispatcher.ssh.errors import HostKeyError, LoginError, SshError, UnreachableError
from dispatcher.worker.link import open_link
from dispatcher.worker.zipapp import python_command

_STEPS = ("ssh", "host key", "login", "python", "agent")
_STEP_OF: dict[type[SshError], str] = {HostKeyError: "host key", LoginError: "login"}
_OLDEST_PYTHON = (3, 8)
_VERSION_PROGRAM = "import sys; print('%d.%d.%d' % sys.version_info[:3])"


@dataclass(frozen=True, slots=True)
class Check:
    """One step. A failure's detail gives cause and remedy."""

    name: str
    status: Literal["ok", "failed", "skipped"]
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """A simulated machine has no address, and nothing to check."""

    name: str
    address: str | None
    ok: bool
    checks: tuple[Check, ...]


def examine(machine: Machine, timeout: float) -> Diagnosis:
    """Each step needs the one before, so those after a failure are skipped."""
    if machine.ssh is None:
        return Diagnosis(machine.name, None, True, ())
    checks: list[Check] = []
    try:
        for name, detail in zip(_STEPS, _run_steps(machine, machine.ssh, timeout), strict=True):
            checks.append(Check(name, "ok", detail))
    except SshError as error:
        if not checks:
            failed = _STEPS.index(_STEP_OF.get(type(error), "ssh"))
            checks = [Check(name, "ok") for name in _STEPS[:failed]]
        checks.append(Check(_STEPS[len(checks)], "failed", _failure_detail(error, machine)))
        checks += [Check(name, "skipped") for name in _STEPS[len(checks) :]]
    return Diagnosis(machine.name, machine.ssh.address, checks[-1].status == "ok", tuple(checks))


def _run_steps(machine: Machine, target: SshTarget, timeout: float) -> Iterator[str]:
    """Yield what each of the steps found, or raise at the one that fails."""
    with connect(target, timeout) as connection:
        host_key = connection.host_key
        yield f"{connection.transport.remote_version.split('-', 2)[-1]} at {host_key.hop}"
        yield f"{host_key.key.kind} {host_key.key.fingerprint}"
        yield _login(connection)
        yield _python(connection, machine.python)
    with closing(open_link(machine)) as link:
        yield f"answers in {link.hello['dir']}, with {link.hello['free_bytes'] / 1e9:.1f} GB free"


def _login(connection: Connection) -> str:
    remedy = "give the user a shell, and its key no forced command"
    run_script(connection, "true").require("the login cannot run sh", remedy)
    return f"as {connection.host_key.hop.user}"


def _python(connection: Connection, python: str) -> str:
    done = run_script(connection, python_command(python, "-c", _VERSION_PROGRAM))
    oldest = ".".join(map(str, _OLDEST_PYTHON))
    remedy = f"install Python {oldest} or newer there, or give its path as the machine's `python`"
    version = done.require(f"{python} does not run", remedy)
    if not re.fullmatch(r"[0-9]+\.[0-9]+\.[0-9]+", version):
        raise SshError(f"{python} is not Python; {remedy}")
    if tuple(map(int, version.split("."))) < _OLDEST_PYTHON:
        raise SshError(f"{python} is Python {version}; {remedy}")
    return f"{python} is Python {version}"


def _failure_detail(error: SshError, machine: Machine) -> str:
    if isinstance(error, UnreachableError) and machine.network != DEFAULT_NETWORK:
        return f'{error}; run this on a host whose worker serves the network "{machine.network}"'
    return str(error)
