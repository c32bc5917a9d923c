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
    if not wait:
        tell(f"{name} is still in use; it is yours once `tcsched status` shows no holder")
        return view
    told = ""
    while view.holders:
        if all(holder.ended and holder.machine == name for holder in view.holders):
            # No cleanup runs on a reserved machine, so this would never change.
            tell(f"{name} is yours, but not cleaned up, and stays locked: {view.holders[0].stuck}")
            break
        holder = min(view.holders, key=lambda each: each.ended)
        what = f"{holder.test or 'the ' + holder.kind} on {holder.machine}"
        if told != (told := what + ", which is stuck" * bool(holder.stuck)):
            why = f": {holder.stuck}" if holder.stuck else ""
            tell(f"{name} is still in use; waiting for it. It is held by {told}{why}")
        time.sleep(_PAUSE)
        view = lock_view(api.lab_view(), name)
        if view is None:
            raise ConflictError(f"the lab file has renamed or dropped {name}; see `tcsched status`")
        if not (view.reservation and mine and view.reservation.by == mine.by):
            raise ConflictError(f"the reservation of {name} ended first; it is not yours")
    return view
