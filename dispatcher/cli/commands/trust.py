"""`tcsched trust`."""

import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.options import AsJson, MachineNames, RequiredLab, SshTimeout
from dispatcher.model.errors import LabError
from dispatcher.model.text import printable

if TYPE_CHECKING:
    from dispatcher.onboarding.trust import HostTrust
    from dispatcher.ssh.host_keys import HostKeyCheck


def trust(
    lab: RequiredLab,
    machines: MachineNames = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Record without asking.")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Also replace keys that have changed.")
    ] = False,
    as_json: AsJson = False,
    timeout: SshTimeout = 10,
) -> None:
    """Show and record the host keys of machines and their jump hosts.

    tcsched logs in to no host whose key it does not know. Exits with 3 if one is left untrusted.

    \b
    Examples:
      tcsched trust --lab lab.yaml
      tcsched trust --lab lab.yaml cell-1 --replace
    """
    from dataclasses import asdict

    from dispatcher.inputs.loading import load_lab
    from dispatcher.onboarding import trust as trusting
    from dispatcher.onboarding.selection import select_machines

    chosen = select_machines(load_lab(lab), machines or ())
    confirm: trusting.Confirm = (lambda _machines, _check: True) if yes else _ask
    hosts = []
    for host in trusting.trust(chosen, confirm, replace=replace, timeout=timeout):
        hosts.append(host)
        if not as_json:
            print(printable(_describe(host, lab)), flush=True)
    left = [name for host in hosts if not host.trusted for name in host.machines]
    if as_json:
        print(json.dumps({"ok": not left, "hosts": list(map(asdict, hosts))}, indent=2))
    if left:
        raise LabError(f"not trusted: {', '.join(left)}")
    if not hosts:
        typer.echo("simulated machines have no host key to record", err=True)


def _ask(machines: Sequence[str], check: "HostKeyCheck") -> bool:
    lines = [
        f"{', '.join(machines)}: {check.hop} shows {'a CHANGED' if check.known else 'a new'} key",
        f"  now  {check.key.kind} {check.key.fingerprint}",
    ]
    if check.known:
        lines.append(f"  was  {check.known.key.kind} {check.known.key.fingerprint}")
    kind = check.key.kind.removeprefix("ssh-").partition("-")[0]
    lines += [
        f"  Compare it on that host: ssh-keygen -lf /etc/ssh/ssh_host_{kind}_key.pub",
        f"  or, with Dropbear: dropbearkey -y -f /etc/dropbear/dropbear_{kind}_host_key",
        "Trust it? [y/N] ",
    ]
    print(printable("\n".join(lines)), end="", file=sys.stderr, flush=True)
    answer = sys.stdin.buffer.readline() if sys.stdin else b""
    if not answer or not sys.stdin.isatty():
        print(file=sys.stderr)  # no terminal has echoed the end of the line
    return answer.strip().lower() in (b"y", b"yes")


def _describe(host: "HostTrust", lab: Path) -> str:
    names = ", ".join(host.machines)
    shown = f"{names}: {host.host} {host.key_type} {host.fingerprint}"
    if host.trusted:
        return f"{shown} {host.result} {host.detail}".rstrip()
    if host.result == "declined":
        return f"{shown} not recorded; {host.detail}"
    # The remedy becomes a command that can be pasted.
    arguments = shlex.join(["--lab", str(lab), *host.machines])
    return f"{names}: {host.detail.replace('--lab LAB', arguments)}"
