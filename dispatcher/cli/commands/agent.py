"""`tcsched agent install`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.options import LabFile, MachineNames
from dispatcher.model.errors import LabError, UserError
from dispatcher.model.text import printable

if TYPE_CHECKING:
    from dispatcher.model.lab import Machine

group = typer.Typer(
    name="agent",
    rich_markup_mode=None,
    no_args_is_help=True,
    help="Manage the agent on machines.\n\nExample: tcsched agent install --lab lab.yaml",
)


@group.command()
def install(
    lab: LabFile = None,
    machines: MachineNames = None,
    only_print: Annotated[
        bool,
        typer.Option(
            "--print", help="Show the unit and install none; without --lab, for root's defaults."
        ),
    ] = False,
) -> None:
    """Set the agent up under systemd, over SSH.

    A login as root gets a system unit; any other gets a user unit that lingers. Running tests go
    on. This is optional: without it, a worker starts the agent whenever it is needed.

    \b
    Examples:
      tcsched agent install --lab lab.yaml
      tcsched agent install --lab lab.yaml cell-1 --print
    """
    if lab is None:
        if machines or not only_print:
            raise UserError("name the lab file with --lab")
        from dispatcher.onboarding.systemd_unit import SystemdUnit

        print(SystemdUnit().text, end="")
        return
    from dispatcher.inputs.loading import load_lab
    from dispatcher.onboarding.selection import select_machines

    chosen = [machine for machine in select_machines(load_lab(lab), machines or ()) if machine.ssh]
    if not chosen:
        raise UserError("simulated machines have nothing to install; name one that has `ssh`")
    _install_all(chosen, only_print)


def _install_all(machines: Sequence["Machine"], only_print: bool) -> None:
    from dispatcher.onboarding import install as installing
    from dispatcher.ssh.background import in_parallel
    from dispatcher.ssh.errors import SshError

    sharing: dict[object, list[Machine]] = {}
    for machine in machines:
        sharing.setdefault((machine.ssh, machine.agent_dir), []).append(machine)
    work = installing.unit_for if only_print else installing.install
    futures = in_parallel(work, [group[0] for group in sharing.values()])
    failed = []
    for group, future in zip(sharing.values(), futures, strict=True):
        names = ", ".join(machine.name for machine in group)
        try:
            unit = future.result()
        except SshError as error:
            failed.append(names)
            print(printable(f"{names}: {error}"), file=sys.stderr)
            continue
        heading = printable(f"{names}: {unit.name}, a {'system' if unit.system else 'user'} unit")
        if only_print:
            print(heading, file=sys.stderr)
            print(printable(unit.text), end="", flush=True)
        else:
            print(f"{heading}, is enabled and running", flush=True)
    if failed:
        raise LabError(f"failed for {', '.join(failed)}")
