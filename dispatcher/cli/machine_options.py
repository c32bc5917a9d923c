"""Arguments and options of the commands that bring in a machine."""

from pathlib import Path
from typing import Annotated

import typer

_MAX_TIMEOUT = 600


def _checked_timeout(seconds: float) -> float:
    if not 0 < seconds <= _MAX_TIMEOUT:
        raise typer.BadParameter(f"give more than 0 and at most {_MAX_TIMEOUT} seconds")
    return seconds


RequiredLab = Annotated[Path, typer.Option("--lab", metavar="LAB", help="The lab file.")]
MachineNames = Annotated[
    list[str] | None,
    typer.Argument(metavar="MACHINE", help="Machines of the lab; all if none is named."),
]
SshTimeout = Annotated[
    float,
    typer.Option(
        "--timeout",
        metavar="SECONDS",
        callback=_checked_timeout,
        help="How long to wait for each host to answer.",
    ),
]
