"""`tcsched drain` and `undrain`: take a machine out of work, and put it back."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson
from dispatcher.cli.service_options import Server, TokenFile, connect

Machine = Annotated[str, typer.Argument(metavar="MACHINE", help="A machine of the lab.")]


def register(app: typer.Typer) -> None:
    app.command()(drain)
    app.command()(undrain)


def drain(
    machine: Machine, as_json: AsJson = False, server: Server = None, token_file: TokenFile = None
) -> None:
    """Start nothing more on a machine, until `undrain`.

    Its running test goes on.

    \b
    Example:
      tcsched drain cell-1
    """
    from dispatcher.operating.naming import operator
    from dispatcher.operating.output import print_lock

    print_lock(connect(server, token_file).act("drain", name=machine, by=operator()), as_json)


def undrain(
    machine: Machine, as_json: AsJson = False, server: Server = None, token_file: TokenFile = None
) -> None:
    """Put a drained machine back to work.

    \b
    Example:
      tcsched undrain cell-1
    """
    from dispatcher.operating.naming import operator
    from dispatcher.operating.output import print_lock

    print_lock(connect(server, token_file).act("undrain", name=machine, by=operator()), as_json)
