"""`tcsched init`: writes a first lab and campaign."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from dispatcher.terminal.stream import tell


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a commented lab and campaign that run as they are.

    \b
    Example:
      tcsched init && tcsched run campaign.yaml --lab lab.yaml
    """
    from importlib.resources import files

    from dispatcher.importers.writing import write_files

    templates = files("dispatcher.importers") / "templates"
    lab, campaign = folder / "lab.yaml", folder / "campaign.yaml"
    write_files(
        {path: (templates / path.name).read_text() for path in (lab, campaign)}, force=force
    )
    command = shlex.join(["tcsched", "run", str(campaign), "--lab", str(lab)])
    tell(f"wrote {lab} and {campaign}; run them with:\n  {command}")
