"""`tcsched history`: shows, imports and exports the stored durations and verdicts."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.options import AsJson, CampaignName, OutputFile, StateFolder, TokenFile, connect
from dispatcher.model.archive import MOST_RUNS
from dispatcher.model.errors import InputError
from dispatcher.model.places import DEFAULT_STATE
from dispatcher.model.text import counted, listed, printable, quoted
from dispatcher.terminal.stream import show_warnings, tell

if TYPE_CHECKING:
    from dispatcher.importers.history.importing import ImportCounts
    from dispatcher.importers.history.past_result import ResultsFile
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
    test: Annotated[
        str | None, typer.Option("--test", metavar="TEST", help="List this test's runs.")
    ] = None,
    limit: Annotated[
        int, typer.Option(metavar="N", min=1, max=MOST_RUNS, help="With --test: how many runs.")
    ] = 50,
    as_json: AsJson = False,
    state: StateFolder = DEFAULT_STATE,
    server: Annotated[
        str | None, typer.Option(metavar="URL", help="Ask this service, not a state folder.")
    ] = None,
    token_file: TokenFile = None,
) -> None:
    """Show each test's estimate, spread and pass rate, or one test's runs.

    \b
    Examples:
      tcsched history --campaign campaign.yaml
      tcsched history --name nightly --test paint/ramp --server https://lab.example:8470
      tcsched history import reports/*.xml --campaign campaign.yaml
      tcsched history export > history.csv
    """
    if context.invoked_subcommand:
        if server or token_file or test:
            raise InputError(
                f"history {context.invoked_subcommand} takes no --server or --test; it works on a "
                "state folder, also while a service uses that"
            )
        # So that options work on either side of the subcommand's name.
        shared = {"campaign": campaign, "name": name, "state": state}
        context.default_map = {context.invoked_subcommand: shared}
        return
    from dispatcher.cli.history_views import print_runs, print_summaries
    from dispatcher.runtime.histories import Histories

    if token_file and not server:
        raise InputError("--token-file needs --server")
    source = connect(server, token_file) if server else Histories(state)
    where, chosen = server or str(state), _chosen_campaign(campaign, name)
    if test is None:
        print_summaries(source, where, chosen, as_json)
    else:
        print_runs(source, where, chosen, printable(test), limit, as_json)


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
    lab: Annotated[
        Path | None,
        typer.Option("--lab", metavar="LAB", help="For each_machine; else the one last used."),
    ] = None,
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
    if not isinstance(target, str):
        found, target = _with_copies(found, target, lab, state)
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
    from dispatcher.inputs.loading import load_without_lab

    if file and name:
        raise InputError("give --campaign or --name, not both")
    return load_without_lab(file) if file else name or ""


def _samples(
    state: Path, file: Path | None, name: str | None
) -> "dict[str, dict[str, list[Sample]]]":
    from dispatcher.cli.history_views import names_meant, test_names
    from dispatcher.record.history import stored_samples
    from dispatcher.runtime.histories import Histories

    chosen = _chosen_campaign(file, name)
    if not isinstance(chosen, str):
        stored = stored_samples(state, chosen.name)
        return {chosen.name: {test: stored.get(test, []) for test in test_names(chosen, stored)}}
    names = names_meant(Histories(state), str(state), chosen)
    return {each: stored_samples(state, each) for each in names}


def _with_copies(
    files: "list[ResultsFile]", campaign: "Campaign", lab_file: Path | None, state: Path
) -> "tuple[list[ResultsFile], Campaign]":
    from dispatcher.cli.history_copies import for_every_copy, known_copies, with_copies
    from dispatcher.inputs.loading import load_lab
    from dispatcher.record.history import stored_samples
    from dispatcher.runtime.folder import stored_lab

    lab = load_lab(lab_file) if lab_file else stored_lab(state)
    copies = known_copies(campaign, lab, stored_samples(state, campaign.name), files)
    if unknown := [test for test, names in copies.items() if not names]:
        show_warnings(
            [
                f"no machine is known for {listed(unknown)}, with each_machine; no run will use "
                "these results until they are imported with a --lab that has one"
            ]
        )
    return [for_every_copy(file, campaign, copies) for file in files], with_copies(campaign, copies)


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
