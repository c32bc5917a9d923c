"""Options of the commands that talk to the service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from dispatcher.api.client import Client

from dispatcher.api.address import DEFAULT_SERVER

Server = Annotated[
    str | None,
    typer.Option(
        "--server",
        metavar="URL",
        envvar="TCSCHED_SERVER",
        help=f"The service; else TCSCHED_SERVER, else {DEFAULT_SERVER}.",
    ),
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        "--token-file",
        metavar="FILE",
        help="Holds the token; else TCSCHED_TOKEN, else the state folder's token file.",
    ),
]
OfflineState = Annotated[
    Path | None,
    typer.Option(
        "--state", metavar="DIR", help="The state folder of a plain `tcsched run`; no service."
    ),
]


def connect(server: str | None, token_file: Path | None) -> "Client":
    """A person at a terminal is told at once that nothing answers."""
    from dispatcher.api.client import Client

    return Client(server or DEFAULT_SERVER, token_file, patience=0)


def offline_state(state: Path | None, server: str | None, token_file: Path | None) -> Path | None:
    """The folder to read without a service: the one given, or a default that was never served."""
    import os

    from dispatcher.api.tokens import TOKEN_FILE
    from dispatcher.model.errors import UserError
    from dispatcher.model.places import DEFAULT_STATE
    from dispatcher.record.database import has_database

    if state is not None:
        if server not in (None, os.environ.get("TCSCHED_SERVER")):
            raise UserError("give --server or --state, not both")
        return state
    if server or token_file or os.environ.get("TCSCHED_TOKEN"):
        return None
    default = Path(os.environ.get("TCSCHED_STATE") or DEFAULT_STATE)
    readable = os.access(default, os.X_OK)
    never_served = readable and has_database(default) and not (default / TOKEN_FILE).exists()
    return default if never_served else None
