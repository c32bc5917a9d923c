"""Takes the values of a campaign's secrets from the submitter's environment."""

from collections.abc import Mapping

from dispatcher.inputs.tree import Scalar
from dispatcher.inputs.value_types import BadValueError, read_text
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError
from dispatcher.model.text import quoted


def secret_values(campaign: Campaign, environ: Mapping[str, str]) -> dict[str, str]:
    """The value of each secret. No fault shows any part of one."""
    faults = [
        f"campaign {quoted(campaign.name)} needs the secret {quoted(name)}, {cause}"
        for name in campaign.secrets
        if (cause := _unusable(environ.get(name)))
    ]
    if faults:
        raise InputError(*faults)
    return {name: environ[name] for name in campaign.secrets}


def _unusable(value: str | None) -> str | None:
    if value is None:
        return "which is not set; export it first"
    try:
        read_text(Scalar(0, value))
    except BadValueError:
        return "whose value is too long or is not text; encode it, with base64 for example"
    return None
