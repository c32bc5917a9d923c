"""Serves the protocol on a private Unix socket. It sleeps until something happens."""

from __future__ import annotations

import gc
import os
import selectors
import signal
import socket
import sys
from contextlib import suppress
from typing import NamedTuple

from agent import boot, protocol, sources
from agent.clock import now
from agent.connection import Connection
from agent.jobs import Jobs
from agent.protocol import CHUNK, Job, Message, known_fields
from agent.rendezvous import SOCKET, ZIPAPP
from agent.results import system_fault
from agent.workdir import Workdir


class _Follower(NamedTuple):
    client: Connection
    request: Message
    until: float


class Daemon:
    """One method an op. The process's working folder is `root`, and it holds that folder's lock."""

    def __init__(self, root: str, linger: float | None) -> None:
        self._root = root
        self._linger = linger
        self._digest = sources.digest()
        self._selector = selectors.DefaultSelector()
        self._clients: list[Connection] = []
        self._followers: list[_Follower] = []
        self._told_ready: dict[str, list[Connection]] = {}
        self._quitting = False
        self._boot = boot.identity()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        self._jobs = Jobs(root, self._selector, self._on_news)
        with suppress(FileNotFoundError):
            os.unlink(SOCKET)
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(SOCKET)
        os.chmod(SOCKET, 0o600)
        self._listener.listen(64)
        self._selector.register(self._listener, selectors.EVENT_READ, self._accept)

    def serve(self) -> None:
        """Until told to quit; or, with a `linger`, until nobody has needed it for that long."""
        gc.freeze()  # A collection in a forked supervisor would copy every page that it looks at.
        while not self._quitting:
            self._clients = [client for client in self._clients if client.open]
            unneeded = not self._clients and not self._jobs.any_running()
            launcher_due = self._jobs.launcher.tend(wanted=bool(self._clients))
            times = [each.until for each in self._followers] + (
                [launcher_due] if launcher_due else []
            )
            wait = min(times) - now() if times else None
            ready = self._selector.select(self._linger if unneeded else wait)
            if unneeded and not ready and self._linger is not None:
                return
            for key, events in ready:
                key.data(events)
            self._on_news(None)

    def _accept(self, _events: int) -> None:
        with suppress(OSError):
            self._clients.append(
                Connection(self._listener.accept()[0], self._selector, self._handle)
            )

    def _handle(self, client: Connection, request: Message, blob: bytes) -> None:
        try:
            if request["op"] == "follow":
                self._follow(client, request)
            elif request["op"] == "artifact":
                piece = self._read(request, f"artifact-{int(request['index'])}")
                client.reply(request, {}, piece)
            elif request["op"] == "cases":
                client.reply(request, {}, self._read(request, "cases"))
            else:
                client.reply(request, getattr(self, f"_op_{request['op']}")(request, blob))
        except OSError as error:
            client.reply(request, {"error": system_fault(error).reason})
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            client.reply(
                request, {"error": f"the agent does not understand the request: {error!r}"}
            )

    def _op_hello(self, _request: Message, _blob: bytes) -> Message:
        disk = os.statvfs(self._root)
        return {
            "version": protocol.VERSION,
            "boot": self._boot,
            "digest": self._digest,
            "pid": os.getpid(),
            "python": sys.version.split()[0],
            "executable": sys.executable,
            "home": os.path.expanduser("~"),
            "dir": self._root,
            "zipapp": os.path.join(self._root, ZIPAPP),
            "free_bytes": disk.f_bavail * disk.f_frsize,
        }

    def _op_start(self, request: Message, _blob: bytes) -> Message:
        job = Job(**known_fields(Job, request["job"]))
        self._jobs.start(job, float(request["deadline"]), bool(request["lost"]))
        return self._status(job.attempt)

    def _op_has_files(self, request: Message, _blob: bytes) -> Message:
        job = Job(**known_fields(Job, request["job"]))
        return {"has": Workdir(self._root, job).has_files(job.build)}

    def _op_renew(self, request: Message, _blob: bytes) -> Message:
        self._jobs.renew(request["attempt"], request["deadline"])
        return {}

    def _op_stop(self, request: Message, _blob: bytes) -> Message:
        self._jobs.stop(request["attempt"])
        return {}

    def _op_put(self, request: Message, blob: bytes) -> Message:
        attempt = request["attempt"]
        if self._jobs.state(attempt) == "unknown":
            try:
                self._jobs.journal.put_build(attempt, request["offset"], blob)
            except OSError as error:
                self._jobs.refuse(attempt, request["machine"], system_fault(error))
        return {"state": self._jobs.state(attempt)}

    def _op_ack(self, request: Message, _blob: bytes) -> Message:
        kept = self._jobs.acknowledge(request["attempts"], request["machines"])
        for attempt in request["attempts"]:
            self._told_ready.pop(attempt, None)
        return {"kept": kept, "boot": self._boot}

    def _op_quit(self, _request: Message, _blob: bytes) -> Message:
        self._quitting = True
        return {}

    def _follow(self, client: Connection, request: Message) -> None:
        attempt = request["attempt"]
        running = self._jobs.state(attempt) == "running"
        # A job may become ready between two requests, when there is no follower to wake.
        untold = self._jobs.is_ready(attempt) and client not in self._told_ready.get(attempt, ())
        if running and not untold and len(self._read(request, "log")) < CHUNK:
            self._followers.append(_Follower(client, request, now() + float(request["wait"])))
        else:
            self._report(client, request)

    def _on_news(self, attempt: str | None) -> None:
        """Answer those who follow this attempt, and those who have waited long enough."""
        followers, self._followers = self._followers, []
        moment = now()
        for follower in followers:
            if follower.request["attempt"] == attempt or follower.until <= moment:
                self._report(follower.client, follower.request)
            else:
                self._followers.append(follower)

    def _report(self, client: Connection, request: Message) -> None:
        attempt = request["attempt"]
        result = self._jobs.result(attempt)
        answer = {**self._status(attempt), "result": result and result._asdict()}
        if answer["ready"]:
            told = self._told_ready.get(attempt, [])
            self._told_ready[attempt] = [each for each in {client, *told} if each.open]
        client.reply(request, answer, self._read(request, "log"))

    def _status(self, attempt: str) -> Message:
        jobs = self._jobs
        return {"state": jobs.state(attempt), "ready": jobs.is_ready(attempt), "boot": self._boot}

    def _read(self, request: Message, name: str) -> bytes:
        entry = self._jobs.journal.entry(request["attempt"])
        return entry.read(name, int(request["offset"]), CHUNK) if entry else b""
