"""Fetches the host keys of machines and their jump hosts, and records those that are accepted."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from dispatcher.model.lab import Machine
from dispatcher.onboarding.fleet import in_parallel
from dispatcher.ssh.connect import look_at_host_key
from dispatcher.ssh.errors import HostKeyError, SshError
from dispatcher.ssh.host_keys import Judgement, KnownKeys
from dispatcher.ssh.known_hosts import record
from dispatcher.ssh.route import Hop, route_to

Result = Literal["known", "recorded", "replaced", "declined", "changed", "revoked", "failed"]
Accept = Callable[[Sequence[str], Judgement], bool]
"""Asks whether to record the key of a host that these machines need."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of one host's key."""

    host: str
    machines: tuple[str, ...]
    result: Result
    key_type: str | None = None
    fingerprint: str | None = None
    detail: str = ""

    @property
    def trusted(self) -> bool:
        """Whether a worker will now accept the host."""
        return self.result in ("known", "recorded", "replaced")


@dataclass(slots=True)
class _Host:
    route: Sequence[Hop]
    machines: list[str] = field(default_factory=list)


def trust(
    machines: Sequence[Machine], accept: Accept, *, replace: bool, timeout: float
) -> Iterator[Outcome]:
    """Jump hosts come first: what lies behind one is seen only by logging in to it."""
    routes: dict[str, list[Hop]] = {}
    for machine in machines:
        if machine.ssh is not None:
            try:
                routes[machine.name] = route_to(machine.ssh)
            except SshError as error:
                yield Outcome(machine.ssh.address, (machine.name,), "failed", detail=str(error))

    def look(host: _Host) -> Judgement | SshError:
        try:
            return look_at_host_key(host.route, timeout)
        except SshError as error:
            return error

    recorder = _Recorder(accept, replace)
    for depth in range(max(map(len, routes.values()), default=0)):
        hosts = _hosts_at(depth, routes)
        for host, seen in zip(hosts, in_parallel(look, hosts), strict=True):
            outcome = recorder.settle(host, seen)
            yield outcome
            if not outcome.trusted:
                for name in host.machines:
                    del routes[name]


def _hosts_at(depth: int, routes: dict[str, list[Hop]]) -> list[_Host]:
    """Machines that share a host are asked about once."""
    hosts: dict[object, _Host] = {}
    for name, route in routes.items():
        if depth < len(route):
            way = route[: depth + 1]
            same = tuple((h.host, h.port, h.proxy_command, h.key_name, h.known_hosts) for h in way)
            hosts.setdefault(same, _Host(way)).machines.append(name)
    return list(hosts.values())


class _Recorder:
    """Decides on one key after another, and remembers under which names it has trusted one."""

    def __init__(self, accept: Accept, replace: bool) -> None:
        self._accept = accept
        self._replace = replace
        self._trusted: set[tuple[Path, str]] = set()

    def settle(self, host: _Host, seen: Judgement | SshError) -> Outcome:
        name, machines = str(host.route[-1]), tuple(host.machines)
        if isinstance(seen, SshError):
            return Outcome(name, machines, "failed", detail=str(seen))
        try:
            result, detail = self._decide(machines, seen)
        except HostKeyError as error:
            result, detail = "failed", str(error)
        return Outcome(name, machines, result, seen.key.kind, seen.key.fingerprint, detail)

    def _decide(self, machines: Sequence[str], seen: Judgement) -> tuple[Result, str]:
        hop = seen.hop
        file = hop.known_hosts[0]
        if seen.standing != "known":  # the file may have grown since the host was looked at
            seen = KnownKeys(hop).judge(seen.key, None)
        if seen.standing == "known":
            self._trusted.add((file, hop.key_name))
            return "known", ""
        if seen.standing == "changed" and (file, hop.key_name) in self._trusted:
            raise HostKeyError(
                f'another host is also "{hop.key_name}" in {file}; give each a HostKeyAlias '
                "in the SSH configuration, or an ssh.known_hosts of its own"
            )
        if seen.standing == "revoked" or (seen.standing == "changed" and not self._replace):
            return seen.standing, seen.objection
        if file == Path(os.devnull):
            raise HostKeyError(
                f"the known_hosts file of {hop} is {file}, but its key is always checked; "
                "set ssh.known_hosts in the lab file"
            )
        if not self._accept(machines, seen):
            return "declined", "answer yes, or pass --yes, to record it"
        changed = seen.standing == "changed"
        record(file, hop.key_name, seen.key, hashed=hop.hash_known_hosts, replace=changed)
        self._trusted.add((file, hop.key_name))
        return "replaced" if changed else "recorded", f"in {file}"
