"""`tcsched plan`: prints a plan, and runs nothing."""

import math
import sys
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
from dispatcher.model.errors import InputError, UserError
from dispatcher.model.places import DEFAULT_STATE

Strategy = Literal["auto", "tc-sched", "greedy", "random"]
Format = Literal["table", "json", "csv", "prolog"]


def plan(
    file: CampaignFile,
    lab: LabFile = None,
    state: StateFolder = DEFAULT_STATE,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Answer within this time. Without it, solving stops when it no longer pays.",
        ),
    ] = None,
    strategy: Annotated[
        Strategy, typer.Option(help="All but auto are the methods of Mossige et al., to compare.")
    ] = "auto",
    output_format: Annotated[Format, typer.Option("--format", help="The output.")] = "table",
    seed: Seed = 0,
    only: Only = None,
    tags: Tags = None,
    last_failed: LastFailed = False,
    budget: Budget = None,
) -> None:
    """Print the shortest plan for a campaign, and what binds it.

    Measured durations in the state folder replace the file's guesses, and likely failures go first.
    Ctrl-C prints the best plan so far.

    \b
    Examples:
      tcsched plan campaign.yaml --lab lab.yaml
      tcsched plan instance.pl --time-limit 10 --format json
    """
    from dispatcher.cli.planning_inputs import learned_from
    from dispatcher.cli.reading import read_inputs
    from dispatcher.inputs.run_options import parse_budget
    from dispatcher.policy.availability import after_deploy
    from dispatcher.policy.budget import within_budget
    from dispatcher.policy.estimates import estimate_all
    from dispatcher.policy.problem import problem_of
    from dispatcher.policy.reordering.search import failures_first
    from dispatcher.reports import plans
    from dispatcher.terminal.interruption import INTERRUPTED, catch_interruptions
    from scheduler import ProblemError, check, solve
    from scheduler.quick import quick_plan

    if time_limit is not None and not time_limit >= 0:
        raise UserError(f"--time-limit is {time_limit:g}; give 0 or more seconds")
    seconds = parse_budget(budget)
    loaded = read_inputs(
        file, lab, state, runnable=False, only=only, tags=tags, last_failed=last_failed
    )
    learned = learned_from(state, loaded)
    estimates = estimate_all(loaded.campaign, learned.samples, loaded.lab.settings.margin)
    problem = problem_of(loaded.campaign, loaded.lab, estimates)
    if seconds:
        always = {test.name for test in loaded.campaign.tests if test.always}
        problem = within_budget(problem, always, learned.samples, seconds, learned.deploy)
    left_out = len(loaded.campaign.tests) - len(problem.tests)
    latest = (seconds or math.inf) - learned.deploy

    interrupted = catch_interruptions()
    try:
        found = solve(problem, time_limit, strategy=strategy, seed=seed, stop=interrupted)
    except ProblemError as error:
        raise InputError(*(f"{file}: {fault}" for fault in str(error).splitlines())) from error
    if found.makespan > latest:  # The tests were chosen to fit this plan.
        found = min(found, quick_plan(problem), key=lambda each: each.makespan)
    if strategy == "auto":
        found = failures_first(problem, found, learned.risks, latest)
    found = after_deploy(found, learned.deploy)
    has_plan = found.status in ("optimal", "feasible")
    if has_plan and (broken := check(problem, found)):
        raise UserError("\n".join(["a bug in tcsched: its plan fails the checker", *broken]))

    named = {name: tuple(each.units) for name, each in loaded.lab.resources.items() if each.units}
    if output_format == "json":
        print(plans.render_json(found, problem, named, left_out), end="")
    elif has_plan and output_format == "table":
        print(plans.render_table(found, problem, named, left_out), end="")
    elif has_plan:
        if output_format == "csv":
            print(plans.render_csv(found, problem, named), end="")
        else:
            print(plans.render_prolog(found), end="")
        print(plans.render_summary(found, left_out), end="", file=sys.stderr)
    if interrupted.is_set():
        outcome = "this is the best plan so far" if has_plan else "there was no plan yet"
        print(f"interrupted: {outcome}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED)
    if not has_plan:
        raise UserError(found.explanation)
