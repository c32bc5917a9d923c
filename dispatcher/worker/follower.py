"""Makes sure that one attempt has started, renews its lease, and reports on it.

Every deadline is a reading of the agent's clock, taken before the token is looked up, plus the
lease. So however late a message arrives, it reaches no further than one lease past the revocation.
"""

import time
from dataclasses import dataclass

from agent.protocol import CHUNK, Message
from dispatcher.locks.table import LockTable
from dispatcher.model.messages import (
    LOG,
    Alive,
    AttemptOrder,
    Ended,
    Piece,
    artifact_file,
    renewal_interval,
)
from dispatcher.model.records import AttemptResult, TokenState
from dispatcher.model.text import printable
from dispatcher.redis_store.builds import Builds
from dispatcher.redis_store.event_queue import EventQueue
from dispatcher.worker.channel import AgentChannel

_BUILD_PATIENCE = 120
"""How long the coordinator may take to put a build in Redis."""
_BUILD_PAUSE = 0.02
_FIRST_REPORT = 0.025
"""The report of a start, and acknowledgements, wait this long: they would compete with the start."""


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

    def follow(self) -> None:
        """Until the attempt has ended, or its token has gone."""
        order = self.order
        if order.upload and not order.started:
            self._upload(order.upload)
        state = self._start()
        if state == "unknown":
            return
        self._found_at = time.monotonic()
        self._renew_at = self._found_at + _FIRST_REPORT
        offset, acks = order.received.get(LOG, 0), order.acks
        while True:
            reply, data = self._look(offset, wait=max(0, self._renew_at - time.monotonic()))
            if acks:
                self.channel.send("ack", attempts=acks, machines=[])
                acks = ()
            pieces = [Piece(order.attempt, LOG, offset, data)] if data else []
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
        if token_state == "run" or order.started:
            reply, _ = self.channel.ask(
                "start", job=order.job, deadline=deadline, lost=order.started
            )
        else:
            reply, _ = self._look(0, wait=0)
        if token_state == "stop" or (token_state == "revoked" and reply["state"] == "unknown"):
            self.channel.ask("stop", attempt=order.attempt)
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
            self.channel.ask("stop", attempt=self.order.attempt)
        elif token_state == "run" and self._found_at is not None:
            self._renew(deadline)
        if token_state:
            now = time.monotonic()
            self.event_queue.put(Alive(self.order.attempt, self._found_at and now - self._found_at))
            self._renew_at = now + renewal_interval(self.order.lease)
        return token_state is not None

    def _renew(self, deadline: float) -> None:
        if self.order.job["leased"]:
            self.channel.send("renew", attempt=self.order.attempt, deadline=deadline)

    def _look(self, offset: int, wait: float) -> tuple[Message, bytes]:
        return self.channel.ask("follow", attempt=self.order.attempt, offset=offset, wait=wait)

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
        where = {"attempt": self.order.attempt, "machine": self.order.machine.name}
        for index, piece in enumerate(pieces):
            if not self._renew_if_due():
                raise LookupError("the deploy's token has gone")
            if (
                self.channel.ask("put", piece, offset=index * CHUNK, **where)[0]["state"]
                != "unknown"
            ):
                return

    def _end(self, reply: Message, pieces: list[Piece], log_size: int) -> None:
        attempt, reported = self.order.attempt, reply["result"]
        artifacts = []
        for index, (name, size) in enumerate(reported["artifacts"] or ()):
            artifacts.append((printable(name), self._fetch(index, size)))
        result = AttemptResult(
            outcome=reported["outcome"],
            reason=printable(reported["reason"]),
            fault=reported["fault"],
            duration=reported["duration"],
            exit_code=reported["exit_code"],
            signal=reported["signal"],
            dirty=printable(reported["dirty"]),
            survivors=tuple(reported["survivors"] or ()),
            artifacts=tuple(artifacts),
        )
        started, clock = reported["started"], self.channel.reading[0]
        age = None if started is None else clock - started
        span = 0 if started is None else (reported["finished"] or clock) - started
        self.event_queue.put(*pieces, Ended(attempt, result, log_size, age, span))

    def _fetch(self, index: int, size: int) -> int:
        """Pass an artifact on, and give the size that it turned out to have."""
        attempt, file = self.order.attempt, artifact_file(index)
        offset = self.order.received.get(file, 0)
        while True:
            _, data = self.channel.ask("artifact", attempt=attempt, index=index, offset=offset)
            self.event_queue.put(Piece(attempt, file, offset, data))
            offset += len(data)
            if not data or offset >= size:
                return offset
