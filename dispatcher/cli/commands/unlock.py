"""`tcsched unlock`: free a stuck lock on an operator's word."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson
from dispatcher.cli.service_options import OfflineState, Server, TokenFile, connect, offline_state


def register(app: typer.Typer) -> None:
    app.command()(unlock)


def unlock(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A machine or a resource.")],
    note: Annotated[str, typer.Option(metavar="TEXT", help="How you know that it is safe.")],
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
    state: OfflineState = None,
) -> None:
    """Force a stuck lock free.

    First make sure that the test which holds it has stopped: the next one starts at once. Your
    name and note are recorded.

    \b
    Example:
      tcsched unlock airflow-meter --note "cell-1 is powered off"
    """
    from dispatcher.model.errors import UserError
    from dispatcher.model.text import printable
    from dispatcher.operating.naming import operator
    from dispatcher.operating.output import print_json, print_lock

    if not note.strip():
        raise UserError("--note is empty; say how you know that the lock's holder has stopped")
    folder = offline_state(state, server, token_file)
    if folder is None:
        view = connect(server, token_file).act("unlock", name=name, note=note, by=operator())
        print_lock(view, as_json)
        return
    from dispatcher.runtime.offline import request_unlock

    request_unlock(folder, name, note, operator())
    if as_json:
        print_json({"name": name, "unlocked": True})
    else:
        print(printable(f"{name}: unlocked; a run that is using {folder} follows within a second"))
