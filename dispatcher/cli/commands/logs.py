"""`tcsched logs`: the lab's events, a campaign's events, or a test's output."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson
from dispatcher.cli.service_options import Server, TokenFile, connect


def register(app: typer.Typer) -> None:
    app.command()(logs)


def logs(
    campaign: Annotated[
        str | None,
        typer.Argument(metavar="[CAMPAIGN]", help="An id, or a name for its newest run."),
    ] = None,
    test: Annotated[
        str | None,
        typer.Argument(metavar="[TEST]", help="A test's name, or the id of an attempt or deploy."),
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on until it ends.")] = False,
    raw: Annotated[
        bool, typer.Option("--raw", help="A test's output byte for byte, with escape codes.")
    ] = False,
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
) -> None:
    """Print the lab's latest events, a campaign's events, or a test's output.

    With --json, each line is one JSON object.

    \b
    Examples:
      tcsched logs --follow
      tcsched logs nightly
      tcsched logs nightly paint/airflow-ramp --follow
    """
    from dispatcher.model.errors import UserError
    from dispatcher.operating.logs import Form, print_notices, print_output
    from dispatcher.operating.naming import campaign_id

    if raw and (as_json or test is None):
        raise UserError("--raw is for a test's output; name a test, and leave out --json")
    client = connect(server, token_file)
    found = None if campaign is None else campaign_id(campaign, client.summaries())
    if found is None or test is None:
        print_notices(client, found, follow=follow, as_json=as_json)
    else:
        form: Form = "raw" if raw else "json" if as_json else "text"
        print_output(client, found, test, follow=follow, form=form)
