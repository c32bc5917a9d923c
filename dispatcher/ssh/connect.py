"""Connects to a machine, hop by hop, checking each host's key before logging in to it."""

from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import suppress

import paramiko
from paramiko.ssh_exception import IncompatiblePeer

from dispatcher.model.lab import SshTarget
from dispatcher.ssh.background import in_background
from dispatcher.ssh.connection import Closer, Connection
from dispatcher.ssh.errors import (
    AlgorithmError,
    HostKeyError,
    LoginError,
    PathError,
    SshError,
    UnreachableError,
    reason,
)
from dispatcher.ssh.hops import Hop, hops_to
from dispatcher.ssh.host_keys import HostKeyCheck, HostKeyChecker
from dispatcher.ssh.known_hosts import record
from dispatcher.ssh.login import log_in
from dispatcher.ssh.login_queue import one_at_a_time
from dispatcher.ssh.stream import CHECK_THE_HOST, Stream, open_stream
from dispatcher.ssh.transport import ClientTransport

__all__ = ["Connection", "OnNewKey", "connect", "fetch_host_key"]

OnNewKey = Callable[[str], None]
"""Is told, in a sentence, that a machine's changed host key was accepted."""


def connect(
    target: SshTarget, timeout: float = 10, on_new_key: OnNewKey | None = None
) -> Connection:
    """Each host on the way has `timeout` seconds, not counting the wait for other logins to it.

    Only with `on_new_key` is a changed key of the target's own host recorded and accepted.
    """
    hops = hops_to(target)
    if on_new_key:
        with suppress(AlgorithmError, HostKeyError, LoginError):
            return _open(hops, Closer(), timeout, login=True)
        # The refusal may be an old one, repeated during its pause, so ask the host itself.
        # Recording a key ends the pause; otherwise the login below repeats the refusal.
        _accept_changed_key(fetch_host_key(hops, timeout), on_new_key)
    return _open(hops, Closer(), timeout, login=True)


def fetch_host_key(hops: Sequence[Hop], timeout: float = 10) -> HostKeyCheck:
    """Log in to all hops but the last, which is only asked for its key."""
    with _open(hops, Closer(), timeout, login=False) as connection:
        return connection.host_key


def _accept_changed_key(check: HostKeyCheck, on_new_key: OnNewKey) -> None:
    hop, new = check.hop, check.key
    if check.status != "changed" or check.known is None:
        return
    file, old = hop.file_for_new_keys(), check.known.key
    if record(file, hop.key_name, new, hashed=hop.hash_known_hosts, replace=True):
        on_new_key(
            f"the host key of {hop} changed from {old.kind} {old.fingerprint} to "
            f"{new.kind} {new.fingerprint}, which is now recorded in {file}"
        )


def _open(hops: Sequence[Hop], closer: Closer, timeout: float, *, login: bool) -> Connection:
    *before, hop = hops
    try:
        jump = _open(before, closer, timeout, login=True).transport if before else None
    except UnreachableError as error:
        raise PathError(str(error)) from None
    host = tuple((each.host, each.port, each.proxy_command) for each in hops)
    handshake = _Handshake(hop, closer, timeout)
    try:
        with (
            one_at_a_time(host, str(hop)) as penalties,
            penalties.login(hop) if login else penalties.key_fetch(),
        ):
            result = in_background(lambda: handshake.run(jump, login=login))
            if not wait([result], timeout).done:
                raise handshake.timeout_error
            return result.result()
    except BaseException:
        closer.close()
        raise


class _Handshake:
    """Connects to one hop. `timeout_error` describes the step that is under way."""

    def __init__(self, hop: Hop, closer: Closer, timeout: float) -> None:
        self._hop = hop
        self._closer = closer
        self._timeout = timeout
        self.timeout_error: SshError = UnreachableError(
            f"cannot reach {hop}: no answer in {timeout:g} s; {CHECK_THE_HOST}"
        )

    def run(self, jump: paramiko.Transport | None, *, login: bool) -> Connection:
        checker = HostKeyChecker(self._hop)
        try:
            stream = open_stream(self._hop, jump, self._timeout, self._closer)
        except OSError as error:
            raise SshError(
                f"cannot connect to {self._hop}: {reason(error)}; check this host's limits"
            ) from None
        transport = self._exchange_keys(stream, checker)
        host_key = checker.check(transport.get_remote_server_key())
        if login:
            if host_key.status != "known":
                raise HostKeyError(host_key.refusal)
            self.timeout_error = LoginError(
                f"logging in to {self._hop} took over {self._timeout:g} s; "
                "check ssh-agent here, and UseDNS and PAM on the host"
            )
            log_in(transport, self._hop)
        # With a timeout, paramiko polls ten times a second. Closing the socket wakes it anyway.
        stream.sock.settimeout(None)
        return Connection(transport, host_key, self._closer)

    def _exchange_keys(self, stream: Stream, checker: HostKeyChecker) -> paramiko.Transport:
        self.timeout_error = UnreachableError(
            f"{self._hop} did not answer as an SSH server in {self._timeout:g} s; {CHECK_THE_HOST}"
        )
        transport = None
        try:
            transport = ClientTransport(stream.sock, checker)
            transport.banner_timeout = transport.handshake_timeout = 2 * self._timeout
            transport.auth_timeout = 2 * self._timeout  # our own limit comes first
            self._closer.add(transport.close)
            transport.start_client()
            transport.get_remote_server_key()
        except IncompatiblePeer as error:
            raise AlgorithmError(
                f"{self._hop} has no algorithm in common with us: {reason(error)}; update its SSH "
                "server, or for one that has only ssh-rsa or SHA-1, `pip install 'paramiko<5'`"
            ) from None
        except Exception as error:  # paramiko passes on whatever the peer's bytes caused
            if transport is not None and transport.locked_out:
                raise SshError(
                    f"{self._hop} has locked this address out for now, as OpenSSH does after "
                    "failed logins (PerSourcePenalties) or with too many at once (MaxStartups); "
                    "stop whatever fails to log in from here and wait, by default 10 minutes at "
                    "most, or add the address to PerSourcePenaltyExemptList in its sshd_config"
                ) from None
            raise self._exchange_error(stream, error) from None
        return transport

    def _exchange_error(self, stream: Stream, error: Exception) -> UnreachableError:
        if self._hop.proxy_command is not None:
            return UnreachableError(
                f"the ProxyCommand for {self._hop} failed: {stream.proxy_stderr() or 'it ended'}; "
                "mend it in the SSH configuration"
            )
        silent = isinstance(error, EOFError | OSError) or "banner" in str(error)
        return UnreachableError(
            f"{self._hop} {'hung up' if silent else f'failed ({reason(error)})'} before SSH was "
            "set up; check that the port is an SSH server's, and see that server's log"
        )
