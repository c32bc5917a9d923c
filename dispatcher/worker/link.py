"""Reaches a machine's agent: logs in, uploads the agent if it is missing or old, and starts it."""

import threading
import time
from collections import defaultdict
from contextlib import suppress
from copy import copy

from agent import protocol, sources
from agent.protocol import Message
from dispatcher.model.lab import Machine, SshTarget
from dispatcher.model.text import last_line
from dispatcher.ssh.connect import Connection, OnNewKey, connect
from dispatcher.ssh.errors import SshError, UnreachableError
from dispatcher.worker import zipapp
from dispatcher.worker.channel import AgentChannel, AgentError, NoAgentError

_START_PATIENCE = 20.0
"""A small controller may take this long to start Python twice."""
_TRIES = 3
"""Replacing a daemon takes one, and meeting the old one as it leaves may take another."""

_Host = tuple[SshTarget | None, str, str]


class Link(AgentChannel):
    """A working channel to an agent that speaks this release's protocol."""

    hello: Message


def open_link(machine: Machine, replace: bool = True, on_new_key: OnNewKey | None = None) -> Link:
    """Raises SshError. Without `replace`, any agent with the right protocol will do."""
    assert machine.ssh is not None
    for _ in range(_TRIES):
        connection = connect(machine.ssh, on_new_key=on_new_key)
        try:
            if link := _greet(connection, machine, replace):
                return link
        except BaseException:
            connection.close()
            raise
        connection.close()
        replace = False
    raise AgentError(f"the agent in {machine.agent_dir} keeps ending; see agent.log there")


def _greet(connection: Connection, machine: Machine, replace: bool) -> Link | None:
    command = zipapp.bridge_command(machine)
    try:
        channel = Link(connection, command, _START_PATIENCE)
    except NoAgentError:
        _upload(connection, machine)
        channel = Link(connection, command, _START_PATIENCE)
    try:
        hello, _ = channel.ask("hello")
    except SshError:
        return None
    if hello["version"] > protocol.VERSION:
        raise AgentError("the agent there is newer than this worker; upgrade tcsched here")
    if hello["version"] < protocol.VERSION or (replace and hello["digest"] != sources.digest()):
        # The channel is this connection's only session where sshd has MaxSessions 1.
        assert machine.ssh is not None
        with connect(machine.ssh) as second:
            _upload(second, machine)
        with suppress(SshError):
            channel.ask("quit")
        return None
    channel.hello = hello
    return channel


def _upload(connection: Connection, machine: Machine) -> None:
    done = connection.run(zipapp.store_command(machine), zipapp.zipapp())
    if done.returncode:
        cause = last_line(done.stderr) or f"exit code {done.returncode}"
        raise AgentError(
            f"cannot store the agent: {cause}; the machine needs Python 3.8 or later (set `python` "
            f"if it is not python3) and room in its `agent_dir`, {machine.agent_dir}"
        )


class Links:
    """One link to each agent, shared by its machines and their attempts."""

    def __init__(self) -> None:
        self._links: dict[_Host, Link] = {}
        self._failures: dict[_Host, tuple[float, SshError]] = {}
        self._turns: defaultdict[_Host, threading.Lock] = defaultdict(threading.Lock)
        self._guard = threading.Lock()

    def channel(
        self, machine: Machine, lease: float, on_new_key: OnNewKey | None = None
    ) -> AgentChannel:
        """The live channel, opened if need be. It gives up on silence well within a lease.

        With `on_new_key`, a changed host key of the machine is recorded, reported and accepted.
        """
        host = (machine.ssh, machine.agent_dir, machine.python)
        asked_at = time.monotonic()
        with self._guard:
            turn = self._turns[host]
        with turn:
            link = self._links.get(host)
            if not link or link.failure:
                failed_at, failure = self._failures.get(host, (0.0, SshError("")))
                # It failed while this caller waited, and not over a key that this one may accept.
                if failed_at > asked_at and (
                    isinstance(failure, UnreachableError) or not on_new_key
                ):
                    raise copy(failure)
                try:
                    # Replaced once only, or workers of two releases would take turns for ever.
                    link = self._links[host] = open_link(machine, link is None, on_new_key)
                except SshError as error:
                    self._failures[host] = (time.monotonic(), copy(error))
                    raise
            link.patience = max(2.0, lease / 3)
            return link
