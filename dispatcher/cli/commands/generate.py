"""`tcsched generate`: writes a random instance in CSPLib's format."""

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
        int,
        typer.Option(min=0, max=10_000, metavar="N", help="How many; the paper has 3, 5 or 10."),
    ] = 3,
    seed: Seed = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Instead of stdout.")
    ] = None,
) -> None:
    """Write a random CSPLib instance, by the recipe of Mossige et al.

    \b
    Examples:
      tcsched generate TS11 --resources 10 --seed 7 -o big.pl
      tcsched generate --tests 5000 --machines 200 > huge.pl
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
    text = render_instance(generator.generate(tests, machines, resources, seed))
    if output is None:
        print(text, end="")
        return
    try:
        output.write_text(text, encoding="utf-8")
    except OSError as error:
        raise UserError(f"cannot write {output}: {error.strerror}") from error
