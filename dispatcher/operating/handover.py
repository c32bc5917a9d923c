"""Warns of, or waits for, the test that still holds a newly reserved machine or resource."""

import time

from dispatcher.api.answers import LockView, lock_view
from dispatcher.model.errors import ConflictError
from dispatcher.model.lab_api import ProgressApi
from dispatcher.terminal.stream import tell

_PAUSE = 0.5


def hand_over(api: ProgressApi, view: LockView | None, *, wait: bool) -> LockView | None:
    """Warn if a test still holds what was reserved, since a robot may be moving; or wait for it."""
    if view is None or not view.holders:
        return view
    name, mine = view.name, view.reservation
    advice = "waiting for it" if wait else "it is yours once `tcsched status` shows no holder"
    tell(f"{name} is still in use; {advice}")
    while wait and view.holders:
        time.sleep(_PAUSE)
        view = lock_view(api.lab_view(), name)
        if view is None or view.reservation != mine:
            raise ConflictError(f"the reservation of {name} ended first; it is not yours")
    return view
