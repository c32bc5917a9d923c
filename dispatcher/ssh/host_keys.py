"""Decides whether the key that a host shows is the host's own."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from dispatcher.ssh.known_hosts import Entry, PublicKey, read_entries
from dispatcher.ssh.route import Hop

_CERTIFIED = "-cert-v01@openssh.com"


@dataclass(frozen=True, slots=True)
class Judgement:
    """What known_hosts says of the key that a host showed."""

    hop: Hop
    key: PublicKey
    standing: Literal["known", "unknown", "changed", "revoked"]
    entry: Entry | None = None
    """The line that decided it."""

    @property
    def objection(self) -> str:
        """Why a key that is not known is refused, and what to do."""
        shown = f"the host key of {self.hop} ({self.key.kind} {self.key.fingerprint})"
        if self.entry is None:
            return (
                f"{shown} is not in {self.hop.known_hosts[0]}; "
                "check and record it with `tcsched trust --lab LAB`"
            )
        if self.standing == "revoked":
            return (
                f"{shown} is revoked at {self.entry.place}; "
                "give the host a new key, then run `tcsched trust --lab LAB`"
            )
        return (
            f"{shown} has changed from the one at {self.entry.place}, so another host may be "
            "answering; if you know why it changed, run `tcsched trust --lab LAB --replace`"
        )


class KnownKeys:
    """All that the known_hosts files say about one host."""

    def __init__(self, hop: Hop) -> None:
        self._hop = hop
        entries = read_entries(hop.known_hosts)
        self._revoked = {entry.key: entry for entry in entries if entry.marker == "@revoked"}
        plain = [entry for entry in entries if not entry.marker]
        self._own = [e for e in plain if e.covers(hop.key_name) and e.key not in self._revoked]
        # As in OpenSSH, a host with no line for its port may show the key that it has without one.
        self._bare_name = hop.host.lower() if hop.key_name.startswith("[") else hop.key_name
        self._accepted = self._own or [entry for entry in plain if entry.covers(self._bare_name)]
        self._authorities = {
            entry.key: entry
            for entry in entries
            if entry.marker == "@cert-authority"
            and (entry.covers(hop.key_name) or entry.covers(self._bare_name))
        }

    def in_order(self, algorithms: Sequence[str]) -> list[str]:
        """A host has several keys and shows one: ask first for those that can be checked."""
        kinds = {entry.key.kind for entry in self._accepted}

        def rank(algorithm: str) -> int:
            if algorithm.endswith(_CERTIFIED):
                return 1 if self._authorities else 3
            return 0 if ("ssh-rsa" if algorithm.startswith("rsa-") else algorithm) in kinds else 2

        return sorted(algorithms, key=rank)

    def judge(self, key: PublicKey, certificate: PublicKey | None) -> Judgement:
        """The host has proved that it holds `key`, which is the one in its certificate if any."""
        signer = _signer(certificate, self._bare_name) if certificate else None
        for suspect in (key, signer):
            if suspect in self._revoked:
                return Judgement(self._hop, key, "revoked", self._revoked[suspect])
        if signer in self._authorities:
            return Judgement(self._hop, key, "known", self._authorities[signer])
        for entry in self._accepted:
            if entry.key == key:
                return Judgement(self._hop, key, "known", entry)
        if self._own:
            same_kind = (entry for entry in self._own if entry.key.kind == key.kind)
            return Judgement(self._hop, key, "changed", next(same_kind, self._own[0]))
        return Judgement(self._hop, key, "unknown")


def _signer(certificate: PublicKey, name: str) -> PublicKey | None:
    """Who vouches, now, that this is the named host. None if the certificate does not say so."""
    try:
        loaded = serialization.load_ssh_public_identity(str(certificate).encode())
        if not isinstance(loaded, serialization.SSHCertificate):
            return None
        loaded.verify_cert_signature()
    except (ValueError, InvalidSignature, UnsupportedAlgorithm):
        return None
    if (
        loaded.type is not serialization.SSHCertificateType.HOST
        or loaded.critical_options
        or not loaded.valid_after <= time.time() < loaded.valid_before
        or (loaded.valid_principals and name.encode() not in loaded.valid_principals)
    ):
        return None
    text = loaded.signature_key().public_bytes(
        serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
    )
    return PublicKey.parse(text.decode())
