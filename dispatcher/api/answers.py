"""What the service answers, and how the product's errors cross HTTP in both directions."""

from dataclasses import dataclass

from dispatcher.model.errors import ConflictError, InputError, LabError, NotFoundError, UserError
from dispatcher.model.views import LabView, MachineView, ResourceView

LockView = MachineView | ResourceView


@dataclass(frozen=True, slots=True)
class Accepted:
    """The campaign is on record, and a restart will not lose it."""

    id: str
    warnings: tuple[str, ...]
    """What was odd in its file, but no fault."""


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


def lock_view(lab: LabView, name: str) -> LockView | None:
    """A machine or resource, which share one set of names.

    None once it has left the lab file and nothing holds it.
    """
    views: tuple[LockView, ...] = (*lab.machines, *lab.resources)
    return next((view for view in views if view.name == name), None)
