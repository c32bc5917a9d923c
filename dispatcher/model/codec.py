"""The model's dataclasses as JSON, for the record and for messages."""

from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")


@cache
def _adapter(shape: type) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def to_json(value: object) -> str:
    """A dataclass as JSON."""
    return _adapter(type(value)).dump_json(value).decode()  # type: ignore[arg-type]


def from_json(shape: type[T], text: str | bytes) -> T:
    """The reverse. Unknown fields are ignored, and a mismatch is a ValueError."""
    value: T = _adapter(shape).validate_json(text)  # type: ignore[arg-type]
    return value
