"""Prints a command's result, as JSON or as text."""

import json
import time
from dataclasses import asdict

from dispatcher.api.answers import LockView
from dispatcher.operating.status import lock_line


def print_json(value: object, indent: int | None = 2) -> None:
    """Dataclasses, or plain values. Only ASCII is printed, so no text can steer a terminal."""
    print(json.dumps(value, default=asdict, indent=indent), flush=True)


def print_lock(view: LockView | None, as_json: bool) -> None:
    """A machine or resource after an action on it."""
    if as_json:
        print_json(view)
    else:
        print(lock_line(view, time.time()) if view else "done; it is no longer in the lab file")
