"""What a user hands in to have a campaign run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dispatcher.model.campaign import Campaign

MAX_REPEAT = 1000


@dataclass(frozen=True, slots=True)
class Submission:
    """A campaign that was checked against the lab, and how to run it."""

    campaign: Campaign
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The value of each of the campaign's secrets."""
    fail_fast: bool = False
    labels: Mapping[str, str] = field(default_factory=dict)
    repeat: int = 1
    """How often each test is run. Above 1, no retries are made and any failure fails it."""
    supersede: bool = False
    """It cancels the unfinished campaigns of its name and branch."""
    budget: float | None = None
    """Seconds: only the tests most worth running that fit in them are run."""
