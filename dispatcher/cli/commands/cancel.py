"""`tcsched cancel`: stop a campaign on the service."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson
from dispatcher.cli.service_options import Server, TokenFile, connect


def register(app: typer.Typer) -> None:
    app.command()(cancel)


def cancel(
    campaign: Annotated[str, typer.Argument(metavar="CAMPAIGN", help="An id or a name.")],
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
) -> None:
    """Stop a campaign's running tests, and cancel the rest.

    \b
    Example:
      tcsched cancel nightly
    """
    from dispatcher.operating.naming import campaign_id, operator
    from dispatcher.operating.output import print_json
    from dispatcher.operating.status import campaign_line

    client = connect(server, token_file)
    found = campaign_id(campaign, client.summaries(), sole=True)
    client.cancel(found, operator())
    summary = client.summary(found)
    print_json(summary) if as_json else print(campaign_line(summary))
