"""The answer to a submission."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Accepted:
    """The campaign is on record, and a restart will not lose it."""

    id: str
    warnings: tuple[str, ...]
    """What was odd in its file, but no fault."""
