"""The time between reserving something and having it."""

import sys
import time

from dispatcher.model.desk import Watch
from dispatcher.model.errors import ConflictError
from dispatcher.model.text import printable
from dispatcher.model.views import MachineView, ResourceView

_PAUSE = 0.5


def warn_if_held(view: MachineView | ResourceView) -> None:
    """A robot may still be moving."""
    if view.holders:
        warning = f"{view.name} is still in use; it is yours once `tcsched status` shows no holder"
        print(printable(warning), file=sys.stderr, flush=True)


def await_handover(watch: Watch, view: MachineView | ResourceView) -> MachineView | ResourceView:
    """The reserved machine or resource, once nothing holds it."""
    mine = view.reservation
    while view.holders:
        time.sleep(_PAUSE)
        lab = watch.lab_view()
        views: tuple[MachineView | ResourceView, ...] = (*lab.machines, *lab.resources)
        now = next((each for each in views if each.name == view.name), None)
        if now is None or now.reservation != mine:
            raise ConflictError(f"the reservation of {view.name} ended first; it is not yours")
        view = now
    return view
