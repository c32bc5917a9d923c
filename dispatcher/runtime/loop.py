"""The coordinator's thread, and the lock through which other threads reach its state."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from redis import RedisError

from dispatcher.coordinator import core, operators
from dispatcher.coordinator.state import State
from dispatcher.model.errors import LabError, UserError
from dispatcher.model.messages import Event
from dispatcher.record.files import Files
from dispatcher.redis_store.event_queue import EventQueue
from dispatcher.runtime import folder

_IDLE_WAIT = 1.0
_REQUEST_INTERVAL = 1.0
_PRUNE_INTERVAL = 600


class Loop:
    """Blocks on the event queue, and takes a step whenever an event or a tick comes."""

    def __init__(self, state: State, event_queue: EventQueue, path: Path) -> None:
        self._state = state
        self._event_queue = event_queue
        self._path = path
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._failure: str | None = None
        self._requests_at = self._prune_at = 0.0
        self._thread = threading.Thread(target=self._run, name="coordinator", daemon=True)

    def start(self) -> None:
        """Until now, nothing has been sent or started."""
        self._thread.start()

    def close(self) -> None:
        """Take no more steps. The thread may still be waiting for events, and then just ends."""
        with self._changed:
            self._closed.set()
            self._changed.notify_all()

    @contextmanager
    def reading(self) -> Iterator[State]:
        """The state, to look at."""
        with self._changed:
            if self._failure or self._closed.is_set():
                raise LabError(self._failure or "the coordinator has stopped")
            self._state.now = self._state.ports.clock()
            yield self._state

    @contextmanager
    def changing(self) -> Iterator[State]:
        """The state, to change. The change is acted on at once."""
        with self.reading() as state:
            # A refusal has changed nothing.
            with self._failing_for_good(UserError), core.containing_failures(state):
                yield state
            with self._failing_for_good():
                self._step(())

    def wait_for(self, condition: Callable[[State], object], timeout: float) -> None:
        """Sleep until the condition holds after some step, or the time is up."""
        with self.reading() as state:
            self._changed.wait_for(lambda: self._closed.is_set() or condition(state), timeout)

    def _run(self) -> None:
        with suppress(LabError), self._failing_for_good():
            while not self._closed.is_set():
                busy = self._state.campaigns or self._state.attempts or self._state.troubles
                try:
                    events = self._event_queue.take(core.TICK if busy else _IDLE_WAIT)
                except (RedisError, ValueError):  # The step finds out for itself.
                    events = []
                    self._closed.wait(core.TICK)
                with self._changed:
                    if not self._closed.is_set():
                        self._do_chores()
                        self._step(events)

    @contextmanager
    def _failing_for_good(self, *harmless: type[Exception]) -> Iterator[None]:
        """Going on from a state that may be half changed is not safe. The record is."""
        try:
            yield
        except harmless:
            raise
        except Exception as error:
            logging.getLogger(__name__).exception("the coordinator has failed")
            self._failure = f"the coordinator has failed ({error!r}); restart it, or use --resume"
            self.close()
            raise LabError(self._failure) from error

    def _step(self, events: Sequence[Event]) -> None:
        core.step(self._state, events)
        self._changed.notify_all()

    def _do_chores(self) -> None:
        state = self._state
        if state.now >= self._requests_at:
            self._requests_at = state.now + _REQUEST_INTERVAL
            for request in folder.take_requests(self._path):
                try:
                    with core.containing_failures(state):
                        operators.unlock(state, request.name, request.note, request.by)
                except UserError as error:
                    state.note("warning", f"{request.by} could not unlock: {error}")
        if state.now >= self._prune_at:
            self._prune_at = state.now + _PRUNE_INTERVAL
            # A repeated cleanup needs its campaign's secrets, however old that is.
            needed = {each.data.campaign or each.data.cleans_for or "" for each in state.open()}
            before = state.now - state.lab.settings.keep
            with suppress(sqlite3.Error):
                for campaign in state.ports.record.prune(before, {*needed, *state.campaigns}):
                    self._prune_at = state.now + _REQUEST_INTERVAL  # There may be more.
                    threading.Thread(target=Files(self._path).prune, args=(campaign,)).start()
