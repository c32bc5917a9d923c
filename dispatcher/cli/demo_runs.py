"""The demo's runs: a campaign twice, then two builds of which the second breaks something."""

import threading
from dataclasses import replace
from pathlib import Path

from dispatcher.cli.running import submit_with_build
from dispatcher.inputs.loading import load
from dispatcher.model.campaign import Campaign
from dispatcher.model.history import BRANCH
from dispatcher.model.lab_api import LabApi
from dispatcher.model.submission import Submission
from dispatcher.model.views import CampaignView
from dispatcher.runtime.launch import open_lab
from dispatcher.terminal.progress import follow
from dispatcher.terminal.stream import tell
from scheduler.wording import spoken

_FILES = Path(__file__).parents[1] / "demo"
_DEMOS = {
    "paint-cell": (_FILES, "robot paint cell", "The tests are sleeps"),
    "conferencing": (
        _FILES / "conferencing",
        "video-conferencing lab",
        "A call sends frames between two to four boxes",
    ),
}
_ROUNDS = (
    "planned from the guesses in the campaign file",
    "planned from what the agents measured",
)
_TESTS_FAILED = 1


def run_demo(name: str, state: Path, interrupted: threading.Event) -> tuple[CampaignView, int]:
    """Gives the last result of the main campaign, and the exit code."""
    folder, setting, tests = _DEMOS[name]
    loaded = load(folder / "campaign.yaml", folder / "lab.yaml", runnable=True)
    smoke = load(_FILES / "smoke.yaml", folder / "lab.yaml", runnable=True).campaign
    tell(
        f"A made-up {setting}: {len(loaded.campaign.tests)} tests on "
        f"{len(loaded.lab.machines)} simulated machines, "
        f"sharing {' and '.join(loaded.lab.resources)}."
        f"\n{tests}. Redis, Celery, SSH and the agent are real."
    )
    views = []
    with open_lab(loaded.lab, state) as lab_api:
        for number, basis in enumerate(_ROUNDS, start=1):
            tell(f"\nRun {number} of {len(_ROUNDS)}, {basis}")
            campaign = submit_with_build(lab_api, Submission(loaded.campaign), state)
            views.append(follow(lab_api, campaign, interrupted))
            if exit_code := views[-1].summary.exit_code:
                return views[-1], exit_code
        tell("")
        for number, (basis, view) in enumerate(zip(_ROUNDS, views, strict=True), start=1):
            planned, took = view.summary.planned_makespan or 0, view.summary.makespan
            tell(f"Run {number}, {basis}: expected {spoken(planned)}, took {spoken(took)}")
        # With a branch of their own, they are not compared with an earlier demo's in this folder.
        return views[-1], _break_a_build(lab_api, smoke, f"demo-{campaign}", interrupted)


def _break_a_build(
    lab_api: LabApi, smoke: Campaign, branch: str, interrupted: threading.Event
) -> int:
    """The failures are meant, so they alone give the exit code 0."""

    def submit(build: str) -> str:
        tests = tuple(replace(test, env={**test.env, "BUILD": build}) for test in smoke.tests)
        labels = {"build": build, BRANCH: branch}
        return lab_api.submit(Submission(replace(smoke, tests=tests), labels=labels), None)

    tell("\nLast, smoke tests on two builds, with failures that are meant. This is the second.")
    campaign = submit("1")
    while (exit_code := lab_api.summary(campaign).exit_code) is None:
        if interrupted.wait(0.05):
            break
    if exit_code == _TESTS_FAILED:
        campaign = submit("2")
    exit_code = follow(lab_api, campaign, interrupted).summary.exit_code or 0
    return 0 if exit_code == _TESTS_FAILED else exit_code
