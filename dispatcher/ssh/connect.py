"""Connects to a machine, hop by hop, checking each host's key before logging in to it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager

import paramiko
from paramiko.ssh_exception import IncompatiblePeer

from dispatcher.model.lab import SshTarget
from dispatcher.ssh.connection import Closer, Completed, Connection
from dispatcher.ssh.deadline import in_background
from dispatcher.ssh.errors import HostKeyError, LoginError, SshError, UnreachableError, reason
from dispatcher.ssh.host_keys import Judgement, KnownKeys
from dispatcher.ssh.known_hosts import PublicKey
from dispatcher.ssh.login import log_in
from dispatcher.ssh.route import Hop, route_to
from dispatcher.ssh.turns import turn
from dispatcher.ssh.wire import CHECK_THE_HOST, Wire, open_wire

__all__ = ["Completed", "Connection", "connect", "look_at_host_key"]


def connect(target: SshTarget, timeout: float = 10) -> Connection:
    """Each host on the way has `timeout` seconds, from the moment that it is our turn."""
    route = route_to(target)
    with _closing_on_failure() as closer:
        transport, judgement = _walk(route, closer, timeout, enter=True)
    return Connection(transport, judgement, closer)


def look_at_host_key(route: Sequence[Hop], timeout: float = 10) -> Judgement:
    """Log in to all hops but the last, which is only asked for its key."""
    with _closing_on_failure() as closer:
        _, judgement = _walk(route, closer, timeout, enter=False)
    closer.close()
    return judgement


@contextmanager
def _closing_on_failure() -> Iterator[Closer]:
    closer = Closer()
    try:
        yield closer
    except BaseException:
        closer.close()
        raise


def _walk(
    route: Sequence[Hop], closer: Closer, timeout: float, *, enter: bool
) -> tuple[paramiko.Transport, Judgement]:
    *before, hop = route
    through = _walk(before, closer, timeout, enter=True)[0] if before else None
    visit = _Visit(hop, closer, timeout)
    with turn(tuple((step.host, step.port, step.proxy_command) for step in route), str(hop)):
        result = in_background(lambda: visit.make(through, enter=enter))
        if not wait([result], timeout).done:
            raise visit.overrun
        return result.result()


class _Transport(paramiko.Transport):
    """Asks for the host keys that we know; paramiko would always put certificates last."""

    known: KnownKeys

    @property
    def preferred_keys(self) -> Sequence[str]:
        return self.known.in_order(super().preferred_keys)


class _Visit:
    """The steps at one hop. `overrun` is always the error for running out of time just now."""

    def __init__(self, hop: Hop, closer: Closer, timeout: float) -> None:
        self._hop = hop
        self._closer = closer
        self._timeout = timeout
        self.overrun: SshError = UnreachableError(
            f"cannot reach {hop}: no answer in {timeout:g} s; {CHECK_THE_HOST}"
        )

    def make(
        self, through: paramiko.Transport | None, *, enter: bool
    ) -> tuple[paramiko.Transport, Judgement]:
        known = KnownKeys(self._hop)
        try:
            wire = open_wire(self._hop, through, self._timeout)
        except OSError as error:
            raise SshError(
                f"cannot connect to {self._hop}: {reason(error)}; check this host's limits"
            ) from None
        self._closer.add(wire.close)
        transport = self._greet(wire, known)
        judgement = known.judge(*_shown(transport.get_remote_server_key()))
        if enter:
            if judgement.standing != "known":
                raise HostKeyError(judgement.objection)
            self.overrun = LoginError(
                f"logging in to {self._hop} took over {self._timeout:g} s; "
                "check ssh-agent here, and UseDNS and PAM on the host"
            )
            log_in(transport, self._hop)
        # paramiko wakes ten times a second to see if it was closed. The closer wakes it instead.
        wire.stream.settimeout(None)
        return transport, judgement

    def _greet(self, wire: Wire, known: KnownKeys) -> paramiko.Transport:
        self.overrun = UnreachableError(
            f"{self._hop} did not answer as an SSH server in {self._timeout:g} s; {CHECK_THE_HOST}"
        )
        try:
            transport = _Transport(wire.stream)
            transport.known = known
            transport.banner_timeout = transport.handshake_timeout = 2 * self._timeout
            transport.auth_timeout = 2 * self._timeout  # our own limit comes first
            self._closer.add(transport.close)
            transport.start_client()
            transport.get_remote_server_key()
        except IncompatiblePeer as error:
            raise SshError(
                f"{self._hop} has no algorithm in common with us: {reason(error)}; update its SSH "
                "server, or for one that has only ssh-rsa or SHA-1, `pip install 'paramiko<5'`"
            ) from None
        except Exception as error:  # paramiko passes on whatever the peer's bytes caused
            raise self._broken_off(wire, error) from None
        return transport

    def _broken_off(self, wire: Wire, error: Exception) -> UnreachableError:
        if self._hop.proxy_command is not None:
            return UnreachableError(
                f"the ProxyCommand for {self._hop} failed: {wire.complaint() or 'it ended'}; "
                "mend it in the SSH configuration"
            )
        silent = isinstance(error, EOFError | OSError) or "banner" in str(error)
        return UnreachableError(
            f"{self._hop} {'hung up' if silent else f'failed ({reason(error)})'} before SSH was "
            "set up; check that the port is an SSH server's, and see that server's log"
        )


def _shown(key: paramiko.PKey) -> tuple[PublicKey, PublicKey | None]:
    """The host's key, and the certificate that it came in."""
    blob = key.public_blob
    certificate = PublicKey(blob.key_type, blob.key_blob) if blob else None
    return PublicKey(key.get_name(), key.asbytes()), certificate
