"""What `plan` and `simulate` learn from a state folder, as a coordinator would."""

from dataclasses import dataclass
from pathlib import Path

from dispatcher.inputs.loading import LoadedCampaign
from dispatcher.model.history import Risks, Samples
from dispatcher.policy.chances import risks_of
from dispatcher.policy.estimates import estimate_deploy
from dispatcher.record.database import has_database
from dispatcher.record.history import open_history


@dataclass(frozen=True, slots=True)
class Learned:
    """Of one campaign."""

    samples: Samples
    risks: Risks
    deploy: float
    """The seconds of its deploy; 0 if it has none, or none has been measured."""


def learned_from(state: Path, loaded: LoadedCampaign) -> Learned:
    """No state folder is made where there is none."""
    campaign = loaded.campaign
    if not has_database(state):
        return Learned({}, Risks(), 0)
    with open_history(state) as history:
        samples, deploys = history.samples(campaign.name), history.deploys(campaign.name)
    risks = risks_of(campaign, samples, loaded.lab.settings)
    return Learned(samples, risks, estimate_deploy(campaign, deploys) or 0)
