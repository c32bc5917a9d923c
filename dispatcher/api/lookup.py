"""Finds a machine or resource by name; the two share one set of names."""

from dispatcher.model.views import LabView, MachineView, ResourceView

LockView = MachineView | ResourceView


def lock_view(lab: LabView, name: str) -> LockView | None:
    """None once it has left the lab file and nothing holds it."""
    views: tuple[LockView, ...] = (*lab.machines, *lab.resources)
    return next((view for view in views if view.name == name), None)
