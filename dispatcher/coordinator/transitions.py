"""Tables of state transitions, and the error for one that cannot be."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import TypeVar

S = TypeVar("S", bound=Enum)
Transitions = Mapping[str, Collection[tuple[Collection[S], S]]]
"""For each thing that can happen: the states in which it can, and the state that follows."""


class TransitionError(Exception):
    """A bug: something is said to have happened in a state in which it cannot."""


def next_state(table: Transitions[S], state: S, event: str) -> S:
    """The state after the event."""
    for sources, target in table[event]:
        if state in sources:
            return target
    raise TransitionError(f'"{event}" cannot happen in the state {state.name}')
