"""Marks a dataclass field as a key of the lab file or the campaign file."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, slots=True)
class Key:
    """Stands in a field's `Annotated`. The key's reader and its schema are made from it."""

    value_type: str | range | tuple[str, ...]
    """A name from `inputs.value_types.BY_NAME`, the whole numbers allowed, or the words allowed."""
    description: str
    """What an editor shows for the key."""


def keys_of(model: Any) -> dict[str, Key]:
    """The keys that a dataclass declares, by name."""
    return {
        field.name: annotation
        for field in fields(model)
        for annotation in getattr(field.type, "__metadata__", ())
        if isinstance(annotation, Key)
    }
