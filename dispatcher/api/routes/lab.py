"""Shows the lab's machines and resources, and takes operators' actions on them."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from dispatcher.api.answers import LockView, lock_view
from dispatcher.api.routes.context import ANONYMOUS, Person, Service
from dispatcher.model.views import LabView, MachineView, ResourceView

_MAX_RESERVATION = 366 * 86400
"""A reservation must expire; what is away for longer belongs out of the lab file."""


class Action(BaseModel):
    """Who acts on which machine, resource or unit. A unit is named `RESOURCE/UNIT`."""

    model_config = ConfigDict(extra="forbid")
    name: Annotated[str, StringConstraints(min_length=1)]
    by: Person = ANONYMOUS


class NotedAction(Action):
    """An action whose reason others must be able to read."""

    note: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]


class TimedAction(NotedAction):
    """An action that ends by itself."""

    seconds: Annotated[float, Field(gt=0, le=_MAX_RESERVATION)]


router = APIRouter(tags=["lab"])


@router.get("/lab")
def show_lab(service: Service) -> LabView:
    """Machines, resources and unfinished campaigns, at one moment."""
    return service.lab_api.lab_view()


@router.get("/machines")
def list_machines(service: Service) -> list[MachineView]:
    """Each machine's state, and what runs on it."""
    return list(service.lab_api.lab_view().machines)


@router.get("/resources")
def list_resources(service: Service) -> list[ResourceView]:
    """Who holds each resource, the state of its units, and how many tests wait for it."""
    return list(service.lab_api.lab_view().resources)


@router.post("/lab/drain")
def drain(service: Service, action: Action) -> LockView | None:
    """Start nothing more on a machine, resource or unit. Its running test goes on."""
    service.lab_api.drain(action.name, True, action.by)
    return lock_view(service.lab_api.lab_view(), action.name)


@router.post("/lab/undrain")
def undrain(service: Service, action: Action) -> LockView | None:
    """Put a machine, resource or unit back to work, from a drain or a quarantine."""
    service.lab_api.drain(action.name, False, action.by)
    return lock_view(service.lab_api.lab_view(), action.name)


@router.post("/lab/reserve")
def reserve(service: Service, action: TimedAction) -> LockView | None:
    """Take a machine, resource or unit for a time. It is yours once `holders` is empty."""
    service.lab_api.reserve(action.name, action.seconds, action.note, action.by)
    return lock_view(service.lab_api.lab_view(), action.name)


@router.post("/lab/release")
def release(service: Service, action: Action) -> LockView | None:
    """End a reservation early."""
    service.lab_api.release(action.name, action.by)
    return lock_view(service.lab_api.lab_view(), action.name)


@router.post("/lab/unlock")
def unlock(service: Service, action: NotedAction) -> LockView | None:
    """Free a machine, resource or unit from its stuck holders, on your word that they stopped."""
    service.lab_api.unlock(action.name, action.note, action.by)
    return lock_view(service.lab_api.lab_view(), action.name)
