"""The ways in which SSH fails."""

from dispatcher.model.errors import LabError
from dispatcher.model.text import printable


class SshError(LabError):
    """Its text is one line: the cause, then the remedy."""

    def __init__(self, text: str) -> None:
        # Parts of the text may come from the other end.
        super().__init__(" ".join(printable(text).splitlines()))


class UnreachableError(SshError):
    """No SSH server answered, so a login as any other user would fail too."""


class PathError(UnreachableError):
    """The way to the host is broken, which says nothing of the host: a name, route or jump host."""


class AlgorithmError(SshError):
    """The server and paramiko have no algorithm in common."""


class HostKeyError(SshError):
    """The host's key is unknown, changed or revoked."""


class LoginError(SshError):
    """The host is the right one, but it did not let us in."""


def reason(error: BaseException) -> str:
    """Word an error of the system or a library as part of a sentence."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return str(error).rstrip(".") or "the connection was closed"
