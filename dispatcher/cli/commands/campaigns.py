"""`tcsched status`, `logs` and `cancel`: watch a lab's campaigns, and stop one."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson, OfflineState, Server, TokenFile, connect, open_record
from dispatcher.model.archive import CampaignFilter
from dispatcher.model.errors import UserError

_RECENT = 3
"""Finished campaigns that the lab's status lists."""


def status(
    campaign: Annotated[
        str | None,
        typer.Argument(metavar="[CAMPAIGN]", help="An id or a name: list all of its tests."),
    ] = None,
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
    state: OfflineState = None,
) -> None:
    """Show who holds what, and why each waiting test waits.

    \b
    Examples:
      tcsched status
      tcsched status nightly --json
      tcsched status --state .tcsched
    """
    from dispatcher.operating.naming import campaign_id
    from dispatcher.operating.output import print_json
    from dispatcher.operating.status import LabStatus, campaign_text, lab_text

    api = open_record(state, server, token_file, if_stopped=False)
    lab = api.lab_view()
    if campaign is None:
        summaries = api.campaigns(CampaignFilter(), _RECENT)
        whole = LabStatus.of(lab, summaries, [api.campaign_view(each.id) for each in lab.campaigns])
        print_json(whole) if as_json else print(lab_text(whole))
    else:
        view = api.campaign_view(campaign_id(campaign, api))
        print_json(view) if as_json else print(campaign_text(view, lab.now_at))


def logs(
    campaign: Annotated[
        str | None,
        typer.Argument(metavar="[CAMPAIGN]", help="An id, or a name for its newest run."),
    ] = None,
    test: Annotated[
        str | None,
        typer.Argument(
            metavar="[TEST]", help="A test's name, or the id of an attempt, deploy or service."
        ),
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on until it ends.")] = False,
    peer: Annotated[
        str | None,
        typer.Option(metavar="ROLE|MACHINE", help="The output of the test's peers, not its own."),
    ] = None,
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
      tcsched logs nightly call/three-party --peer callee
    """
    from dispatcher.operating.logs import Form, print_notices, print_output
    from dispatcher.operating.naming import campaign_id

    if raw and (as_json or test is None):
        raise UserError("--raw is for a test's output; name a test, and leave out --json")
    if peer is not None and test is None:
        raise UserError("--peer is for a test's output; name a campaign and a test")
    client = connect(server, token_file)
    found = None if campaign is None else campaign_id(campaign, client)
    if found is None or test is None:
        print_notices(client, found, follow=follow, as_json=as_json)
    else:
        form: Form = "raw" if raw else "json" if as_json else "text"
        print_output(client, found, test, peer, follow=follow, form=form)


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
    found = campaign_id(campaign, client, sole=True)
    client.cancel(found, operator())
    summary = client.summary(found)
    print_json(summary) if as_json else print(campaign_line(summary))
