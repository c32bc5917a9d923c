"""What the service answers, and how the product's errors cross HTTP in both directions."""

import re
from dataclasses import dataclass

from dispatcher.inputs.accents import Spellings
from dispatcher.model.errors import ConflictError, InputError, LabError, NotFoundError, UserError
from dispatcher.model.lab import unit_key
from dispatcher.model.views import Holder, LabView, MachineView, Reservation, ResourceView, UnitView


@dataclass(frozen=True, slots=True)
class UnitLock:
    """One unit of a resource, as an operator names it: `scope/left`."""

    name: str
    resource: str
    state: str
    reason: str
    holders: tuple[Holder, ...]
    reservation: Reservation | None


LockView = MachineView | ResourceView | UnitLock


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
    """A machine, resource or unit, which share one set of names.

    None once it has left the lab file and nothing holds it.
    """
    views: tuple[LockView, ...] = (*lab.machines, *lab.resources)
    name = Spellings(view.name for view in views).of(name)
    if view := next((view for view in views if view.name == name), None):
        return view
    pool, _, unit = name.rpartition("/")
    pool = Spellings(each.name for each in lab.resources).of(pool)
    if not (resource := next((each for each in lab.resources if each.name == pool), None)):
        return None
    unit = Spellings(each.name for each in resource.units).of(unit)
    listed = next((each for each in resource.units if each.name == unit), None)
    # A numbered unit is listed only while it is out of service.
    numbered = re.fullmatch("[1-9][0-9]{0,17}", unit) and int(unit) <= resource.capacity
    if not listed and not numbered:
        return None
    return unit_lock(resource, listed or UnitView(unit, "idle", "", None))


def unit_lock(resource: ResourceView, unit: UnitView) -> UnitLock:
    """A holder that names no unit, as one from an older release, may have any of them."""
    holders = tuple(
        each for each in resource.holders if unit.name in each.unit_names or not each.unit_names
    )
    state = "busy" if holders and unit.state != "quarantined" else unit.state
    if state == "idle" and (resource.reservation or resource.drained_by):
        state = "reserved" if resource.reservation else "drained"
    name = unit_key(resource.name, unit.name)
    return UnitLock(name, resource.name, state, unit.reason, holders, unit.reservation)
