"""`tcsched trust`."""

import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.machine_options import MachineNames, RequiredLab, SshTimeout
from dispatcher.cli.options import AsJson
from dispatcher.model.errors import LabError
from dispatcher.model.text import printable

if TYPE_CHECKING:
    from dispatcher.onboarding.trust import Outcome
    from dispatcher.ssh.host_keys import Judgement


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
    from dispatcher.onboarding.fleet import choose

    chosen = choose(load_lab(lab), machines or ())
    accept: trusting.Accept = (lambda _machines, _seen: True) if yes else _ask
    outcomes = []
    for outcome in trusting.trust(chosen, accept, replace=replace, timeout=timeout):
        outcomes.append(outcome)
        if not as_json:
            print(printable(_describe(outcome, lab)), flush=True)
    left = [name for outcome in outcomes if not outcome.trusted for name in outcome.machines]
    if as_json:
        print(json.dumps({"ok": not left, "hosts": list(map(asdict, outcomes))}, indent=2))
    if left:
        raise LabError(f"not trusted: {', '.join(left)}")
    if not outcomes:
        typer.echo("simulated machines have no host key to record", err=True)


def _ask(machines: Sequence[str], seen: "Judgement") -> bool:
    lines = [
        f"{', '.join(machines)}: {seen.hop} shows {'a CHANGED' if seen.entry else 'a new'} key",
        f"  now  {seen.key.kind} {seen.key.fingerprint}",
    ]
    if seen.entry:
        lines.append(f"  was  {seen.entry.key.kind} {seen.entry.key.fingerprint}")
    kind = seen.key.kind.removeprefix("ssh-").partition("-")[0]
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


def _describe(outcome: "Outcome", lab: Path) -> str:
    names = ", ".join(outcome.machines)
    shown = f"{names}: {outcome.host} {outcome.key_type} {outcome.fingerprint}"
    if outcome.trusted:
        return f"{shown} {outcome.result} {outcome.detail}".rstrip()
    if outcome.result == "declined":
        return f"{shown} not recorded; {outcome.detail}"
    # The remedy becomes a command that can be pasted.
    arguments = shlex.join(["--lab", str(lab), *outcome.machines])
    return f"{names}: {outcome.detail.replace('--lab LAB', arguments)}"


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(trust)
