"""Opens a lab: starts what it needs, runs its coordinator, and leaves nothing behind."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dispatcher.model.campaign import Campaign
from dispatcher.model.lab import Lab
from dispatcher.model.observations import Observation
from dispatcher.record.database import open_database
from dispatcher.record.record import Record
from dispatcher.runtime import folder
from dispatcher.runtime.embedded import Embedded
from dispatcher.runtime.queues import Queues

if TYPE_CHECKING:
    from dispatcher.runtime.local_api import LocalLabApi


@contextmanager
def open_lab(
    lab: Lab,
    state: Path,
    redis_url: str | None = None,
    *,
    standing: bool = False,
    runs_workers: bool = True,
    resume: Campaign | None = None,
    observe: Callable[[Observation], None] | None = None,
) -> Iterator["LocalLabApi"]:
    """A `standing` lab goes on with every unfinished campaign, and leaves tests running on exit.

    Any other cancels them, except the one to `resume`.
    """
    state = state.absolute()
    with ExitStack() as stack:
        stack.enter_context(folder.locked(state))
        if folder.fresh_start(state).exists():
            resume = None
        elif not standing and not resume:
            with suppress(OSError):
                folder.fresh_start(state).touch()
        record = Record(stack.enter_context(closing(open_database(state))))
        queues = Queues(folder.owner(state, record.identity()), standing and redis_url is not None)
        embedded = stack.enter_context(closing(Embedded(state, redis_url, queues, runs_workers)))
        embedded.start_celery_processes()
        for machine in lab.machines.values():
            embedded.real(machine)
        folder.store_lab(state, lab)
        # Imported only now, so that it loads while the worker and the scheduler do.
        from dispatcher.runtime.wiring import coordinate

        yield stack.enter_context(
            coordinate(lab, state, record, embedded, queues, standing, resume, observe)
        )
