"""`tcsched simulate`: the dispatch policy in virtual time."""

from typing import Annotated, Literal

import typer

from dispatcher.cli.options import (
    Budget,
    CampaignFile,
    LabFile,
    LastFailed,
    Only,
    Seed,
    StateFolder,
    Tags,
)
from dispatcher.model.places import DEFAULT_STATE

MAX_NOISE = 3
"""At this sigma one test in three is already off by a factor of twenty."""

MAX_ADDED_MACHINES = 1000

PolicyName = Literal[
    "adaptive",
    "file-order",
    "longest-first",
    "most-resources",
    "widest-first",
    "plan-clock",
    "plan-order",
]
"""The product's policy, and the baselines."""
Output = Literal["table", "json"]


def simulate(
    file: CampaignFile,
    lab: LabFile = None,
    noise: Annotated[
        float,
        typer.Option(metavar="SIGMA", help="True duration = estimate x exp(N(0, SIGMA))."),
    ] = 0,
    seed: Seed = 0,
    policy: Annotated[
        PolicyName, typer.Option(help="The policy of real runs, or a baseline to compare with.")
    ] = "adaptive",
    output: Annotated[Output, typer.Option("--format", help="How to print it.")] = "table",
    add_machines: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=MAX_ADDED_MACHINES, help="What if there were N more?"),
    ] = 0,
    like: Annotated[
        str | None,
        typer.Option(
            metavar="MACHINE",
            help="The added machines can run what this one can. Else only unrestricted tests.",
        ),
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="MACHINE", help="What if this one were gone?")
    ] = None,
    capacity: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=N", help="What if this resource had N units?"),
    ] = None,
    state: StateFolder = DEFAULT_STATE,
    only: Only = None,
    tags: Tags = None,
    last_failed: LastFailed = False,
    budget: Budget = None,
) -> None:
    """Run the dispatch policy in virtual time.

    Nothing is run or stored. Estimates come from the state folder's history, then from the file.

    \b
    Examples:
      tcsched simulate campaign.yaml --lab lab.yaml --noise 0.3 --seed 1
      tcsched simulate campaign.yaml --lab lab.yaml --add-machines 1 --like cell-1
      tcsched simulate campaign.yaml --lab lab.yaml --capacity airflow-meter=2
    """
    from dispatcher.cli.planning_inputs import learned_from
    from dispatcher.cli.reading import read_inputs
    from dispatcher.inputs.run_options import parse_budget
    from dispatcher.model.errors import InputError
    from dispatcher.policy.estimates import estimate_all
    from dispatcher.policy.problem import problem_of
    from dispatcher.simulation import adaptive
    from dispatcher.simulation.output import as_json, as_table
    from dispatcher.simulation.result import Scenario, Terms, evaluate
    from dispatcher.simulation.what_if import WhatIf, changed

    if not 0 <= noise <= MAX_NOISE:
        raise InputError(f"--noise: {noise:g} is not from 0 to {MAX_NOISE}; 0.3 is about 30%")
    seconds = parse_budget(budget)
    loaded = read_inputs(
        file, lab, state, runnable=False, only=only, tags=tags, last_failed=last_failed
    )
    learned = learned_from(state, loaded)
    samples, always = learned.samples, frozenset(t.name for t in loaded.campaign.tests if t.always)
    limit = adaptive.Budget(seconds, always) if seconds else None
    terms = Terms(samples, learned.risks, learned.deploy, limit)
    believed, expected = (
        problem_of(loaded.campaign, loaded.lab, estimate_all(loaded.campaign, samples, margin))
        for margin in (loaded.lab.settings.margin, 0)
    )
    scenario = Scenario(policy, noise, seed)
    what_if = WhatIf(add_machines, like, without or (), capacity or ())
    result = evaluate(changed(believed, what_if), changed(expected, what_if), scenario, terms)
    unchanged = evaluate(believed, expected, scenario, terms) if what_if.words() else None
    if output == "json":
        print(as_json(result, scenario, unchanged))
    else:
        print(as_table(result, scenario, unchanged, what_if.words()))
