"""`tcsched doctor`."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from dispatcher.cli.options import AsJson, MachineNames, RequiredLab, SshTimeout
from dispatcher.model.errors import LabError
from dispatcher.model.text import printable

if TYPE_CHECKING:
    from dispatcher.onboarding.doctor import Diagnosis


def doctor(
    lab: RequiredLab,
    machines: MachineNames = None,
    as_json: AsJson = False,
    timeout: SshTimeout = 10,
) -> None:
    """Check each machine's SSH, host key, login, Python and agent.

    Says how to mend what fails, and then exits with 3. Run it on the host, and as the user, that
    the worker will run on and as. It uploads and starts the agent, as a worker would.

    \b
    Examples:
      tcsched doctor --lab lab.yaml
      tcsched doctor --lab lab.yaml cell-1 --json
    """
    from dataclasses import asdict

    from dispatcher.inputs.loading import load_lab
    from dispatcher.onboarding.doctor import examine
    from dispatcher.onboarding.selection import select_machines
    from dispatcher.ssh.background import in_parallel

    chosen = select_machines(load_lab(lab), machines or ())
    diagnoses = []
    for examined in in_parallel(lambda machine: examine(machine, timeout), chosen):
        diagnoses.append(examined.result())
        if not as_json:
            print(printable(_describe(diagnoses[-1], lab)), flush=True)
    failed = [diagnosis.name for diagnosis in diagnoses if not diagnosis.ok]
    if as_json:
        print(json.dumps({"ok": not failed, "machines": list(map(asdict, diagnoses))}, indent=2))
    if failed:
        raise LabError(f"{len(failed)} of {len(chosen)} not ready: {', '.join(failed)}")
    typer.echo(f"{len(chosen)} of {len(chosen)} ready", err=True)


def _describe(diagnosis: "Diagnosis", lab: Path) -> str:
    lines = [f"{diagnosis.name} ({diagnosis.address or 'simulated: nothing to check'})"]
    # The remedy becomes a command that can be pasted.
    arguments = shlex.join(["--lab", str(lab), diagnosis.name])
    for check in diagnosis.checks:
        if check.status != "skipped":
            mark = "ok" if check.status == "ok" else "FAILED"
            detail = check.detail.replace("--lab LAB", arguments)
            lines.append(f"  {mark:<7}{check.name:<10}{detail}".rstrip())
    return "\n".join(lines)
