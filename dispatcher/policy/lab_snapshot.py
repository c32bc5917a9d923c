"""What a decision is given and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class LabSnapshot:
    """The lab at one moment."""

    now: float
    idle: Mapping[str, str | None]
    """Each idle, usable machine, and the campaign whose build is on it."""
    free: Mapping[str, int]
    """The free units of each resource."""
    builds: Mapping[str, str | None]
    """As `idle`, for busy machines too. A machine that is being deployed has the new build.

    Each must come free by itself, since a test may wait for it.
    """


@dataclass(frozen=True, slots=True)
class Start:
    """Start a test on a machine, with each role's peers."""

    campaign: str
    test: str
    machine: str
    peers: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Deploy:
    """Put a campaign's build on a machine."""

    campaign: str
    machine: str
