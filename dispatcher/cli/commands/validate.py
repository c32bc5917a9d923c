"""`tcsched validate`: checks a campaign, a lab, or one against the other."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.options import LabFile, LastFailed, Only, StateFolder, Tags
from dispatcher.model.errors import InputError
from dispatcher.model.places import DEFAULT_STATE
from dispatcher.model.text import printable
from dispatcher.terminal.stream import show_warnings, tell

if TYPE_CHECKING:
    from dispatcher.model.lab import Lab


def validate(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A campaign, or a lab file.")
    ] = None,
    lab: LabFile = None,
    plan_only: Annotated[
        bool, typer.Option("--plan-only", help="Need no commands, uploads or addresses.")
    ] = False,
    only: Only = None,
    tags: Tags = None,
    last_failed: LastFailed = False,
    state: StateFolder = DEFAULT_STATE,
) -> None:
    """Check a campaign and a lab, and run nothing.

    Every fault is shown at once, with its file and line.

    \b
    Examples:
      tcsched validate campaign.yaml --lab lab.yaml
      tcsched validate lab.yaml
    """
    from dispatcher.cli.reading import read_inputs
    from dispatcher.inputs.loading import is_lab_file, is_planning_table, load_lab_and_warnings
    from dispatcher.model.text import counted, quoted

    if file is not None and lab is None and is_lab_file(file):
        file, lab = None, file
    if file is None:
        if lab is None:
            raise InputError("name a campaign or a lab file, as in: tcsched validate campaign.yaml")
        checked, warnings = load_lab_and_warnings(lab)
        show_warnings(warnings)
        print(printable(f"{lab}: valid: {_size(checked)}"))
        return
    if not plan_only and is_planning_table(file):
        tell(f"warning: {file}: the table has no commands, so it can be planned, but not run")
        plan_only = True
    loaded = read_inputs(
        file, lab, state, runnable=not plan_only, only=only, tags=tags, last_failed=last_failed
    )
    tests = counted(len(loaded.campaign.tests), "test")
    name = quoted(loaded.campaign.name)
    print(printable(f"{file}: valid: campaign {name}, {tests}, {_size(loaded.lab)}"))


def _size(lab: "Lab") -> str:
    from dispatcher.model.text import counted

    return f"{counted(len(lab.machines), 'machine')}, {counted(len(lab.resources), 'resource')}"
