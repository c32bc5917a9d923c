"""How the product's errors cross HTTP, in both directions."""

from dataclasses import dataclass

from dispatcher.model.errors import ConflictError, InputError, LabError, NotFoundError, UserError


@dataclass(frozen=True, slots=True)
class Refusal:
    """The body of every answer that is not a success."""

    error: str
    """The cause and the remedy; one line for each fault."""


class TooLargeError(UserError):
    """An upload is over a limit."""


_STATUSES: dict[type[UserError], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    InputError: 422,
    LabError: 503,
}


def status_of(error: UserError) -> int:
    """The HTTP status that stands for an error."""
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 400)


def error_of(status: int, text: str) -> UserError:
    """The error that an HTTP status stands for."""
    fallback = LabError if status >= 500 else UserError
    return next((kind for kind, each in _STATUSES.items() if each == status), fallback)(text)
