"""How a user wants a campaign to be run: the same on the command line and in the API."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from dispatcher.inputs.durations import parse_duration
from dispatcher.inputs.named_machines import on_machines
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError
from dispatcher.model.history import BRANCH
from dispatcher.model.lab import Lab
from dispatcher.model.submission import Submission


@dataclass(frozen=True, slots=True)
class RunOptions:
    """The first three choose the tests. `Submission` describes most of the rest."""

    only: Sequence[str] = ()
    tags: Sequence[str] = ()
    last_failed: bool = False
    machines: Sequence[str] = ()
    fail_fast: bool = False
    priority: int | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    repeat: int = 1
    supersede: bool = False
    budget: float | None = None
    time_scale: float = 1

    @property
    def branch(self) -> str:
        """Empty if the build has none."""
        return self.labels.get(BRANCH, "")

    def submission(self, chosen: Campaign, lab: Lab, secrets: Mapping[str, str]) -> Submission:
        """For a campaign whose tests have been chosen."""
        campaign = on_machines(chosen, lab, self.machines)
        if self.priority is not None:
            campaign = replace(campaign, priority=self.priority)
        return Submission(
            campaign, secrets, self.fail_fast, self.labels, self.repeat, self.supersede, self.budget
        )


def parse_budget(text: str | None) -> float | None:
    """Seconds, above zero."""
    if text is None:
        return None
    try:
        seconds = parse_duration(text)
    except ValueError as error:
        raise InputError(f"--budget: {error}") from error
    if seconds <= 0:
        raise InputError("--budget: no test fits in no time; give a duration such as 10m")
    return seconds
