"""Makes sure that one attempt has started, renews its lease, and reports on it.

Every deadline is a reading of the agent's clock, taken before the token is looked up, plus the
lease. So however late a message arrives, it reaches no further than one lease past the revocation.
"""

import time
from dataclasses import dataclass

from agent.protocol import CHUNK, Message
from dispatcher.locks.table import LockTable
from dispatcher.model.messages import (
    CASES,
    LOG,
    Alive,
    AttemptOrder,
    Ended,
    Piece,
    artifact_file,
    renewal_interval,
)
from dispatcher.model.records import RESTART_FAULTS, AttemptResult, TokenState
from dispatcher.model.text import printable
from dispatcher.redis_store.builds import Builds
from dispatcher.redis_store.event_queue import EventQueue
from dispatcher.worker.channel import AgentChannel

_BUILD_PATIENCE = 120
"""How long the coordinator may take to put a build in Redis."""
_BUILD_PAUSE = 0.02
_FIRST_REPORT = 0.025
"""The report of a start, and acknowledgements, wait this long, not to compete with the start."""
_FETCH_BYTES_A_SECOND = 1 << 20
"""Cases and artifacts may take `hook_timeout`, and then as long as they need at this rate."""


@dataclass
class Follower:
    """Its methods raise when SSH or Redis fail; the coordinator then orders it again."""

    order: AttemptOrder
    channel: AgentChannel
    locks: LockTable
    event_queue: EventQueue
    builds: Builds
    _renew_at: float = 0
    _found_at: float | None = None
    _boot: str = ""
    _ready: bool = False
    _service_is_down: bool = False
    _fetch_until: float = 0
    _check_fetch_at: float = 0

    @property
    def _job(self) -> str:
        return str(self.order.job["attempt"])

    def follow(self) -> None:
        """Until the attempt has ended, or its token has gone."""
        order = self.order
        if order.upload and not order.started and not self._has_files():
            self._upload(order.upload)
        state = self._start()
        if state == "unknown":
            return
        self._found_at = time.monotonic()
        self._renew_at = self._found_at + _FIRST_REPORT
        if order.job["reboot_wait"] and state == "running":
            # The job may take its machine down at once, and its journal with it.
            self.event_queue.put(Alive(self._job, 0, self._boot))
        offset, acks = order.received.get(LOG, 0), order.acks
        while True:
            reply, data = self._look(offset, wait=max(0, self._renew_at - time.monotonic()))
            if acks:
                self.channel.send("ack", attempts=acks, machines=[])
                acks = ()
            pieces = [Piece(self._job, LOG, offset, data)] if data else []
            offset += len(data)
            if reply["state"] == "ended" and len(data) < CHUNK:
                self._end(reply, pieces, offset)
                return
            if pieces:
                self.event_queue.put(*pieces)
            if reply["state"] == "unknown" or not self._renew_if_due():
                return

    def pass_on(self) -> None:
        """For an attempt that another thread follows: stop it or renew it without delay."""
        if self.order.started or self.locks.claim(self.order.attempt, self.order.token) == "stop":
            self._start()

    def _start(self) -> str:
        """The attempt's state at the agent, once its standing has been carried out."""
        order = self.order
        token_state, deadline = self._token_state()
        if token_state is None:
            return "unknown"
        if token_state == "run" and not order.started and self._lacks_its_service():
            token_state, self._service_is_down = "revoked", True
        if token_state == "run" or order.started:
            reply, _ = self.channel.ask(
                "start", job=order.job, deadline=deadline, lost=order.started
            )
            self._boot = reply["boot"]
        else:
            reply, _ = self._look(0, wait=0)
        if token_state == "stop" or (token_state == "revoked" and reply["state"] == "unknown"):
            self.channel.ask("stop", attempt=self._job)
            return "stopping"
        if token_state == "run" and order.started:
            self._renew(deadline)
        return str(reply["state"])

    def _token_state(self) -> tuple[TokenState | None, float]:
        if time.monotonic() - self.channel.reading[1] > renewal_interval(self.order.lease):
            self.channel.ask("hello")
        deadline = self.channel.reading[0] + self.order.lease
        return self.locks.claim(self.order.attempt, self.order.token), deadline

    def _renew_if_due(self) -> bool:
        """If it is time, act on the attempt's standing and say so. False once the token is gone."""
        if time.monotonic() < self._renew_at:
            return True
        token_state, deadline = self._token_state()
        if token_state == "stop":
            self.channel.ask("stop", attempt=self._job)
        elif token_state == "run" and self._found_at is not None:
            self._renew(deadline)
        if token_state:
            now = time.monotonic()
            self.event_queue.put(
                Alive(self._job, self._found_at and now - self._found_at, self._boot, self._ready)
            )
            self._renew_at = now + renewal_interval(self.order.lease)
        return token_state is not None

    def _renew(self, deadline: float) -> None:
        if self.order.job["leased"]:
            self.channel.send("renew", attempt=self._job, deadline=deadline)

    def _look(self, offset: int, wait: float) -> tuple[Message, bytes]:
        reply, data = self.channel.ask("follow", attempt=self._job, offset=offset, wait=wait)
        if reply["ready"] and not self._ready:
            self._renew_at = 0  # Others wait for this.
        self._boot, self._ready = reply["boot"], reply["ready"]
        return reply, data

    def _lacks_its_service(self) -> bool:
        """The last test may have ended the service a moment ago, unknown to the coordinator."""
        if not self.order.service:
            return False
        reply, _ = self.channel.ask("follow", attempt=self.order.service, offset=1 << 40, wait=0)
        return not (reply["state"] == "running" and reply["ready"])

    def _has_files(self) -> bool:
        """After a deploy's restart, the build is sent again only if the new image has wiped it."""
        job = self.order.job
        return bool(job["resumed"] and self.channel.ask("has_files", job=job)[0]["has"])

    def _upload(self, campaign: str) -> None:
        if self.locks.claim(self.order.attempt, self.order.token) == "stop":
            return
        give_up = time.monotonic() + _BUILD_PATIENCE
        while (pieces := self.builds.pieces(campaign)) is None:
            if self._look(0, wait=0)[0]["state"] != "unknown":
                return
            if not self._renew_if_due() or time.monotonic() > give_up:
                raise LookupError("the build has not reached Redis")
            time.sleep(_BUILD_PAUSE)
        where = {"attempt": self._job, "machine": self.order.job["machine"]}
        for index, piece in enumerate(pieces):
            if not self._renew_if_due():
                raise LookupError("the deploy's token has gone")
            if (
                self.channel.ask("put", piece, offset=index * CHUNK, **where)[0]["state"]
                != "unknown"
            ):
                return

    def _end(self, reply: Message, pieces: list[Piece], log_size: int) -> None:
        attempt, reported = self._job, reply["result"]
        # If the attempt goes on after a restart, its last job has the cases and the artifacts.
        goes_on = self.order.job["reboot_wait"] and reported["fault"] in RESTART_FAULTS
        listed = [] if goes_on else reported["artifacts"] or []
        warnings = [printable(warning) for warning in reported["warnings"] or ()]
        self._allow_for(reported["cases_size"] + sum(size for _, size in listed))
        cases_size = reported["cases_size"] and self._fetch(CASES, reported["cases_size"], "cases")
        if cases_size != reported["cases_size"]:
            cases_size, warnings = 0, [*warnings, "its cases could not be fetched"]
        artifacts, shortfall = self._fetch_artifacts(listed)
        result = AttemptResult(
            outcome=reported["outcome"],
            reason="; ".join(filter(None, (printable(reported["reason"]), shortfall))),
            fault=reported["fault"],
            duration=reported["duration"],
            exit_code=reported["exit_code"],
            signal=reported["signal"],
            dirty=printable(reported["dirty"]),
            survivors=tuple(reported["survivors"] or ()),
            artifacts=tuple(artifacts),
            leftovers=reported["leftovers"],
            unchecked=reported["unchecked"],
            broken_units=tuple(
                (unit, hook, printable(why)) for unit, hook, why in reported["broken_units"] or ()
            ),
            cases_size=cases_size,
            warnings=tuple(warnings),
        )
        if self._service_is_down and result.outcome == "cancelled" and reported["started"] is None:
            result = AttemptResult("error", "the deploy's service was not up", "service")
        started, clock = reported["started"], self.channel.reading[0]
        age = None if started is None else clock - started
        span = 0 if started is None else (reported["finished"] or clock) - started
        self.event_queue.put(
            *pieces, Ended(attempt, result, log_size, age, span, reply["boot"], reported["began"])
        )

    def _allow_for(self, size: int) -> None:
        job, now = self.order.job, time.monotonic()
        self._fetch_until = now + job["hook_timeout"] + size / _FETCH_BYTES_A_SECOND
        # A stopped test's files are wanted too, but a cancel must not wait long for them.
        self._check_fetch_at = now + job["grace"]

    def _fetch_artifacts(self, listed: list[tuple[str, int]]) -> tuple[list[tuple[str, int]], str]:
        """Those that were passed on whole, with their sizes, and why there are no more."""
        fetched: list[tuple[str, int]] = []
        for index, (name, size) in enumerate(listed):
            passed_on = self._fetch(artifact_file(index), size, "artifact", index=index)
            if passed_on is None:
                return fetched, f"artifacts from {printable(name)} on were not fetched in time"
            fetched.append((printable(name), passed_on))
        return fetched, ""

    def _fetch(self, file: str, size: int, op: str, **which: int) -> int | None:
        """Pass on a file and give its size; or None, once there is no more time for any."""
        offset = self.order.received.get(file, 0)
        while True:
            if (now := time.monotonic()) > self._check_fetch_at:
                stopped = self.locks.claim(self.order.attempt, self.order.token) == "stop"
                # A stop is the ordinary end of a peer.
                if (stopped and self.order.job["kind"] != "peer") or now > self._fetch_until:
                    return None
                self._check_fetch_at = now + renewal_interval(self.order.lease)
            _, data = self.channel.ask(op, b"", attempt=self._job, offset=offset, **which)
            self.event_queue.put(Piece(self._job, file, offset, data))
            offset += len(data)
            if not data or offset >= size:
                return offset
