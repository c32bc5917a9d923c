"""`tcsched history`: shows, imports and exports the stored durations and verdicts."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.options import AsJson, CampaignName, OutputFile, StateFolder
from dispatcher.model.errors import InputError
from dispatcher.model.places import DEFAULT_STATE
from dispatcher.model.text import counted, listed, printable, quoted
from dispatcher.terminal.stream import show_warnings, tell

if TYPE_CHECKING:
    from dispatcher.importers.history.importing import ImportCounts
    from dispatcher.model.campaign import Campaign
    from dispatcher.model.history import Sample

CampaignOption = Annotated[
    Path | None, typer.Option("--campaign", metavar="FILE", help="The campaign's file.")
]
DEFAULT_CAMPAIGN_FILE = Path("campaign.yaml")
group = typer.Typer(name="history", rich_markup_mode=None)


@group.callback(invoke_without_command=True)
def show(
    context: typer.Context,
    campaign: CampaignOption = None,
    name: CampaignName = None,
    as_json: AsJson = False,
    state: StateFolder = DEFAULT_STATE,
) -> None:
    """Show each test's estimate, spread and pass rate.

    \b
    Examples:
      tcsched history --campaign campaign.yaml
      tcsched history import reports/*.xml --campaign campaign.yaml
      tcsched history export > history.csv
    """
    if context.invoked_subcommand:
        # So that options work on either side of the subcommand's name.
        shared = {"campaign": campaign, "name": name, "state": state}
        context.default_map = {context.invoked_subcommand: shared}
        return
    import json
    from dataclasses import asdict

    from dispatcher.importers.history.summary import render_summaries, summarise

    summaries = summarise(_samples(state, campaign, name))
    if as_json:
        print(json.dumps({"tests": [asdict(summary) for summary in summaries]}, indent=2))
    elif summaries:
        print(render_summaries(summaries))
    else:
        tell(f'{state}: no history yet; run a campaign, or use "tcsched history import"')


@group.command("import")
def import_results(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="JUnit XML or a folder of it, pytest-split's durations, or a table of runs.",
        ),
    ],
    campaign: CampaignOption = None,
    name: CampaignName = None,
    passed_is: Annotated[
        int | None,
        typer.Option(
            "--passed-is", metavar="0|1", min=0, max=1, help="Which digit is a pass in a table."
        ),
    ] = None,
    state: StateFolder = DEFAULT_STATE,
) -> None:
    """Learn durations and verdicts from earlier runs.

    Results are matched to the tests of --campaign. With --name, all are kept under that name.
    With neither, they go to the campaign that they name, else to ./campaign.yaml, else to the
    history's only campaign, else to one named "campaign".

    \b
    Example:
      tcsched history import reports/*.xml --campaign campaign.yaml
    """
    from dispatcher.importers.history.importing import read_files, store

    found = read_files(files, passed_is)
    show_warnings(warning for file in found for warning in file.warnings)
    results = [result for file in found for result in file.results]
    if not_run := sum(file.not_run for file in found):
        tell(f"passing over {not_run:,} that did not run or have no duration")
    target: Campaign | str
    if campaign or name:
        target = _chosen_campaign(campaign, name)
    elif all(result.campaign for result in results):
        target = ""
    elif DEFAULT_CAMPAIGN_FILE.is_file():
        target = _chosen_campaign(DEFAULT_CAMPAIGN_FILE, None)
    else:
        known = list(_samples(state, None, None))
        target = known[0] if len(known) == 1 else DEFAULT_CAMPAIGN_FILE.stem
        tell(f"no --campaign: keeping the results for a campaign named {quoted(target)}")
    counts_by_campaign = store(found, state, target, rename=bool(name))
    for title, counts in counts_by_campaign.items():
        _report(title, counts, target)
    if not any(counts.samples for counts in counts_by_campaign.values()):
        raise InputError("nothing was imported")


@group.command()
def export(
    campaign: CampaignOption = None,
    name: CampaignName = None,
    output: OutputFile = None,
    state: StateFolder = DEFAULT_STATE,
) -> None:
    """Write the history as CSV, one row for each run.

    \b
    Example:
      tcsched history export > history.csv
    """
    from dispatcher.importers.history.run_table import write_run_table
    from dispatcher.importers.writing import write_files

    text = write_run_table(_samples(state, campaign, name))
    if output is None or str(output) == "-":
        sys.stdout.buffer.write(text.encode())
    else:
        write_files({output: text}, force=True)


def _chosen_campaign(file: Path | None, name: str | None) -> "Campaign | str":
    from dispatcher.inputs.loading import load

    if file and name:
        raise InputError("give --campaign or --name, not both")
    return load(file, None, runnable=False).campaign if file else name or ""


def _samples(
    state: Path, file: Path | None, name: str | None
) -> "dict[str, dict[str, list[Sample]]]":
    from dispatcher.model.spelling import Names
    from dispatcher.record.database import has_database
    from dispatcher.record.history import open_history, stored_samples

    chosen = _chosen_campaign(file, name)
    if not isinstance(chosen, str):
        stored = stored_samples(state, chosen.name)
        return {chosen.name: {test.name: stored.get(test.name, []) for test in chosen.tests}}
    if not has_database(state):
        return {}
    with open_history(state) as history:
        known = history.campaigns()
        if chosen and chosen not in known:
            hint = Names(known).hint(chosen, "the history has")
            raise InputError(f"{state}: no history of campaign {quoted(chosen)}; {hint}")
        return {each: history.samples(each) for each in ([chosen] if chosen else known)}


def _report(title: str, counts: "ImportCounts", target: "Campaign | str") -> None:

    names, known = counted(len(counts.names), "name"), counts.samples - counts.added
    runs = f"{counted(counts.added, 'run')} added"
    runs += f", {known:,} known or too old" if known else ""
    if isinstance(target, str):
        print(printable(f"{names} kept for campaign {quoted(title)}; {runs}"))
        return
    matched = len(counts.names) - len(counts.unmatched)
    print(printable(f"{matched:,} of {names} matched campaign {quoted(title)}; {runs}"))
    if counts.unmatched:
        tell(f"not in the campaign, or not clearly one test of it: {listed(counts.unmatched)}")
    if missing := [test.name for test in target.tests if test.name not in counts.tests]:
        tell(f"no results for {counted(len(missing), 'test')}: {listed(missing)}")
