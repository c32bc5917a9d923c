"""Chooses machines by name, and works on many at once."""

import difflib
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from dispatcher.model.errors import NotFoundError
from dispatcher.model.lab import Lab, Machine
from dispatcher.ssh.deadline import in_background

_AT_ONCE = 64  # a few sockets each, well within the usual limit of open files
_NAMES_SHOWN = 5

T = TypeVar("T")
R = TypeVar("R")


def choose(lab: Lab, names: Sequence[str]) -> list[Machine]:
    """No names means every machine."""
    for name in names:
        if name not in lab.machines:
            nearest = difflib.get_close_matches(name, lab.machines, _NAMES_SHOWN, cutoff=0)
            listed = ", ".join(f'"{other}"' for other in nearest)
            more = " and more" if len(lab.machines) > len(nearest) else ""
            raise NotFoundError(f'the lab has no machine "{name}"; it has {listed}{more}')
    return [lab.machines[name] for name in dict.fromkeys(names or lab.machines)]


def in_parallel(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Give the results in order. Unlike a thread pool, this lets Ctrl-C end the process at once."""
    slots = threading.Semaphore(_AT_ONCE)

    def in_slot(item: T) -> R:
        try:
            return work(item)
        finally:
            slots.release()

    futures = []
    for item in items:
        slots.acquire()
        futures.append(in_background(partial(in_slot, item)))
    return (future.result() for future in futures)
