"""`tcsched generate`: writes a random problem, as a CSPLib instance or a lab and a campaign."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.options import Seed
from dispatcher.model.errors import UserError


def generate(
    group: Annotated[
        str | None,
        typer.Argument(
            metavar="[GROUP]", help="One of the paper's sizes, TS1 (20 x 10) to TS14 (500 x 10)."
        ),
    ] = None,
    tests: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, metavar="N", help="How many tests.")
    ] = None,
    machines: Annotated[
        int | None, typer.Option(min=1, max=10_000, metavar="N", help="How many machines.")
    ] = None,
    resources: Annotated[
        int | None,
        typer.Option(
            min=0, max=10_000, metavar="N", help="How many, 3 by default; the paper has 3, 5 or 10."
        ),
    ] = None,
    peers: Annotated[
        bool,
        typer.Option(
            "--peers",
            help="A suite of tests with peers and one pool, as lab.yaml and campaign.yaml in -o.",
        ),
    ] = False,
    seed: Seed = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PATH", help="Instead of stdout; with --peers, a folder."
        ),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="With --peers, replace files that exist.")
    ] = False,
) -> None:
    """Write a random CSPLib instance, by the recipe of Mossige et al., or a suite with peers.

    \b
    Examples:
      tcsched generate TS11 --resources 10 --seed 7 -o big.pl
      tcsched generate --tests 5000 --machines 200 > huge.pl
      tcsched generate --peers --tests 60 --machines 8 -o calls
    """
    from dispatcher.reports.plans import render_instance
    from scheduler import generator

    if group is not None:
        if group.upper() not in generator.PAPER_SIZES:
            raise UserError(f'there is no group "{group}"; the groups are TS1 to TS14')
        group_tests, group_machines = generator.PAPER_SIZES[group.upper()]
        tests, machines = tests or group_tests, machines or group_machines
    if tests is None or machines is None:
        raise UserError("give a group such as TS1, or both --tests and --machines")
    if peers:
        if resources is not None:
            raise UserError("a suite with peers has one pool of its own; leave out --resources")
        _write_suite(tests, machines, seed, output, force=force)
        return
    resources = 3 if resources is None else resources
    text = render_instance(generator.generate(tests, machines, resources, seed))
    if output is None:
        print(text, end="")
        return
    try:
        output.write_text(text, encoding="utf-8")
    except OSError as error:
        raise UserError(f"cannot write {output}: {error.strerror}") from error


def _write_suite(tests: int, machines: int, seed: int, folder: Path | None, *, force: bool) -> None:
    from dispatcher.importers.writing import write_files
    from dispatcher.reports.generated_suite import render_campaign, render_lab
    from scheduler import ProblemError
    from scheduler.generator import generate_with_tags

    if folder is None:
        raise UserError("a suite with peers is two files; give their folder with -o")
    try:
        problem, tags = generate_with_tags(tests, machines, seed)
    except ProblemError as error:
        raise UserError(str(error)) from error
    lab, campaign = folder / "lab.yaml", folder / "campaign.yaml"
    name = f"peers-{tests}x{machines}-{seed}"
    texts = {lab: render_lab(problem, tags), campaign: render_campaign(problem, tags, name)}
    write_files(texts, force=force)
    print(f"wrote {lab} and {campaign}")
