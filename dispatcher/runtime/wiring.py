"""Joins a coordinator to the real clock, Redis, Celery and disk, from its start to its end."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from redis import Redis, RedisError

from dispatcher.coordinator import campaigns, core, probing, sync
from dispatcher.coordinator.containment import CampaignError, blaming
from dispatcher.coordinator.ports import Ports
from dispatcher.coordinator.state import State
from dispatcher.locks.table import LockTable
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import LabError, UserError
from dispatcher.model.lab import Lab
from dispatcher.model.observations import Observation
from dispatcher.record.files import Files
from dispatcher.record.record import Record
from dispatcher.redis_store import keys
from dispatcher.redis_store.event_queue import EventQueue
from dispatcher.runtime import folder
from dispatcher.runtime.embedded import LOG_NAME, Embedded
from dispatcher.runtime.local_api import LocalLabApi
from dispatcher.runtime.loop import Loop
from dispatcher.runtime.notifier import Notifier
from dispatcher.runtime.order_sender import CeleryOrderSender
from dispatcher.runtime.queues import Queues

_OWN_REDIS_PATIENCE = 20
_ACK_PATIENCE = 1
"""Results that stay unacknowledged only take room on a target until the next run."""


@contextmanager
def coordinate(
    lab: Lab,
    path: Path,
    record: Record,
    embedded: Embedded,
    queues: Queues,
    standing: bool,
    resume: Campaign | None,
    observe: Callable[[Observation], None] | None,
) -> Iterator[LocalLabApi]:
    """See `open_lab`."""
    redis, files = _reach_redis(embedded, path), Files(path)
    locks = LockTable(redis, queues.owner, folder.label(path).encode(errors="replace").decode())
    notifier = Notifier(observe)
    with closing(CeleryOrderSender(redis, embedded, queues, files)) as orders:
        ports = Ports(
            clock=steady_clock(),
            record=record,
            outputs=files,
            locks=locks,
            orders=orders,
            observe=notifier.observe,
            owner=queues.owner,
            salt=secrets.token_hex(2),
        )
        state = core.load(lab, ports)
        with closing(Loop(state, EventQueue(redis, queues.owner), path)) as loop:
            lab_api = LocalLabApi(loop, path)
            if not standing:
                lab_api.resumed = _to_resume(record, resume)
                _take_over(state, lab_api.resumed)
            loop.start()
            notifier.start(lab_api)
            yield lab_api
            notifier.close()
            if not standing:
                _wind_down(loop)
        if not state.attempts:
            with suppress(RedisError):
                locks.leave()


def steady_clock() -> Callable[[], float]:
    """Unix time as of now, which later changes of the date do not move."""
    offset = time.time() - time.monotonic()
    return lambda: offset + time.monotonic()


def _reach_redis(embedded: Embedded, path: Path) -> Redis:
    if not embedded.has_own_redis:
        return keys.reach(embedded.redis_url)
    give_up = time.monotonic() + _OWN_REDIS_PATIENCE
    while time.monotonic() < give_up:
        with suppress(LabError):
            return keys.reach(embedded.redis_url)
        time.sleep(0.01)
    raise LabError(f"the private Redis did not start; see {path / LOG_NAME}")


def _to_resume(record: Record, resume: Campaign | None) -> str | None:
    resumed = resume and record.latest_named(resume.name)
    if resumed and record.is_pruned(resumed):
        raise UserError(
            f"campaign {resumed} ended longer ago than `keep`, and has been pruned, so it cannot "
            "be resumed; leave out --resume"
        )
    if resumed:
        try:
            stored = record.campaign(resumed).spec.submission.campaign
        except ValueError as error:
            raise UserError(
                f"the record of campaign {resumed} cannot be read, so it cannot be resumed; "
                "leave out --resume"
            ) from error
        if stored != resume:
            raise UserError(
                f"the campaign has changed since it was started as campaign {resumed}, so that one "
                "cannot be resumed; give the same file and options, or leave out --resume"
            )
    return resumed or None


def _take_over(state: State, resumed: str | None) -> None:
    """Cancel what earlier runs left unfinished, but for the campaign to resume."""
    for campaign in [each for each in state.campaigns if each != resumed]:
        text = f"campaign {campaign} was left unfinished; without --resume it is cancelled"
        state.note("operator", text)
        with core.containing_failures(state):
            active = state.campaigns[campaign]
            campaigns.cancel(state, active, "a later run without --resume", keep_teardown=True)
            sync.save(state)
    if resumed:
        try:
            with core.containing_failures(state), blaming(resumed):
                campaigns.resume(state, resumed)
        except CampaignError as error:  # It had finished, and stays so.
            raise LabError(f"campaign {resumed} cannot be resumed: {error}") from error


def _wind_down(loop: Loop) -> None:
    """Let checks and cleanups end, and tell the agents that their results are on record."""

    def settled(state: State) -> bool:
        waits = (each.is_awaited(state.now) and not each.silence for each in state.open())
        return bool(state.troubles) or not any(waits)

    with loop.reading() as state:
        state.closing = True
        limit = state.lab.settings.hook_timeout + state.lab.settings.grace
    loop.wait_for(settled, limit)
    with loop.reading() as state:
        owed = [name for name in state.lab.machines if state.machines[name].acks]
        told = [name for name in owed if not state.machines[name].is_down and not state.troubles]
        probing.probe(state, told)
    loop.wait_for(
        lambda state: not any(state.machines[n].probe_timeout for n in told), _ACK_PATIENCE
    )
