"""Runs the demo's campaign twice, and says what the second plan has learnt."""

import threading
from pathlib import Path

from dispatcher.inputs.loading import load
from dispatcher.model.submission import Submission
from dispatcher.model.views import CampaignView
from dispatcher.runtime.launch import open_lab
from dispatcher.terminal.progress import follow
from dispatcher.terminal.stream import tell
from scheduler.wording import spoken

_FILES = Path(__file__).parents[1] / "demo"
_ROUNDS = ("planned from the guesses in the campaign file", "planned from what the agents measured")


def show(state: Path, interrupted: threading.Event) -> CampaignView:
    """The result of the last run."""
    loaded = load(_FILES / "campaign.yaml", _FILES / "lab.yaml", runnable=True)
    tell(
        f"A made-up robot paint cell: {len(loaded.campaign.tests)} tests on "
        f"{len(loaded.lab.machines)} simulated machines, "
        f"sharing {' and '.join(loaded.lab.resources)}."
        "\nThe tests are sleeps. Redis, Celery, SSH and the agent are real."
    )
    views = []
    with open_lab(loaded.lab, state) as lab_api:
        for number, basis in enumerate(_ROUNDS, start=1):
            tell(f"\nRun {number} of {len(_ROUNDS)}, {basis}")
            views.append(
                follow(lab_api, lab_api.submit(Submission(loaded.campaign), None), interrupted)
            )
            if views[-1].summary.exit_code:
                return views[-1]
    tell("")
    for number, (basis, view) in enumerate(zip(_ROUNDS, views, strict=True), start=1):
        planned, took = spoken(view.summary.planned_makespan or 0), spoken(view.summary.makespan)
        tell(f"Run {number}, {basis}: expected {planned}, took {took}")
    return views[-1]
