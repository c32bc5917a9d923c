"""Logs in with the keys or the password at hand, and never prompts."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import paramiko

from dispatcher.ssh.errors import LoginError
from dispatcher.ssh.hops import Hop
from dispatcher.ssh.identities import UnusableKeyError, agent_keys, certified, load_key, public_half

_Offer = tuple[str, Callable[[], list[str]]]
"""A name for messages, and a call that answers with the methods that are still wanted."""


def log_in(transport: paramiko.Transport, hop: Hop) -> None:
    """Raise a LoginError that lists what was tried, unless the host lets us in."""
    login = _Login(transport, hop)
    with closing(login.offers()) as offers:
        for name, offer in offers:
            login.try_offer(name, offer)
            if transport.is_authenticated():
                return
            if not transport.is_active():
                break
    raise login.failure()


class _Login:
    """One login's state: the methods that the host still takes, and what went wrong so far."""

    def __init__(self, transport: paramiko.Transport, hop: Hop) -> None:
        self._transport = transport
        self._hop = hop
        self._credentials = hop.credentials
        self._methods: list[str] = []
        self._refused: list[str] = []
        self._notes: list[str] = []
        self._offered: set[bytes] = set()

    def offers(self) -> Generator[_Offer, None, None]:
        """What the lab names comes first, as a host hangs up after a few refusals."""
        # This learns the methods, and is enough for an account that has no password.
        yield "", partial(self._transport.auth_none, self._hop.user)
        yield from self._key_files(self._credentials.named_keys)
        yield from self._password()
        if not self._credentials.identities_only:
            yield from self._agent_keys(None)
        yield from self._key_files(tuple(filter(os.path.exists, self._credentials.default_keys)))
        # A host that requires both a key and a password offers the second only after the first.
        yield from self._password()
        yield from self._key_files(self._credentials.named_keys)

    def try_offer(self, name: str, offer: Callable[[], list[str]]) -> None:
        """Offer one key or password, and record the host's answer."""
        try:
            self._methods = offer()
        except paramiko.BadAuthenticationType as error:
            self._methods = list(error.allowed_types)
        except Exception:  # paramiko passes on whatever happened, and its text may hold a secret
            if name:
                self._refused.append(name)

    def failure(self) -> LoginError:
        """Say what was tried, and what to try."""
        causes = [f"it refused {', '.join(self._refused)}"] if self._refused else []
        causes += dict.fromkeys(self._notes)
        if not self._transport.is_active():
            causes.append("it hung up")
            remedy = "name the one right key in ssh.identity_file, and see the host's log"
        elif "publickey" not in self._methods:
            causes.append(f"it asks for {' or '.join(self._methods) or 'no known method'}")
            remedy = "check the user name, and put the password in the variable ssh.password_env"
            if self._hop.is_jump:
                remedy = "let it take a key, as no password is sent to a jump host"
        else:
            remedy = (
                "check the user name, and set ssh.identity_file to a key "
                "that is in that user's ~/.ssh/authorized_keys"
            )
        cause = "; ".join(causes) or "there is no key to offer"
        return LoginError(f"cannot log in to {self._hop} as {self._hop.user}: {cause}; {remedy}")

    def _key_files(self, paths: tuple[Path, ...]) -> Iterator[_Offer]:
        for path in paths:
            try:
                key = load_key(path, self._credentials.passphrase_env)
            except UnusableKeyError as error:
                self._notes.append(str(error))
                if public := public_half(path):
                    yield from self._agent_keys(public)
                continue
            certificates = (*self._credentials.certificates, Path(f"{path}-cert.pub"))
            for with_certificate in certified(key, certificates):
                yield from self._key(f"a certificate for {path}", with_certificate)
            yield from self._key(f"the key {path}", key)

    def _agent_keys(self, only: bytes | None) -> Iterator[_Offer]:
        with agent_keys(self._credentials.agent) as keys:
            for key in keys:
                if only in (None, key.asbytes()):
                    yield from self._key(f'ssh-agent\'s key "{key.comment}"', key)

    def _key(self, name: str, key: paramiko.PKey) -> Iterator[_Offer]:
        blob = key.public_blob.key_blob if key.public_blob else key.asbytes()
        if "publickey" in self._methods and blob not in self._offered:
            self._offered.add(blob)
            yield name, partial(self._transport.auth_publickey, self._hop.user, key)

    def _password(self) -> Iterator[_Offer]:
        variable = self._credentials.password_env
        name = f"the password in ${variable}"
        if variable is None or name in self._refused:
            return
        if variable not in os.environ:
            self._notes.append(f"${variable} is not set")
        elif {"password", "keyboard-interactive"}.isdisjoint(self._methods):
            self._notes.append("it takes no password")
        else:
            # paramiko falls back to keyboard-interactive by itself.
            yield name, partial(self._transport.auth_password, self._hop.user, os.environ[variable])
