"""Locks as Redis holds them: one grant for each open attempt."""

from collections.abc import Mapping
from dataclasses import dataclass

from dispatcher.model.records import TokenState


@dataclass(frozen=True, slots=True)
class Grant:
    """An attempt's locks, with the token that a worker must see before it acts."""

    attempt: str
    token: int
    token_state: TokenState
    holds: Mapping[str, int]
    machine: str
    test: str | None
    since_at: float
    inherited: bool = False
    """It takes over the locks of an attempt that closes in the same step, so it always fits."""
    stuck: bool = False
    """No test's end and no lease's end will free it."""
    bundle: str = ""
    """Grants with the same one are taken together, or not at all."""


@dataclass(frozen=True, slots=True)
class Answer:
    """What Redis made of some grants."""

    refused: frozenset[str] = frozenset()
    """They did not fit beside another coordinator's."""
    unclaimed: frozenset[str] = frozenset()
    """They were withdrawn before any worker saw their token, so they can never start."""


@dataclass(frozen=True, slots=True)
class ForeignGrant:
    """The grant of another coordinator on the same Redis."""

    grant: Grant
    owner: str
    """That coordinator's host and state folder."""
    owner_id: str
    owner_alive: bool

    @property
    def stuck(self) -> bool:
        """Whether there is no telling when it will be free."""
        return self.grant.stuck or not self.owner_alive


@dataclass(frozen=True, slots=True)
class Neighbours:
    """The other coordinators on the same Redis."""

    owners: frozenset[str] = frozenset()
    grants: tuple[ForeignGrant, ...] = ()


class RedisAwayError(Exception):
    """Redis does not answer, or has restarted. Nothing in it is trusted until it is rebuilt."""
