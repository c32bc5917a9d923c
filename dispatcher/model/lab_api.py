"""All that a command or a route may ask of a running coordinator.

Methods may be called from any thread. They raise the errors of `dispatcher.model.errors`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from dispatcher.model.archive import CampaignFilter
from dispatcher.model.lab import Lab
from dispatcher.model.submission import Submission
from dispatcher.model.views import CampaignSummary, CampaignView, LabView, Notice


class ProgressApi(Protocol):
    """Enough to follow a campaign to its end, in this process or over HTTP."""

    def lab_view(self) -> LabView:
        """Machines, resources and unfinished campaigns. Its cost does not grow with the tests."""

    def summary(self, campaign: str) -> CampaignSummary:
        """How far the campaign has come."""

    def campaign_view(self, campaign: str, output: bool = False) -> CampaignView:
        """Every test; with `output`, also the last output of attempts that did not pass."""

    def notices(self, campaign: str | None, after: int = 0, wait: float = 0) -> Sequence[Notice]:
        """Up to 1,000 notices numbered above `after`, waiting up to `wait` seconds for the first.

        For a campaign: its own, and the lab's during its life. For None: all.
        """

    def cancel(self, campaign: str, by: str) -> None:
        """Stop its tests and cancel the rest. A finished campaign is left as it is."""


class RecordApi(Protocol):
    """What can be read alike from a service, and from a state folder with none."""

    def lab_view(self) -> LabView:
        """Machines, resources and unfinished campaigns."""

    def campaigns(self, wanted: CampaignFilter, limit: int) -> Sequence[CampaignSummary]:
        """As `LabApi.campaigns`."""

    def summary(self, campaign: str) -> CampaignSummary:
        """How far the campaign has come."""

    def campaign_view(self, campaign: str) -> CampaignView:
        """Every test."""

    def artifact(self, campaign: str, attempt: str, name: str) -> bytes:
        """One of the artifacts that the attempt's view names."""


class LabApi(ProgressApi, Protocol):
    """The whole interface, in the coordinator's own process."""

    def lab(self) -> Lab:
        """The lab in force."""

    def reload(self, lab: Lab) -> None:
        """Put a changed lab in force. Running tests go on."""

    def refuse_lab(self, why: str) -> None:
        """Show, until the next `reload`, that the lab file is not the lab in force."""

    def announce(self, warning: str) -> None:
        """Add a warning to the lab's notices."""

    def submit(self, submission: Submission, build: Path | None, key: str | None = None) -> str:
        """Start a campaign and return its id; for a `key` seen before, return that one's id.

        `build` is a tar file of the uploads, inside the state folder. The lab takes it over.
        """

    def rerun_failures(self, campaign: str, key: str | None = None) -> str:
        """Submit a finished campaign's failures, on the same build."""

    def summaries(self, limit: int = 50) -> Sequence[CampaignSummary]:
        """Every unfinished campaign and the latest `limit` finished ones, newest first."""

    def campaigns(self, wanted: CampaignFilter, limit: int) -> Sequence[CampaignSummary]:
        """Of those wanted, all that are unfinished and `limit` finished ones, by submission."""

    def log_path(self, campaign: str, attempt: str) -> Path:
        """The attempt's log. The file is missing before the first output, and once pruned."""

    def artifact_path(self, campaign: str, attempt: str, name: str) -> Path:
        """One of the artifacts that the attempt's view names. The file exists."""

    def drain(self, machine: str, drained: bool, by: str) -> None:
        """Start nothing more on a machine, or put it back to work."""

    def reserve(self, name: str, seconds: float, note: str, by: str) -> None:
        """Take a machine or a whole resource away from campaigns for a time."""

    def release(self, name: str, by: str) -> None:
        """End a reservation early."""

    def unlock(self, name: str, note: str, by: str) -> None:
        """Free a machine or resource from its stuck holders, on the operator's word."""
