"""Decides whether the key that a host shows is the host's own."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import paramiko
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from dispatcher.ssh.hops import Hop
from dispatcher.ssh.known_hosts import KnownKey, PublicKey, read_known_keys

_CERTIFIED = "-cert-v01@openssh.com"


@dataclass(frozen=True, slots=True)
class HostKeyCheck:
    """What known_hosts says of the key that a host showed."""

    hop: Hop
    key: PublicKey
    status: Literal["known", "unknown", "changed", "revoked"]
    known: KnownKey | None = None
    """The line of known_hosts that decided the status."""

    @property
    def refusal(self) -> str:
        """Why a key that is not known is refused, and what to do."""
        shown = f"the host key of {self.hop} ({self.key.kind} {self.key.fingerprint})"
        if self.known is None:
            return (
                f"{shown} is not in {self.hop.known_hosts[0]}; "
                "check and record it with `tcsched trust --lab LAB`"
            )
        if self.status == "revoked":
            return (
                f"{shown} is revoked at {self.known.place}; "
                "give the host a new key, then run `tcsched trust --lab LAB`"
            )
        return (
            f"{shown} has changed from the one at {self.known.place}, so another host may be "
            "answering; if you know why it changed, run `tcsched trust --lab LAB --replace`"
        )


class HostKeyChecker:
    """Checks keys against all that the known_hosts files say about one host."""

    def __init__(self, hop: Hop) -> None:
        self._hop = hop
        lines = read_known_keys(hop.known_hosts)
        self._revoked = {line.key: line for line in lines if line.marker == "@revoked"}
        plain = [line for line in lines if not line.marker]
        self._for_host = [k for k in plain if k.covers(hop.key_name) and k.key not in self._revoked]
        # As in OpenSSH, a host with no line for its port may show the key that it has without one.
        self._bare_name = hop.host.lower() if hop.key_name.startswith("[") else hop.key_name
        self._accepted = self._for_host or [line for line in plain if line.covers(self._bare_name)]
        self._authorities = {
            line.key: line
            for line in lines
            if line.marker == "@cert-authority"
            and (line.covers(hop.key_name) or line.covers(self._bare_name))
        }

    def sort_algorithms(self, algorithms: Sequence[str]) -> list[str]:
        """A host has several keys and shows one: ask first for those that can be checked."""
        kinds = {line.key.kind for line in self._accepted}

        def rank(algorithm: str) -> int:
            if algorithm.endswith(_CERTIFIED):
                return 1 if self._authorities else 3
            return 0 if ("ssh-rsa" if algorithm.startswith("rsa-") else algorithm) in kinds else 2

        return sorted(algorithms, key=rank)

    def check(self, shown: paramiko.PKey) -> HostKeyCheck:
        """The host has proved that it holds this key, which may have come in a certificate."""
        key, blob = PublicKey(shown.get_name(), shown.asbytes()), shown.public_blob
        certificate = PublicKey(blob.key_type, blob.key_blob) if blob else None
        return self.check_key(key, _signer(certificate, self._bare_name) if certificate else None)

    def check_key(self, key: PublicKey, signer: PublicKey | None = None) -> HostKeyCheck:
        """`signer` is the authority that has certified the key for this host."""
        for each in (key, signer):
            if each in self._revoked:
                return HostKeyCheck(self._hop, key, "revoked", self._revoked[each])
        if signer in self._authorities:
            return HostKeyCheck(self._hop, key, "known", self._authorities[signer])
        for line in self._accepted:
            if line.key == key:
                return HostKeyCheck(self._hop, key, "known", line)
        if self._for_host:
            same_kind = (line for line in self._for_host if line.key.kind == key.kind)
            return HostKeyCheck(self._hop, key, "changed", next(same_kind, self._for_host[0]))
        return HostKeyCheck(self._hop, key, "unknown")


def _signer(certificate: PublicKey, name: str) -> PublicKey | None:
    """The key that signed the certificate, if that is valid now and for the named host."""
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
