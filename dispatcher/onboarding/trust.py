"""Fetches the host keys of machines and their jump hosts, and records those that are accepted."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from dispatcher.model.lab import Machine
from dispatcher.ssh.background import in_parallel
from dispatcher.ssh.connect import fetch_host_key
from dispatcher.ssh.errors import HostKeyError, SshError
from dispatcher.ssh.hops import Hop, hops_to
from dispatcher.ssh.host_keys import HostKeyCheck, HostKeyChecker
from dispatcher.ssh.known_hosts import record

TrustResult = Literal["known", "recorded", "replaced", "declined", "changed", "revoked", "failed"]
Confirm = Callable[[Sequence[str], HostKeyCheck], bool]
"""Asks whether to record the key of a host that these machines need."""


@dataclass(frozen=True, slots=True)
class HostTrust:
    """What became of one host's key."""

    host: str
    machines: tuple[str, ...]
    result: TrustResult
    key_type: str | None = None
    fingerprint: str | None = None
    detail: str = ""

    @property
    def trusted(self) -> bool:
        """Whether a worker will now accept the host."""
        return self.result in ("known", "recorded", "replaced")


def trust(
    machines: Sequence[Machine], confirm: Confirm, *, replace: bool, timeout: float
) -> Iterator[HostTrust]:
    """Jump hosts come first: what lies behind one is seen only by logging in to it."""
    hops_of: dict[str, list[Hop]] = {}
    for machine in machines:
        if machine.ssh is not None:
            try:
                hops_of[machine.name] = hops_to(machine.ssh)
            except SshError as error:
                yield HostTrust(machine.ssh.address, (machine.name,), "failed", detail=str(error))

    recorder = _KeyRecorder(confirm, replace)
    for depth in range(max(map(len, hops_of.values()), default=0)):
        hosts = _sharing(hops_of, depth)
        ways = [hops_of[names[0]][: depth + 1] for names in hosts]
        fetches = in_parallel(lambda way: fetch_host_key(way, timeout), ways)
        for names, way, fetch in zip(hosts, ways, fetches, strict=True):
            report = recorder.handle(str(way[-1]), tuple(names), fetch)
            yield report
            if not report.trusted:
                for name in names:
                    del hops_of[name]


def _sharing(hops_of: dict[str, list[Hop]], depth: int) -> list[list[str]]:
    """Machines that share a host are asked about once."""
    hosts: dict[object, list[str]] = {}
    for name, hops in hops_of.items():
        if depth < len(hops):
            way = hops[: depth + 1]
            same = tuple((h.host, h.port, h.proxy_command, h.key_name, h.known_hosts) for h in way)
            hosts.setdefault(same, []).append(name)
    return list(hosts.values())


class _KeyRecorder:
    """Decides on one key after another, and remembers under which names it has trusted one."""

    def __init__(self, confirm: Confirm, replace: bool) -> None:
        self._confirm = confirm
        self._replace = replace
        self._trusted: set[tuple[Path, str]] = set()

    def handle(
        self, name: str, machines: tuple[str, ...], fetch: Future[HostKeyCheck]
    ) -> HostTrust:
        try:
            check = fetch.result()
        except SshError as error:
            return HostTrust(name, machines, "failed", detail=str(error))
        try:
            result, detail = self._decide(machines, check)
        except HostKeyError as error:
            result, detail = "failed", str(error)
        return HostTrust(name, machines, result, check.key.kind, check.key.fingerprint, detail)

    def _decide(self, machines: Sequence[str], check: HostKeyCheck) -> tuple[TrustResult, str]:
        hop = check.hop
        file = hop.known_hosts[0]
        if check.status != "known":  # the file may have grown since the key was fetched
            check = HostKeyChecker(hop).check_key(check.key)
        if check.status == "known":
            self._trusted.add((file, hop.key_name))
            return "known", ""
        if check.status == "changed" and (file, hop.key_name) in self._trusted:
            raise HostKeyError(
                f'another host is also "{hop.key_name}" in {file}; give each a HostKeyAlias '
                "in the SSH configuration, or an ssh.known_hosts of its own"
            )
        if check.status == "revoked" or (check.status == "changed" and not self._replace):
            return check.status, check.refusal
        file = hop.file_for_new_keys()
        if not self._confirm(machines, check):
            return "declined", "answer yes, or pass --yes, to record it"
        changed = check.status == "changed"
        record(file, hop.key_name, check.key, hashed=hop.hash_known_hosts, replace=changed)
        self._trusted.add((file, hop.key_name))
        return "replaced" if changed else "recorded", f"in {file}"
