"""`tcsched campaigns` and `artifacts`: find earlier campaigns, and fetch what they have left."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.options import AsJson, OfflineState, Server, TokenFile, open_record
from dispatcher.model.archive import MOST_LISTED, CampaignFilter, CampaignResult
from dispatcher.model.errors import LabError, UserError
from dispatcher.model.text import counted, printable
from dispatcher.terminal.stream import tell


def campaigns(
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Only those of this name.")
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="KEY=VALUE", help="Only those with this label."),
    ] = None,
    result: Annotated[CampaignResult | None, typer.Option(help="Only those that ended so.")] = None,
    search: Annotated[
        str, typer.Option(metavar="TEXT", help="Only those with this in their name or a label.")
    ] = "",
    before: Annotated[
        int | None, typer.Option(metavar="ID", min=0, max=10**18, help="Only older ones.")
    ] = None,
    limit: Annotated[
        int, typer.Option(metavar="N", min=0, max=MOST_LISTED, help="How many finished ones.")
    ] = 50,
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
    state: OfflineState = None,
) -> None:
    """List campaigns with their results and labels, newest first.

    \b
    Examples:
      tcsched campaigns
      tcsched campaigns --name nightly --label branch=main --result failed
      tcsched campaigns --search 3f2a91c --json
    """
    from dataclasses import replace

    from dispatcher.inputs.labels import parse_wanted_labels
    from dispatcher.operating.lists import campaigns_text
    from dispatcher.operating.output import print_json

    labelled = parse_wanted_labels(labels or ())
    wanted = CampaignFilter(
        name and printable(name), labelled, result, printable(search).strip(), before
    )
    api = open_record(state, server, token_file)
    found = api.campaigns(wanted, limit)
    if as_json:
        print_json(found)
        return
    print(campaigns_text(found) or "No campaign matches.", flush=True)
    finished = [int(each.id) for each in found if each.state == "finished"]
    if len(finished) >= limit > 0 and api.campaigns(replace(wanted, before=min(finished)), 1):
        tell(f"there are older ones; add --before {min(finished)}")


def artifacts(
    campaign: Annotated[
        str, typer.Argument(metavar="CAMPAIGN", help="An id, or a name for its newest run.")
    ],
    tests: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TEST]...", help="Names or patterns; all if none is given."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to save them in.")
    ] = Path("artifacts"),
    list_only: Annotated[bool, typer.Option("--list", help="Save nothing.")] = False,
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
    state: OfflineState = None,
) -> None:
    """Save a campaign's artifacts, each as DIR/TEST/NAME, and print where they are.

    \b
    Examples:
      tcsched artifacts nightly
      tcsched artifacts 412 'paint/*' --output traces
    """
    from dispatcher.operating.artifacts import artifacts_of, save
    from dispatcher.operating.naming import campaign_id, tests_named
    from dispatcher.operating.output import print_json

    api = open_record(state, server, token_file)
    view = api.campaign_view(campaign_id(campaign, api))
    found, faults = [], []
    for artifact in artifacts_of(view, tests_named(view, tests or ()), output):
        try:
            if not list_only:
                save(api, view.summary.id, artifact, output)
        except LabError:
            raise
        except UserError as error:
            faults.append(str(error))
            continue
        found.append(artifact)
        if not as_json:
            print(printable(artifact.path), flush=True)
    if as_json:
        print_json(found)
    so_far = "" if view.summary.state == "finished" else "; it has not finished, so more may come"
    if found or not faults:
        done = "found" if list_only or not found else "saved"
        tell(f"{done} {counted(len(found), 'artifact')} of campaign {view.summary.id}{so_far}")
    if faults:
        raise UserError("\n".join(faults))
